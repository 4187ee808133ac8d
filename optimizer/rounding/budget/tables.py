"""Compiled: where each destination's traffic goes under whole next hops, and what one router's change does to that."""

from typing import NamedTuple

import numpy as np

from netmodel.network import Ints
from optimizer.jit import Doubles, Singles, compiled
from optimizer.rounding.lies import Ospf


class Tables(NamedTuple):
    """`counts` [destination, link] are the next hops, from which `retrace` fills the last two.

    `resources` [link] and `draw` [resource] give the utilization that a unit of traffic on a link causes.
    `loads` [destination, source, resource] is the utilization per unit of demand, and
    `passes` [destination, router, source] the fraction of a source's traffic that passes a router.
    """

    resources: Ints
    draw: Singles
    counts: Ints
    loads: Singles
    passes: Doubles


@compiled
def retrace(ospf: Ospf, tables: Tables, destination: int) -> None:
    starts, links, heads, _, _ = ospf
    resources, draw, counts, loads, passes = tables
    size = len(starts) - 1
    waiting, totals, order = np.zeros((3, size), np.int64)
    for router in range(size):
        for index in range(starts[router], starts[router + 1]):
            waiting[heads[links[index]]] += counts[destination, links[index]] > 0
            totals[router] += counts[destination, links[index]]
    passes[destination] = 0
    loads[destination] = 0
    placed = 0
    for router in range(size):
        passes[destination, router, router] = 1
        if not waiting[router]:
            order[placed] = router
            placed += 1
    for rank in range(size):
        router = order[rank]
        for index in range(starts[router], starts[router + 1]):
            count = counts[destination, links[index]]
            if count != 0:
                head = heads[links[index]]
                share = count / totals[router]
                for source in range(size):
                    passes[destination, head, source] += share * passes[destination, router, source]
                waiting[head] -= 1
                if not waiting[head]:
                    order[placed] = head
                    placed += 1
    for rank in range(size - 1, -1, -1):
        router = order[rank]
        for index in range(starts[router], starts[router + 1]):
            count = counts[destination, links[index]]
            if count != 0:
                head = heads[links[index]]
                own = resources[links[index]]
                part = np.float32(count / totals[router])
                for resource in range(len(draw)):
                    loads[destination, router, resource] += part * loads[destination, head, resource]
                loads[destination, router, own] += part * draw[own]


@compiled
def onward_change(ospf: Ospf, tables: Tables, destination: int, router: int, counts: Ints, change: Singles) -> None:
    """`change` [resource]: how the utilization per unit of the router's traffic moves if it takes `counts` [link]."""
    starts, links, heads, _, _ = ospf
    resources, draw, now, loads, _ = tables
    before = after = 0
    for index in range(starts[router], starts[router + 1]):
        before += now[destination, links[index]]
        after += counts[links[index]]
    change[:] = 0
    for index in range(starts[router], starts[router + 1]):
        link = links[index]
        more = counts[link] * before - now[destination, link] * after
        if more != 0:
            head = heads[link]
            part = np.float32(more / (before * after))
            for resource in range(len(change)):
                change[resource] += part * loads[destination, head, resource]
            change[resources[link]] += part * draw[resources[link]]

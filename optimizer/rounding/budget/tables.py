"""Compiled: where each destination's traffic goes under whole next hops, and what one router's change does to that.

These are the loads of `netmodel.loads`, computed again because annealing needs them after every move that it takes.
Next hops form a DAG, so one pass in topological order spreads the traffic, and one pass back gathers the loads. They
cost routers × links and links² for a destination.
"""

from typing import NamedTuple

import numpy as np

from netmodel.network import Ints
from optimizer.jit import Doubles, Singles, compiled
from optimizer.problem import Problem
from optimizer.rounding.lies import Ospf


class Tables(NamedTuple):
    """`counts` [destination, link] are the next hops, from which `retrace` fills the last two.

    A unit of traffic on a link adds `utilization_per_unit` [resource] to that link's entry in `resources` [link].
    `loads` [destination, source, resource] is the utilization per unit of demand, and
    `passes` [destination, router, source] the fraction of a source's traffic that passes a router.
    """

    resources: Ints
    utilization_per_unit: Singles
    counts: Ints
    loads: Singles
    passes: Doubles

    @classmethod
    def of(cls, problem: Problem) -> "Tables":
        """With no next hops yet."""
        destinations, routers = problem.network.remote.T.shape
        return cls(
            resources=problem.resources,
            utilization_per_unit=(1 / problem.capacity).astype(np.float32),
            counts=np.zeros((destinations, len(problem.resources)), np.int64),
            loads=np.zeros((destinations, routers, len(problem.capacity)), np.float32),
            passes=np.zeros((destinations, routers, routers)),
        )


@compiled
def retrace(ospf: Ospf, tables: Tables, destination: int) -> None:
    """Fill one destination's `passes` and `loads` from its `counts`."""
    starts, links, heads, _, _ = ospf
    counts = tables.counts[destination]
    passes = tables.passes[destination]
    loads = tables.loads[destination]
    order, totals = _upstream_first(ospf, counts)

    passes[:] = 0
    for router in order:
        passes[router, router] = 1
    for router in order:
        for index in range(starts[router], starts[router + 1]):
            link = links[index]
            if counts[link] != 0:
                head = heads[link]
                share = counts[link] / totals[router]
                for source in range(len(order)):
                    passes[head, source] += share * passes[router, source]

    loads[:] = 0
    for router in order[::-1]:
        for index in range(starts[router], starts[router + 1]):
            link = links[index]
            if counts[link] != 0:
                head = heads[link]
                own = tables.resources[link]
                part = np.float32(counts[link] / totals[router])
                for resource in range(loads.shape[1]):
                    loads[router, resource] += part * loads[head, resource]
                loads[router, own] += part * tables.utilization_per_unit[own]


@compiled
def _upstream_first(ospf: Ospf, counts: Ints) -> tuple[Ints, Ints]:
    """(the routers in topological order, by Kahn's algorithm; [router] its number of next hops)"""
    starts, links, heads, _, _ = ospf
    size = len(starts) - 1
    totals = np.zeros(size, np.int64)
    # [router] how many of those that send to it have not had their turn.
    waiting = np.zeros(size, np.int64)
    for router in range(size):
        for index in range(starts[router], starts[router + 1]):
            link = links[index]
            waiting[heads[link]] += counts[link] > 0
            totals[router] += counts[link]

    order = np.zeros(size, np.int64)
    placed = 0
    for router in range(size):
        if not waiting[router]:
            order[placed] = router
            placed += 1
    for rank in range(size):
        router = order[rank]
        for index in range(starts[router], starts[router + 1]):
            link = links[index]
            if counts[link] != 0:
                waiting[heads[link]] -= 1
                if not waiting[heads[link]]:
                    order[placed] = heads[link]
                    placed += 1
    return order, totals


@compiled
def onward_change(ospf: Ospf, tables: Tables, destination: int, router: int, counts: Ints, change: Singles) -> None:
    """`change` [resource]: how the utilization per unit of the router's traffic moves if it takes `counts` [link]."""
    starts, links, heads, _, _ = ospf
    resources, utilization_per_unit, now, loads, _ = tables
    total_before = 0
    total_after = 0
    for index in range(starts[router], starts[router + 1]):
        total_before += now[destination, links[index]]
        total_after += counts[links[index]]
    change[:] = 0
    for index in range(starts[router], starts[router + 1]):
        link = links[index]
        # The numerator of the change in the link's share. It is a whole number, so that an equal share gives exactly 0.
        more = counts[link] * total_before - now[destination, link] * total_after
        if more != 0:
            head = heads[link]
            own = resources[link]
            part = np.float32(more / (total_before * total_after))
            for resource in range(len(change)):
                change[resource] += part * loads[destination, head, resource]
            change[own] += part * utilization_per_unit[own]

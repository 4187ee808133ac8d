"""How many lies a routing needs. The lie compiler follows the same rule, and a test holds the two equal.

A search counts lies after every move, and cannot wait for the compiler to build them. One pass outward from the
destination gives the count, at a cost of one step per link.
"""

from typing import NamedTuple

import numpy as np

from netmodel import InputError, Network, Routing
from netmodel.network import Bools, Ints
from netmodel.tunnels import AnyRouting, by_destination
from optimizer.graph.dags import shortest_path_dags


class Ospf(NamedTuple):
    """A router's links are `links[starts[router] : starts[router + 1]]`.

    `shortest` [destination, link] are OSPF's own next hops. `outward` [destination, rank] lists the routers by
    their distance, the owner first.
    """

    starts: Ints
    links: Ints
    heads: Ints
    shortest: Bools
    outward: Ints

    @classmethod
    def of(cls, network: Network) -> "Ospf":
        links = np.argsort(network.tails, kind="stable")
        starts = np.searchsorted(network.tails[links], np.arange(len(network.routers) + 1))
        outward = np.argsort(network.distances[:, network.owners].T, kind="stable")
        return cls(starts, links, network.heads.copy(), shortest_path_dags(network).copy(), outward.copy())


def lies_toward(ospf: Ospf, destination: int, counts: Ints, cut: Ints) -> int:
    """The lies that give one destination's next hops, `counts` [link]. `cut` [router] is room to work in.

    A router that does not want one of its shortest paths undercuts it, and all behind it see that cut. A router
    inherits one next hop on each shortest path with the deepest cut, unless it undercuts. Every other is a lie.
    """
    starts, links, heads, shortest, outward = ospf
    owner = outward[destination, 0]
    cut[owner] = 0
    lies = 0
    for rank in range(1, len(cut)):
        router = outward[destination, rank]
        deepest = 0
        inherited = 0
        for index in range(starts[router], starts[router + 1]):
            link = links[index]
            lies += counts[link]
            if shortest[destination, link]:
                unwanted = counts[link] == 0
                depth = cut[heads[link]] + unwanted
                if depth > deepest:
                    deepest = depth
                    inherited = 0
                if depth == deepest and counts[link] > 0:
                    inherited += 1
        cut[router] = deepest
        lies -= inherited
    return lies


def total_lies(ospf: Ospf, counts: Ints) -> int:
    """For next hops [destination, link]."""
    cut = np.zeros(len(ospf.starts) - 1, np.int64)
    return int(sum(lies_toward(ospf, destination, row, cut) for destination, row in enumerate(counts)))


def hop_counts(routing: Routing) -> Ints:
    """[destination, link] how often each link stands in its tail's FIB entry."""
    network = routing.network
    counts = np.zeros((len(network.prefixes), len(network.links)), np.int64)
    for row, table in zip(counts, routing.next_hops().values(), strict=True):
        for router, hops in table.items():
            for hop, count in hops.items():
                row[network.link_index[router, hop]] = count
    return counts


def count_lies(routing: AnyRouting) -> int | None:
    """None for what lies cannot install: tunnels, and shares that are not whole next hops."""
    try:
        return total_lies(Ospf.of(routing.network), hop_counts(by_destination(routing)))
    except InputError:
        return None

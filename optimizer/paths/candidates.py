"""Tunnels that stay installed while their shares follow the traffic.

This is semi-oblivious routing, as in Kumar and others, "Semi-Oblivious Traffic Engineering: The Road Not Taken", 2018.
The paths are chosen once, and each new matrix costs only the path LP of `program`. A limit on each path's share adds
the hedging of Poutievski and others, "Jupiter Evolving", 2022, which guards against a wrong forecast.
"""

from collections.abc import Collection, Mapping
from itertools import pairwise

import numpy as np
from scipy import sparse

from netmodel import Network, TunnelRouting
from netmodel.failure import Failure
from netmodel.network import Floats, Ints
from netmodel.tunnels import rerouted_tunnels, reshared
from optimizer.clock import Clock
from optimizer.paths.program import PathProgram
from optimizer.paths.tunnels import Ends, Path, as_routing, pair_demands, router_pairs


class Candidates:
    """Fixed paths for every pair of routers.

    With a `spread` S, a path of least capacity C takes at most C / (S · ΣC) of its pair's traffic.
    """

    def __init__(self, network: Network, paths: Mapping[Ends, Collection[Path]], spread: float = 0) -> None:
        self._network = network
        groups = [paths[ends] for ends in router_pairs(network)]
        listed = [path for group in groups for path in group]
        pairs = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
        crossings = crossings_of(network, listed)
        limits = _share_limits(network, crossings, pairs, spread) if spread else None
        self.program = PathProgram(network, crossings, pairs, limits)
        self._latest = evenly(network, paths)
        routes = {tuple(network.routers[router] for router in path): route for route, path in enumerate(listed)}
        # [tunnel] its route in the program. The tunnels to all prefixes of one router share theirs.
        self._routes = np.array([routes[tuple(tunnel.routers)] for tunnel in self._latest.paths])

    def routing(self, rates: Floats, clock: Clock) -> TunnelRouting:
        """The best shares for `rates` [router, destination]. Paths that get none remain as standbys."""
        shares = self.program.split(pair_demands(self._network, rates), clock).shares
        self._latest = reshared(self._latest, shares[self._routes])
        return self._latest


def surviving(routing: TunnelRouting, left: Network) -> dict[Ends, list[Path]]:
    """The paths of a routing's tunnels, standbys included, on what a failure has `left`. One is found where none is."""
    failure = Failure.of(link.pair for link in routing.network.links if link.pair not in left.link_index)
    index = left.router_index
    paths: dict[Ends, dict[Path, None]] = {}
    for tunnel in rerouted_tunnels(routing, failure):
        if tunnel.source in index and tunnel.destination in left.prefixes:
            path = tuple(index[router] for router in tunnel.routers)
            paths.setdefault((path[0], path[-1]), {})[path] = None
    return {ends: list(own) for ends, own in paths.items()}


def evenly(network: Network, paths: Mapping[Ends, Collection[Path]]) -> TunnelRouting:
    """Each pair's traffic in equal shares over its paths."""
    shares = {ends: dict.fromkeys(own, 1 / len(own)) for ends, own in paths.items()}
    return as_routing(network, shares)


def _share_limits(network: Network, crossings: sparse.csr_array, pairs: Ints, spread: float) -> Floats:
    """[path] the largest share that hedging allows."""
    bottlenecks = np.minimum.reduceat(network.capacities[crossings.indices], crossings.indptr[:-1])
    pair_totals = np.bincount(pairs, bottlenecks)
    limits: Floats = bottlenecks / (spread * pair_totals[pairs])
    return limits


def crossings_of(network: Network, paths: list[Path]) -> sparse.csr_array:
    """[path, link] 1 where the path takes the link."""
    link_ends = zip(network.tails.tolist(), network.heads.tolist(), strict=True)
    index = {ends: link for link, ends in enumerate(link_ends)}
    links = [index[step] for path in paths for step in pairwise(path)]
    starts = np.cumsum([0, *(len(path) - 1 for path in paths)])
    return sparse.csr_array((np.ones(len(links)), links, starts), (len(paths), len(index)))

"""Tunnels that stay installed while their shares follow the traffic."""

from collections.abc import Collection, Mapping
from itertools import pairwise

import numpy as np
from scipy import sparse

from netmodel import Network, TunnelRouting
from netmodel.network import Floats
from netmodel.tunnels import reshared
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
        crossings = _crossings(network, listed)
        limits = None
        if spread:
            narrowest = np.minimum.reduceat(network.capacities[crossings.indices], crossings.indptr[:-1])
            limits = narrowest / (spread * np.bincount(pairs, narrowest)[pairs])
        self.program = PathProgram(network, crossings, pairs, limits)
        self._latest = evenly(network, paths)
        places = {tuple(network.routers[router] for router in path): place for place, path in enumerate(listed)}
        self._places = np.array([places[tuple(tunnel.routers)] for tunnel in self._latest.paths])

    def routing(self, rates: Floats, clock: Clock) -> TunnelRouting:
        """The best shares for `rates` [router, destination]. Paths that get none remain as standbys."""
        shares = self.program.split(pair_demands(self._network, rates), clock).shares
        self._latest = reshared(self._latest, shares[self._places])
        return self._latest


def evenly(network: Network, paths: Mapping[Ends, Collection[Path]]) -> TunnelRouting:
    return as_routing(network, {ends: dict.fromkeys(own, 1 / len(own)) for ends, own in paths.items()})


def _crossings(network: Network, paths: list[Path]) -> sparse.csr_array:
    """[path, link]"""
    index = {ends: link for link, ends in enumerate(zip(network.tails.tolist(), network.heads.tolist(), strict=True))}
    links = [index[step] for path in paths for step in pairwise(path)]
    starts = np.cumsum([0, *(len(path) - 1 for path in paths)])
    return sparse.csr_array((np.ones(len(links)), links, starts), (len(paths), len(index)))

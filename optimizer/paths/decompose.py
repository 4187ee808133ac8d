"""From splits at every router to a few paths that load each link just as much.

A DAG can hold exponentially many paths, too many to make a tunnel of each. Flow decomposition needs no more than there
are links: follow the fullest link out of each router to the destination, take off as much as that path can carry, and
repeat. Each path empties a link, so one source costs at most links² operations.
"""

from functools import cached_property

import numpy as np

from netmodel import Network
from netmodel.loads import unit_flows
from netmodel.network import Floats
from optimizer.paths.tunnels import PathShares

# A smaller share of a pair's traffic is rounding error.
_NOISE = 1e-13


class Dag:
    """The splits `shares` [link] toward the router `target`."""

    def __init__(self, network: Network, shares: Floats, target: int) -> None:
        self._network = network
        self._shares = shares
        self._target = target
        self._heads: list[int] = network.heads.tolist()
        self._leaving: dict[int, list[int]] = {}
        used = np.flatnonzero(shares)
        for link, tail in zip(used.tolist(), network.tails[used].tolist(), strict=True):
            self._leaving.setdefault(tail, []).append(link)

    @cached_property
    def _crossings(self) -> Floats:
        return unit_flows(self._network, self._shares).crossings

    def crossings(self) -> Floats:
        """[source, link] the share of each source's traffic that crosses each link."""
        return np.where(self._crossings > _NOISE, self._crossings, 0)

    def paths(self, source: int) -> PathShares:
        """The paths of one source's traffic, with their shares."""
        # Where no router splits, the table of crossings need not be computed.
        path = [source]
        while len(links := self._leaving.get(path[-1], [])) == 1:
            path.append(self._heads[links[0]])
        if path[-1] == self._target:
            return {tuple(path): 1.0}
        return self._peeled(source)

    def _peeled(self, source: int) -> PathShares:
        remaining: list[float] = self._crossings[source].tolist()
        found: PathShares = {}
        while True:
            path = [source]
            links = []
            while path[-1] != self._target:
                fullest = max(self._leaving[path[-1]], key=remaining.__getitem__)
                links.append(fullest)
                path.append(self._heads[fullest])
            share = min(remaining[link] for link in links)
            if share <= _NOISE:
                return found
            found[tuple(path)] = share
            for link in links:
                remaining[link] -= share

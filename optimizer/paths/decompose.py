"""From splits at every router to a few paths that load each link just as much."""

from functools import cached_property

import numpy as np

from netmodel import Network
from netmodel.loads import unit_flows
from netmodel.network import Floats
from optimizer.paths.tunnels import PathShares

_NOISE = 1e-13


class Dag:
    """The splits `shares` [link] toward the router `target`."""

    def __init__(self, network: Network, shares: Floats, target: int) -> None:
        self._network = network
        self._shares = shares
        self._target = target
        self._links: dict[int, list[int]] = {}
        self._heads: list[int] = network.heads.tolist()
        used = np.flatnonzero(shares)
        for link, tail in zip(used.tolist(), network.tails[used].tolist(), strict=True):
            self._links.setdefault(tail, []).append(link)

    @cached_property
    def _crossings(self) -> Floats:
        return unit_flows(self._network, self._shares).crossings

    def crossings(self) -> Floats:
        """[source, link] the share of each source's traffic that crosses each link."""
        return np.where(self._crossings > _NOISE, self._crossings, 0)

    def paths(self, source: int) -> PathShares:
        """Each path empties a link, so there are no more paths than links, however many the DAG holds."""
        path = [source]
        while len(links := self._links.get(path[-1], [])) == 1:
            path.append(self._heads[links[0]])
        if path[-1] == self._target:
            return {tuple(path): 1.0}
        return self._peeled(source)

    def _peeled(self, source: int) -> PathShares:
        left: list[float] = self._crossings[source].tolist()
        found: PathShares = {}
        while True:
            path = [source]
            links = []
            while path[-1] != self._target:
                links.append(max(self._links[path[-1]], key=left.__getitem__))
                path.append(self._heads[links[-1]])
            share = min(left[link] for link in links)
            if share <= _NOISE:
                return found
            found[tuple(path)] = share
            for link in links:
                left[link] -= share

"""Räcke's oblivious routing: a mixture of random decomposition trees, each avoiding the links loaded so far."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from netmodel import Network
from netmodel.loads import resources_of
from netmodel.network import Floats, Ints
from optimizer.clock import Clock
from optimizer.paths.tunnels import Ends, Path, PathShares, joined, router_pairs, traced

_GROWTH = 0.1
# Lengths that differ by more than e to this power would vanish in each other's sums.
_WIDEST_EXPONENT = 30


def raecke_paths(network: Network, count: int | None, seed: int, clock: Clock) -> dict[Ends, PathShares]:
    """Each pair's `count` heaviest paths, heaviest first, from the trees drawn before the time is up."""
    random = np.random.default_rng(seed)
    resources = resources_of(network)
    found: dict[Ends, PathShares] = {ends: defaultdict(float) for ends in router_pairs(network)}
    history = np.zeros(len(network.links))
    total = 0.0
    while total < 1 - 1e-12 and not (total and clock.expired):
        tree = _Tree(network, np.exp(np.maximum(_GROWTH * (history - history.max()), -_WIDEST_EXPONENT)), random)
        # Where both directions share a capacity, so do both directions of every cut.
        usage = (np.bincount(resources, tree.usage()) / np.bincount(resources))[resources]
        worst = max(float(usage.max()), 1.0)
        weight = min(1 / worst, 1 - total)
        for ends, shares in found.items():
            shares[tree.path(*ends)] += weight
        history += usage / worst
        total += weight
    return {ends: _heaviest(shares, count) for ends, shares in found.items()}


def _heaviest(shares: PathShares, count: int | None) -> PathShares:
    kept = sorted(shares, key=lambda path: (-shares[path], len(path), path))[:count]
    total = sum(shares[path] for path in kept)
    return {path: shares[path] / total for path in kept}


class _Tree:
    """Nested clusters of routers after Fakcharoenphol, Rao and Talwar. A cluster's centre is joined to its parent's."""

    def __init__(self, network: Network, lengths: Floats, random: np.random.Generator) -> None:
        self._network = network
        size = len(network.routers)
        graph = csr_array((lengths, (network.tails, network.heads)), (size, size))
        directed, predecessors = dijkstra(graph, return_predecessors=True)
        self._predecessors: list[list[int]] = predecessors.tolist()
        # One-way links make distances differ by direction, or leave no way back.
        apart = np.where(np.isfinite(directed), directed, dijkstra(graph, directed=False))
        self._clusters, self._centres = _decomposition((apart + apart.T) / 2, random)
        self._parting: list[list[int]] = (
            (self._clusters[:, :, None] == self._clusters[:, None, :]).sum(axis=0) - 1
        ).tolist()
        self._climbs = [self._climb(centres, up=True) for centres in self._centres.T.tolist()]
        self._descents = [self._climb(centres, up=False) for centres in self._centres.T.tolist()]

    def path(self, source: int, target: int) -> Path:
        """Up to the centre of the lowest common cluster, and down. Straight there if one-way links forbid that."""
        level = self._parting[source][target]
        up = self._climbs[source][level]
        down = self._descents[target][level]
        return joined(up, down) if up and down else self._shortest(source, target)

    def usage(self) -> Floats:
        """[link] the utilization if every cluster sent and received all that its border can carry."""
        network = self._network
        load = np.zeros((len(network.routers),) * 2)
        for clusters, centres, parents in zip(self._clusters[1:], self._centres[1:], self._centres[:-1], strict=True):
            border = network.capacities * (clusters[network.tails] != clusters[network.heads])
            leaving, entering = (
                np.bincount(clusters[end], border, len(load)) for end in (network.tails, network.heads)
            )
            for member in np.unique(clusters[centres != parents]).tolist():
                centre = int(centres[member])
                parent = int(parents[member])
                for step in pairwise(self._shortest(centre, parent)):
                    load[step] += leaving[member]
                for step in pairwise(self._shortest(parent, centre)):
                    load[step] += entering[member]
        usage: Floats = load[network.tails, network.heads] / network.capacities
        return usage

    def _shortest(self, source: int, target: int) -> Path:
        """Empty if there is none."""
        path = traced(self._predecessors[source], target)
        return path if path[0] == source else ()

    def _climb(self, centres: list[int], *, up: bool) -> list[Path]:
        """[level] the path between a router and the centre of its cluster; empty if there is none."""
        paths: list[Path] = [(centres[-1],)]
        for lower, upper in pairwise(reversed(centres)):
            below = paths[-1]
            if lower == upper or not below:
                paths.append(below)
            elif up:
                paths.append((step := self._shortest(lower, upper)) and joined(below, step))
            else:
                paths.append((step := self._shortest(upper, lower)) and joined(step, below))
        return paths[::-1]


def _decomposition(distances: Floats, random: np.random.Generator) -> tuple[Ints, Ints]:
    """[level, router] the first member of each router's cluster, and its centre, from the root to single routers."""
    size = len(distances)
    order = random.permutation(size)
    routers = np.arange(size)
    radius = 2 ** (random.random() + np.floor(np.log2(distances.max())) - 1)
    clusters = [np.zeros(size, dtype=np.int64)]
    centres = [np.full(size, order[0])]
    while (clusters[-1] != routers).any():
        chosen = order[(distances[order] <= radius).argmax(axis=0)]
        keys = clusters[-1] * size + chosen
        together = keys[:, None] == keys
        clusters.append(together.argmax(axis=1))
        centres.append(np.where(together.sum(axis=1) == 1, routers, chosen))
        radius /= 2
    return np.array(clusters), np.array(centres)

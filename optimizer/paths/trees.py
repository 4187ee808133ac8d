"""Räcke's oblivious routing: a mixture of random decomposition trees, each avoiding the links loaded so far.

The aim is paths that serve any traffic well, chosen from the capacities alone. The method is from Räcke, "Optimal
Hierarchical Decompositions for Congestion Minimization in Networks", 2008, as YATES implements it. A *decomposition
tree* cuts the routers into ever smaller clusters of near neighbours, each with a centre. A pair's path climbs from
centre to centre until one cluster holds both ends, and comes down again.

One tree overloads the links between its centres, so trees are mixed by multiplicative weights: a link's length grows
exponentially with its use by the trees so far, and the next tree is drawn under those lengths. A tree's weight is one
over the highest utilization that it can cause, and trees are drawn until the weights sum to 1. Each costs shortest
paths between all routers, and routers² operations for each level of clusters.
"""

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

# A link's length is e to the power of this times its use so far. A tree adds at most 1 to that use.
_GROWTH = 0.1
# Lengths that differ by more than e to this power would vanish in each other's sums.
_WIDEST_EXPONENT = 30
# Weights that fall short of 1 by less than this are complete.
_NOISE = 1e-12


def raecke_paths(network: Network, count: int | None, seed: int, clock: Clock) -> dict[Ends, PathShares]:
    """Each pair's `count` heaviest paths, heaviest first, from the trees drawn before the time is up."""
    random = np.random.default_rng(seed)
    resources = resources_of(network)
    found: dict[Ends, PathShares] = {ends: defaultdict(float) for ends in router_pairs(network)}
    past_usage = np.zeros(len(network.links))
    total = 0.0
    while total < 1 - _NOISE:
        # The first tree is drawn in any case, since every pair needs a path.
        if total and clock.expired:
            break
        exponents = _GROWTH * (past_usage - past_usage.max())
        lengths = np.exp(np.maximum(exponents, -_WIDEST_EXPONENT))
        tree = _Tree(network, lengths, random)
        # Where both directions share a capacity, so do both directions of every cut.
        mean_by_resource = np.bincount(resources, tree.usage()) / np.bincount(resources)
        usage = mean_by_resource[resources]
        worst = max(float(usage.max()), 1.0)
        weight = min(1 / worst, 1 - total)
        for ends, shares in found.items():
            shares[tree.path(*ends)] += weight
        past_usage += usage / worst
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
        symmetric = (apart + apart.T) / 2
        self._clusters, self._centres = _decomposition(symmetric, random)
        # [level, router, router]
        together = self._clusters[:, :, None] == self._clusters[:, None, :]
        self._last_common_level: list[list[int]] = (together.sum(axis=0) - 1).tolist()
        centres_by_router = self._centres.T.tolist()
        self._climbs = [self._climb(centres, up=True) for centres in centres_by_router]
        self._descents = [self._climb(centres, up=False) for centres in centres_by_router]

    def path(self, source: int, target: int) -> Path:
        """Up to the centre of the lowest common cluster, and down. Straight there if one-way links forbid that."""
        level = self._last_common_level[source][target]
        up = self._climbs[source][level]
        down = self._descents[target][level]
        return joined(up, down) if up and down else self._shortest(source, target)

    def usage(self) -> Floats:
        """[link] the utilization if every cluster sent and received all that its border can carry."""
        network = self._network
        size = len(network.routers)
        # [tail, head]
        load = np.zeros((size, size))
        for level in range(1, len(self._clusters)):
            clusters = self._clusters[level]
            centres = self._centres[level]
            parents = self._centres[level - 1]
            crosses_border = clusters[network.tails] != clusters[network.heads]
            border = network.capacities * crosses_border
            # A cluster is numbered by its first member.
            leaving = np.bincount(clusters[network.tails], border, size)
            entering = np.bincount(clusters[network.heads], border, size)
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
                step = self._shortest(lower, upper)
                paths.append(joined(below, step) if step else ())
            else:
                step = self._shortest(upper, lower)
                paths.append(joined(step, below) if step else ())
        return paths[::-1]


def _decomposition(distances: Floats, random: np.random.Generator) -> tuple[Ints, Ints]:
    """[level, router] the first member of each router's cluster, and its centre, from the root to single routers.

    The routers are put in a random order. At each level the radius halves, and every router chooses as its centre the
    first within that radius. Those of one cluster that choose alike stay together.
    """
    size = len(distances)
    order = random.permutation(size)
    routers = np.arange(size)
    diameter_exponent = np.floor(np.log2(distances.max()))
    radius = 2 ** (random.random() + diameter_exponent - 1)
    clusters = [np.zeros(size, dtype=np.int64)]
    centres = [np.full(size, order[0])]
    while (clusters[-1] != routers).any():
        within_radius = distances[order] <= radius
        chosen = order[within_radius.argmax(axis=0)]
        keys = clusters[-1] * size + chosen
        together = keys[:, None] == keys
        clusters.append(together.argmax(axis=1))
        alone = together.sum(axis=1) == 1
        centres.append(np.where(alone, routers, chosen))
        radius /= 2
    return np.array(clusters), np.array(centres)

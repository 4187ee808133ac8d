"""Segment routing with one midpoint: ECMP to it, and ECMP from it to the destination."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy import sparse

from netmodel import Network
from netmodel.network import Floats, Ints
from optimizer.clock import Clock
from optimizer.graph.dags import normalized
from optimizer.paths.decompose import Dag
from optimizer.paths.program import PathProgram
from optimizer.paths.tunnels import Ends, Path, PathShares, joined, pair_demands, router_pairs

# A midpoint must be cheaper by this fraction to be worth adding.
_GAIN = 1e-9
_NOISE = 1e-13


class TwoSegments:
    """The best shares over all midpoints for `rates` [router, destination], by column generation.

    Every pair starts with plain ECMP, which is the route whose midpoint is the destination. `mlu` is the LP's value.
    """

    def __init__(self, network: Network, rates: Floats, clock: Clock) -> None:
        self._network = network
        self._size = len(network.routers)
        self._dags = _ecmp_dags(network)
        # Row (target · routers + source) is a segment.
        self._segments = sparse.csr_array(sparse.vstack([sparse.csr_array(dag.crossings()) for dag in self._dags]))
        self._ends = router_pairs(network)
        self._sources, self._targets = np.array(self._ends).T
        self._pairs, self._midpoints = np.arange(len(self._ends)), self._targets
        self._demands = pair_demands(network, rates)
        self._shares = np.ones(len(self._pairs))
        program = PathProgram(network, self._crossings(), self._pairs)
        self.mlu = program.mlu(self._shares, self._demands)
        self._improve(program, clock, None)
        self._improve(program, clock, self.mlu)

    def _improve(self, program: PathProgram, clock: Clock, least: float | None) -> None:
        """Lower the MLU or, once the `least` is known, shorten the routes."""
        while not clock.expired:
            split = program.split(self._demands, clock, shortest=least is not None, least=least)
            mlu = program.mlu(split.shares, self._demands)
            if clock.expired and mlu >= self.mlu:
                return
            self._shares = split.shares
            self.mlu = mlu
            clock.report(f"{len(self._pairs)} routes, MLU {mlu:.4g}")
            pairs, midpoints = self._cheaper(split.prices)
            if not len(pairs):
                return
            self._pairs, self._midpoints = np.append(self._pairs, pairs), np.append(self._midpoints, midpoints)
            program.set_routes(self._crossings(), self._pairs)

    def _crossings(self) -> sparse.csr_array:
        """[route, link]"""
        first = self._midpoints * self._size + self._sources[self._pairs]
        second = self._targets[self._pairs] * self._size + self._midpoints
        return sparse.csr_array(self._segments[first] + self._segments[second])

    def _cheaper(self, prices: Floats) -> tuple[Ints, Ints]:
        """The pairs for which some midpoint beats all that they have, and the shortest of their cheapest."""
        distances = self._network.distances
        segments = np.where(np.isfinite(distances), (self._segments @ prices).reshape(distances.shape).T, np.inf)
        costs = segments[self._sources] + segments.T[self._targets]
        held = np.full(len(costs), np.inf)
        np.minimum.at(held, self._pairs, costs[self._pairs, self._midpoints])
        least = costs.min(axis=1)
        pairs = np.flatnonzero((least < held * (1 - _GAIN)) & (self._demands > 0))
        lengths = distances[self._sources[pairs]] + distances.T[self._targets[pairs]]
        return pairs, np.where(costs[pairs] <= least[pairs, None] * (1 + _GAIN / 2), lengths, np.inf).argmin(axis=1)

    def paths(self) -> dict[Ends, PathShares]:
        """Where two segments cross, the loop is cut, which takes load off links and adds none."""
        segment = cache(lambda source, target: self._dags[target].paths(source))
        found: dict[Ends, PathShares] = {ends: defaultdict(float) for ends in self._ends}
        for route in np.flatnonzero(self._shares):
            (source, target) = self._ends[self._pairs[route]]
            midpoint = int(self._midpoints[route])
            for path, share in _spliced(segment(source, midpoint), segment(midpoint, target)):
                found[source, target][path] += share * float(self._shares[route])
        return found


def _ecmp_dags(network: Network) -> list[Dag]:
    """Toward every router, since a midpoint needs no prefix."""
    away = network.distances.T
    shortest = np.isfinite(away[:, network.tails]) & (
        away[:, network.tails] == away[:, network.heads] + network.weights
    )
    return [Dag(network, row, target) for target, row in enumerate(normalized(network, shortest.astype(float)))]


def _spliced(first: PathShares, second: PathShares) -> Iterator[tuple[Path, float]]:
    """Match m paths with n in order. That loads the links as all m · n combinations would, in under m + n."""
    heads = dict(first)
    tails = dict(second)
    while heads and tails:
        head = next(iter(heads))
        tail = next(iter(tails))
        share = min(heads[head], tails[tail])
        yield joined(head, tail), share
        for left, path in ((heads, head), (tails, tail)):
            left[path] -= share
            if left[path] <= _NOISE:
                del left[path]

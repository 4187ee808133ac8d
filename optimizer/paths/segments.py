"""Segment routing with one midpoint: ECMP to it, and ECMP from it to the destination.

The problem is that of Bhatia and others, "Optimized Network Traffic Engineering using Segment Routing", 2015: split
each pair's traffic over midpoints, for the least MLU of a known matrix. The whole linear program has routers³ columns,
of which few are used. So it is solved by column generation: the path LP of `program` over the routes so far gives a
price for each link, each pair gains the midpoint that is cheapest at those prices, and this repeats until none is
cheaper than what its pair has. Beside the LP, a round costs routers³ additions and one pass over the segments' links.
"""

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
# A smaller share of a pair's traffic is rounding error.
_NOISE = 1e-13


class TwoSegments:
    """The best shares over all midpoints for `rates` [router, destination], by column generation.

    Every pair starts with plain ECMP, which is the route whose midpoint is the destination. `mlu` is the LP's value.
    """

    def __init__(self, network: Network, rates: Floats, clock: Clock) -> None:
        self._network = network
        self._size = len(network.routers)
        self._dags = _ecmp_dags(network)
        by_target = [sparse.csr_array(dag.crossings()) for dag in self._dags]
        # [segment, link] the share that crosses the link. A segment's row is target · routers + source.
        self._segments = sparse.csr_array(sparse.vstack(by_target))
        self._ends = router_pairs(network)
        self._sources, self._targets = np.array(self._ends).T
        self._demands = pair_demands(network, rates)
        # These three are [route].
        self._pairs = np.arange(len(self._ends))
        self._midpoints = self._targets
        self._shares = np.ones(len(self._pairs))
        program = PathProgram(network, self._crossings(), self._pairs)
        self.mlu = program.mlu(self._shares, self._demands)
        self._improve(program, clock, least=None)
        self._improve(program, clock, least=self.mlu)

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
            self._pairs = np.append(self._pairs, pairs)
            self._midpoints = np.append(self._midpoints, midpoints)
            program.set_routes(self._crossings(), self._pairs)

    def _crossings(self) -> sparse.csr_array:
        """[route, link]"""
        first = self._midpoints * self._size + self._sources[self._pairs]
        second = self._targets[self._pairs] * self._size + self._midpoints
        return sparse.csr_array(self._segments[first] + self._segments[second])

    def _cheaper(self, prices: Floats) -> tuple[Ints, Ints]:
        """The pairs for which some midpoint beats all that they have, and the shortest of their cheapest."""
        distances = self._network.distances
        # [source, target]
        priced = (self._segments @ prices).reshape(distances.shape).T
        segment_costs = np.where(np.isfinite(distances), priced, np.inf)
        # [pair, midpoint]
        costs = segment_costs[self._sources] + segment_costs.T[self._targets]
        cheapest = costs.min(axis=1)
        cheapest_held = np.full(len(costs), np.inf)
        np.minimum.at(cheapest_held, self._pairs, costs[self._pairs, self._midpoints])
        gains = cheapest < cheapest_held * (1 - _GAIN)
        pairs = np.flatnonzero(gains & (self._demands > 0))

        # Only the fullest links have a price while the MLU is lowered, so many midpoints tie.
        tied = costs[pairs] <= cheapest[pairs, None] * (1 + _GAIN / 2)
        lengths = distances[self._sources[pairs]] + distances.T[self._targets[pairs]]
        midpoints = np.where(tied, lengths, np.inf).argmin(axis=1)
        return pairs, midpoints

    def paths(self) -> dict[Ends, PathShares]:
        """Where two segments cross, the loop is cut, which takes load off links and adds none."""
        segment = cache(lambda source, target: self._dags[target].paths(source))
        found: dict[Ends, PathShares] = {ends: defaultdict(float) for ends in self._ends}
        for route in np.flatnonzero(self._shares):
            source, target = self._ends[self._pairs[route]]
            midpoint = int(self._midpoints[route])
            for path, share in _spliced(segment(source, midpoint), segment(midpoint, target)):
                found[source, target][path] += share * float(self._shares[route])
        return found


def _ecmp_dags(network: Network) -> list[Dag]:
    """Toward every router, since a midpoint needs no prefix."""
    # [target, link]
    from_tail = network.distances.T[:, network.tails]
    from_head = network.distances.T[:, network.heads]
    on_shortest_path = np.isfinite(from_tail) & (from_tail == from_head + network.weights)
    shares = normalized(network, on_shortest_path.astype(float))
    return [Dag(network, row, target) for target, row in enumerate(shares)]


def _spliced(first: PathShares, second: PathShares) -> Iterator[tuple[Path, float]]:
    """Match m paths with n in order. That loads the links as all m · n combinations would, in under m + n."""
    first_left = dict(first)
    second_left = dict(second)
    while first_left and second_left:
        first_path = next(iter(first_left))
        second_path = next(iter(second_left))
        share = min(first_left[first_path], second_left[second_path])
        yield joined(first_path, second_path), share
        for left, path in ((first_left, first_path), (second_left, second_path)):
            left[path] -= share
            if left[path] <= _NOISE:
                del left[path]

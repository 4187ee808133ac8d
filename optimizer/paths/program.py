"""The path LP: each pair's shares over its candidate routes, for the least MLU."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from netmodel import Network
from netmodel.loads import resources_of
from netmodel.network import Floats, Ints
from optimizer.clock import Clock
from optimizer.lp.highs import INFINITY, Answer, LinearProgram, OutOfTimeError

# How much MLU shorter routes may cost: the solver's own error.
_SLACK = 1e-8
# However little a pair sends, the solver must still see which of its routes is shorter.
_LEAST_WEIGHT = 1e-6
_NOISE = 1e-10


@dataclass(frozen=True)
class Split:
    """`shares` [route], and `prices` [link]: a route that is cheaper than all of its pair's may improve on them."""

    shares: Floats
    prices: Floats


class PathProgram:
    """Routes are the rows of `crossings` [route, link], and belong to `pairs` [route]. No share exceeds `limits`.

    The variables are shares, not rates, so that the solver's errors are small beside the MLU whatever the
    capacities. Each matrix thus needs new coefficients, but it starts from the basis of the one before.
    """

    def __init__(
        self, network: Network, crossings: sparse.csr_array, pairs: Ints, limits: Floats | None = None
    ) -> None:
        self._network = network
        self._resources = resources_of(network)
        links = np.arange(len(network.links))
        self._draws = sparse.csr_array((1 / network.capacities, (links, self._resources)))
        self._limits = limits
        self._last: LinearProgram | None = None
        self.set_routes(crossings, pairs)

    def set_routes(self, crossings: sparse.csr_array, pairs: Ints) -> None:
        """The routes so far must stay, and stay first."""
        self._pairs = pairs
        self._count = int(pairs.max()) + 1
        self._lengths = crossings @ self._network.weights
        self._loads = sparse.csr_array(crossings @ self._draws)
        self._peaks = np.maximum.reduceat(self._loads.data, self._loads.indptr[:-1])
        member = sparse.csr_array((np.ones(len(pairs)), (np.arange(len(pairs)), pairs)))
        mlu = sparse.csr_array(-np.ones((1, self._loads.shape[1])))
        # The MLU is the first column. A row for each pair is followed by one for each capacity.
        self._pattern = sparse.csc_array(sparse.block_array([[None, mlu], [member, self._loads]]).T)

    def mlu(self, shares: Floats, demands: Floats) -> float:
        return float(((shares * demands[self._pairs]) @ self._loads).max())

    def split(self, demands: Floats, clock: Clock, *, shortest: bool = True, least: float | None = None) -> Split:
        """The least MLU for `demands` [pair], and then, if `shortest`, the least sum of traffic times OSPF weight.

        Giving that MLU as `least` saves the first step. A pair without traffic takes its shortest routes.
        With no time, shares follow the routes' capacities.
        """
        best = Split(self._normalized(1 / self._peaks), np.zeros(len(self._resources)))
        scale = self.mlu(best.shares, demands) or 1
        demands = demands / scale
        # A route that could carry only a sliver of its pair is counted in such slivers.
        units = 1 / np.maximum(demands[self._pairs] * self._peaks, 1)
        program = self._program(demands, units)
        with suppress(OutOfTimeError):
            if least is None:
                answer = program.solve(np.append(1.0, np.zeros(len(units))), clock.left)
                best = Split(self._shares(answer, units), self._prices(answer))
                least = float(answer.values[0]) * scale
            if shortest:
                program.bound_column(0, 0, least / scale * (1 + _SLACK))
                best = self._shortest(program, demands, units, clock)
        return best

    def _shortest(self, program: LinearProgram, demands: Floats, units: Floats, clock: Clock) -> Split:
        largest = demands.max() or 1
        usual = self._network.weights.mean()
        cost = np.maximum(demands / largest, _LEAST_WEIGHT)[self._pairs] * self._lengths / usual
        answer = program.solve(np.append(0.0, cost * units), clock.left)
        return Split(self._shares(answer, units), self._prices(answer) + self._network.weights / (largest * usual))

    def _program(self, demands: Floats, units: Floats) -> LinearProgram:
        rows = self._pattern.copy()
        resources = self._loads.shape[1]
        routes = np.repeat(np.arange(len(units)), np.diff(rows.indptr[1:]))
        entries = slice(resources, None)
        rows.data[entries] *= units[routes] * np.where(
            rows.indices[entries] < self._count, 1, demands[self._pairs[routes]]
        )
        whole = np.ones(self._count)
        low = np.append(whole, np.full(resources, -INFINITY))
        high = np.append(whole, np.zeros(resources))
        # Strategy 0 takes the primal simplex method whenever the basis is feasible.
        program = LinearProgram(rows, low, high, simplex_strategy=0)
        if self._limits is not None:
            program.limit_columns(np.append(INFINITY, self._limits / units))
        if self._last:
            program.start_from(self._last)
        self._last = program
        return program

    def _shares(self, answer: Answer, units: Floats) -> Floats:
        values = answer.values[1:].astype(float)
        return self._normalized(np.where(values > _NOISE, values * units, 0))

    def _prices(self, answer: Answer) -> Floats:
        prices: Floats = self._draws @ np.maximum(-answer.prices[self._count :].astype(float), 0)
        return prices

    def _normalized(self, amounts: Floats) -> Floats:
        shares: Floats = amounts / np.bincount(self._pairs, amounts)[self._pairs]
        return shares

"""One link's worst case, proven from both sides.

The problem is to find the demands that load a link most, relative to their optimal MLU. That is a quotient, which
Dinkelbach's method maximises by linear programs: each asks whether any demands beat the ratio so far, and its answer is
the next ratio. With nothing known about the demands their scale is free, so the optimum is fixed at 1 and one program
is enough. It is the program that the COYOTE paper dualises, with a column for each destination and link.

The solver is not taken at its word. Its flows prove a ratio that is reached, and its prices one that is not exceeded.
On large networks with bounded demands, `lp.mixtures` is far faster, and the program is solved only if its proofs fail.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from netmodel.network import Floats
from optimizer.clock import Clock
from optimizer.lp.certificate import ratios_at_most
from optimizer.lp.flows import FlowRows
from optimizer.lp.highs import INFINITY, Answer, LinearProgram
from optimizer.problem import Problem

if TYPE_CHECKING:
    from optimizer.lp.mixtures import Mixtures

# As fractions of the ratio: the least gain that counts, how far above it a proof is sought, and where one is enough.
_GAIN = 1e-7
_AIM = 2e-7
CLOSE = 3e-7
_MOST_ROUNDS = 100
# From so many arcs on, trees are tried first.
_TREES_FROM = 5_000
# HiGHS's number for that strategy.
_PRIMAL_SIMPLEX = 4
# A search that starts from a ratio of 0 must still pay something for a larger optimum.
_LEAST_RATIO = 1e-6
# A demand is the solver's noise if it is below these fractions of the largest demand, and of the link's load.
_NOISE_IN_DEMAND = 1e-9
_NOISE_IN_LOAD = 1e-12


@dataclass(frozen=True)
class LinkCase:
    """`demands` [pair] reach `ratio`, and none exceed `bound`. They are None if nothing beat the ratio given."""

    ratio: float
    demands: Floats | None
    bound: float
    # [resource] those that prove the bound, if they may also serve for other links.
    prices: Floats | None = None


def suits_trees(problem: Problem) -> bool:
    return not problem.oblivious and bool(problem.allowed.sum() >= _TREES_FROM)


class LinkProgram:
    """Maximise one link's utilization over the demands, relative to their optimum.

    The unknowns are the optimal routing's flows and its utilization z; the demands are what those
    flows carry. A ratio above r exists if and only if max (utilization − r·z) is positive.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    @property
    def _rows(self) -> FlowRows:
        return self._problem.flow_rows

    @cached_property
    def _program(self) -> LinearProgram:
        problem = self._problem
        high = np.where(problem.high > 0, INFINITY, 0) if problem.oblivious else problem.high
        # Only the cost changes between solves, so the last basis stays feasible for the primal simplex.
        program = self._rows.program(problem.low, high, simplex_strategy=_PRIMAL_SIMPLEX)
        if problem.oblivious:
            optimum_column = len(self._rows.links)
            program.bound_column(optimum_column, 1, 1)
        return program

    @cached_property
    def _demand_per_flow(self) -> sparse.csc_array:
        """[flow, pair] what each flow adds to each pair's demand."""
        return self._rows.sent.T.astype(np.longdouble)

    def exceed(self, load: Floats, ratio: float, clock: Clock) -> LinkCase:
        """Search above `ratio`. `load` [pair] is the link's utilization per unit of demand."""
        if suits_trees(self._problem):
            case = self._by_trees(load, ratio, clock)
            if case.bound <= case.ratio * (1 + CLOSE):
                return case
        return self._by_flows(load, ratio, clock)

    @cached_property
    def _mixtures(self) -> "Mixtures":
        # Imported here so that small networks do not wait for Numba.
        from optimizer.lp.mixtures import Mixtures

        return Mixtures(self._problem.network, self._problem.allowed)

    def _by_trees(self, load: Floats, ratio: float, clock: Clock) -> LinkCase:
        problem = self._problem
        # All three are [destination, router].
        own, low, high = np.zeros((3, *problem.network.remote.T.shape))
        for table, values in ((own, load), (low, problem.low), (high, problem.high)):
            table[problem.destinations, problem.sources] = values
        found = self._mixtures.worst(own, (low, high), ratio, _AIM, clock)
        if found.ratio <= ratio * (1 + _GAIN):
            return LinkCase(ratio, None, found.bound, found.prices)
        return LinkCase(found.ratio, found.demands[problem.destinations, problem.sources], found.bound, found.prices)

    def _by_flows(self, load: Floats, ratio: float, clock: Clock) -> LinkCase:
        best = None
        bound = np.inf
        for _ in range(_MOST_ROUNDS):
            for answer in self._answers(load, ratio, clock):
                found, demands = self._reached(load, answer)
                if found > ratio * (1 + _GAIN):
                    ratio = found
                    best = demands
                    if not self._problem.oblivious:
                        # The program's cost holds the ratio, so the next round asks again with the new one.
                        break
                bound = min(bound, self.bound(load, self._rows.prices(answer)))
                if bound <= ratio * (1 + CLOSE):
                    return LinkCase(ratio, best, bound)
            else:
                # The solver has no finer answer, and the two sides have not met.
                break
        even_prices = np.ones(len(self._problem.capacity))
        return LinkCase(ratio, best, min(bound, self.bound(load, even_prices)))

    def bound(self, load: Floats, prices: Floats) -> float:
        """The ratio that `prices` [resource] prove the link to stay below."""
        problem = self._problem
        distances = problem.certificate.distances(prices)
        return float(ratios_at_most(load[:, None], distances[:, None], problem.low, problem.high)[0])

    def _answers(self, load: Floats, ratio: float, clock: Clock) -> Iterator[Answer]:
        """Ever finer answers to: minimise `ratio`·z − utilization."""
        utilization_per_flow = self._demand_per_flow @ load.astype(np.longdouble)
        cost = np.append(-utilization_per_flow, max(ratio, _LEAST_RATIO)) / load.max()
        if not self._problem.oblivious:
            yield next(self._program.answers(cost, clock.left))
            # At the ratio itself, prices have no slack, and a wide margin magnifies their last digits.
            cost[-1] = ratio * (1 + _AIM) / load.max()
        yield from self._program.answers(cost, clock.left)

    def _reached(self, load: Floats, answer: Answer) -> tuple[float, Floats]:
        """(a ratio that they surely reach, the answer's demands moved inside the user's bounds)"""
        problem = self._problem
        flows = self._rows.flows(answer)
        demands = (self._rows.sent @ flows).astype(float)
        if problem.oblivious:
            demands = np.where(problem.high > 0, demands.clip(min=0), 0)
            tiny = demands <= _NOISE_IN_DEMAND * demands.max()
            harmless = load * demands <= _NOISE_IN_LOAD * (load @ demands)
            demands[tiny & harmless] = 0
        else:
            demands = demands.clip(problem.low, problem.high)
        if not demands.any():
            return 0.0, demands
        optimum_at_most = problem.certificate.mlu_at_most(demands, flows)
        return float(load @ demands) / optimum_at_most, demands

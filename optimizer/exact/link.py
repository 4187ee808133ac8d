"""One link's worst case, proven from both sides.

The problem is to find the demands that load a link most, relative to their optimal MLU. That is a quotient, which
Dinkelbach's method maximises by linear programs: each asks whether any demands beat the ratio so far, and its answer is
the next ratio. With nothing known about the demands their scale is free, so the optimum is fixed at 1 and one program
is enough. It is the program that the COYOTE paper dualises, with a column for each destination and link.

The solver is not taken at its word. Its flows prove a ratio that is reached, and its prices one that is not exceeded.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from netmodel.network import Floats
from optimizer.clock import Clock
from optimizer.lp.certificate import ratios_at_most
from optimizer.lp.highs import INFINITY, Answer
from optimizer.problem import Problem

# As fractions of the ratio: the least gain that counts, how far above it a proof is sought, and where one is enough.
_GAIN = 1e-7
_AIM = 2e-7
CLOSE = 3e-7
_MOST_ROUNDS = 100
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


class LinkProgram:
    """Maximise one link's utilization over the demands, relative to their optimum.

    The unknowns are the optimal routing's flows and its utilization z; the demands are what those
    flows carry. A ratio above r exists if and only if max (utilization − r·z) is positive.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._rows = problem.flow_rows
        high = np.where(problem.high > 0, INFINITY, 0) if problem.oblivious else problem.high
        # Only the cost changes between solves, so the last basis stays feasible for the primal simplex.
        self._program = self._rows.program(problem.low, high, simplex_strategy=_PRIMAL_SIMPLEX)
        # [flow, pair] what each flow adds to each pair's demand.
        self._demand_per_flow = self._rows.sent.T.astype(np.longdouble)
        if problem.oblivious:
            optimum_column = len(self._rows.links)
            self._program.bound_column(optimum_column, 1, 1)

    def exceed(self, load: Floats, ratio: float, clock: Clock) -> LinkCase:
        """Search above `ratio`. `load` [pair] is the link's utilization per unit of demand."""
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

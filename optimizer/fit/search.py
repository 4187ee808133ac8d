"""The steps from a goal to a routing in whole next hops: descend, round, and polish.

The mean score is not convex in the splits, and which way the links point is a combinatorial choice. So this is a
multi-start local search. A fit makes up to nine descents and a refit two, each of some hundred evaluations of
`objective` per stage.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from netmodel.network import Bools, Floats
from optimizer.clock import Clock
from optimizer.descent.joint import PricedSplits, first_point
from optimizer.descent.reorient import DescentStage, dags_around, reorient
from optimizer.fit.objective import FitGoal, ScoreDescent
from optimizer.fit.polish import Polish
from optimizer.graph.dags import normalized
from optimizer.problem import Problem
from optimizer.rounding.batches import round_splits
from optimizer.rounding.limits import HopLimits

# Schedules of inverse temperatures. Links turn most easily while it is hot, but heat also undoes a good start.
_FROM_HOT = (4, 4, 8, 8, 16, 32, 64, 128)
_FROM_WARM = (16, 32, 64, 128)
_REFIT = (16, 128)
# Of each `DescentStage`.
_EAGERNESS = (1.0, 0.3, 0.1)
_STEPS = 100
# The series is cut into so many stretches of time, and the optimum for each is a start.
_PARTS = 6
_NEGLIGIBLE_SHARE = 1e-5


class _Start(NamedTuple):
    """Without `shares`, the descent starts near ECMP."""

    dags: Bools
    shares: Floats | None
    schedule: tuple[int, ...]


def descend(
    goal: FitGoal, dags: Bools, point: PricedSplits, schedule: Sequence[int], seed: int, clock: Clock
) -> tuple[Bools, PricedSplits]:
    """Ideal splits for a goal, in DAGs that are re-oriented at each inverse temperature of the `schedule`."""
    stages = [DescentStage(inverse_temperature, _EAGERNESS, _STEPS) for inverse_temperature in schedule]
    return reorient(partial(ScoreDescent, goal), dags, point, stages, seed, clock)


@dataclass(frozen=True)
class FitSearch:
    """`before` [destination, link] are the shares in use, if this is a refit."""

    limits: HopLimits | None
    seed: int
    before: Floats | None

    def fitted(self, goal: FitGoal, clock: Clock) -> Floats:
        dags, point = self.ideal(goal, clock.part(0.6))
        shares = self.rounded(goal, dags, point, clock.part(0.5))
        if self.before is None or self.limits is None:
            return self.polished(goal, shares, clock)
        # To mend the routing in use changes less, and is often as good.
        polish = Polish(goal, self.limits, self.before)
        mended = polish.run(self.before, clock.part(0.5))
        fresh = polish.run(shares, clock)
        return min(mended, fresh, key=polish.cost)

    def ideal(self, goal: FitGoal, clock: Clock) -> tuple[Bools, PricedSplits]:
        """The best of several descents. Which way the links point is what traps a single one."""
        starts = self._starts(goal.problem)
        found = []
        for number, (dags, shares, schedule) in enumerate(starts):
            point = first_point(goal.problem, dags, shares)
            part = clock.part(1 / (len(starts) - number))
            found.append(descend(goal, dags, point, schedule, self.seed + number, part))
        return min(found, key=lambda pair: pair[1].value)

    def rounded(self, goal: FitGoal, dags: Bools, point: PricedSplits, clock: Clock) -> Floats:
        if self.limits is None:
            return normalized(goal.problem.network, np.where(point.shares < _NEGLIGIBLE_SHARE, 0, point.shares))
        return round_splits(ScoreDescent(goal, dags), point, self.limits, clock).shares

    def polished(self, goal: FitGoal, shares: Floats, clock: Clock, cuts: Floats | None = None) -> Floats:
        if self.limits is None:
            return shares
        return Polish(goal, self.limits, self.before, cuts).run(shares, clock)

    def _starts(self, series: Problem) -> list[_Start]:
        """Around the optima for the series and its parts, and around shortest paths."""
        tight = series.tight_matrices

        def best_for(matrices: Floats) -> Floats:
            mean = series.matrix(matrices.mean(axis=0))
            return series.optimum.shares(mean.rates)

        def around(shares: Floats, schedule: tuple[int, ...]) -> _Start:
            return _Start(dags_around(series.network, shares), shares, schedule)

        for_whole = best_for(tight)
        if self.before is not None:
            return [around(self.before, _REFIT), around(for_whole, _REFIT)]
        whole = around(for_whole, _FROM_WARM)
        parts = np.array_split(tight, _PARTS) if len(tight) >= _PARTS else []
        return [
            whole,
            *(around(best_for(part), _FROM_WARM) for part in parts),
            _Start(whole.dags, None, _FROM_HOT),
            _Start(series.dags, None, _FROM_HOT),
        ]

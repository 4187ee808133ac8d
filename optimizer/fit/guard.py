"""Hold a fitted routing's performance ratio to a guard. Only the exact evaluator says whether it holds.

A fit that breaks the guard is fitted again with a penalty on the smooth ratio. If that fails, it starts over from the
most robust routing known. The polish that then removes lies cannot see the ratio, so it works by cutting planes: the
matrices with which its outcome breaks the guard are penalised in the next try. Each try costs a linear program per
link.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from netmodel import InputError, Routing
from netmodel.network import Floats
from optimizer.clock import Clock
from optimizer.descent.joint import first_point
from optimizer.descent.reorient import dags_around
from optimizer.exact.pool import TIE, WorstMatrices
from optimizer.exact.worst import Rated, rate
from optimizer.fit.objective import FitGoal
from optimizer.fit.search import FitSearch, descend
from optimizer.graph.dags import all_links, ecmp_shares
from optimizer.lp.highs import OutOfTimeError
from optimizer.problem import Problem
from optimizer.rounding.budget.choice import affordable, rated_unless_above
from optimizer.rounding.budget.estimates import Fit
from optimizer.rounding.budget.front import find_front
from optimizer.rounding.limits import even_splits_fit

# The inverse temperatures of the first attempt at a fit within the guard, and of the others.
_FIRST = (16, 32, 64, 128, 256, 512)
_AGAIN = (512,)
_ATTEMPTS = 3
_REPAIRS = 12
# How far below the guard the search aims, to leave room for what it cannot see.
_ROOM = 0.003


def rated_shares(rated: Rated) -> Floats:
    """[destination, link] of a routing that `rate` made, which is never one over tunnels."""
    return cast(Routing, rated.routing).shares


class RatioGuard:
    """A `limit` on the performance ratio over the demands of `problem`. None stands for ECMP's ratio."""

    def __init__(self, problem: Problem, limit: float | None, search: FitSearch, goal: FitGoal, clock: Clock) -> None:
        self._problem = problem
        self._search = search
        self._goal = replace(goal, problem=problem)
        # ECMP is the last resort, if it is known to hold the guard and to keep the limits on next hops.
        self._ecmp = None
        if limit is None:
            plain = rate(problem, ecmp_shares(problem.network), None, clock)
            limit = plain.worst.at_least
            if even_splits_fit(problem.network, rated_shares(plain), search.limits):
                self._ecmp = plain
        self._limit = limit

    def enforce(self, found: Rated, robust: Callable[..., Rated], clock: Clock) -> Rated:
        """`found` if it holds the guard, else the best fit that does. `robust(clock=)` has the least ratio known."""
        if self._holds(found):
            return found
        found = self._refitted(found, clock.part(0.5))
        if not self._holds(found):
            safest = min(found, robust(clock=clock.part(0.5)), key=lambda rated: rated.worst.ratio)
            if not self._holds(safest):
                if self._ecmp is None:
                    raise self._refusal(safest, clock)
                safest = self._ecmp
            found = self._refitted(safest, clock.part(0.5))
            found = found if self._holds(found) else safest
        return self._polished(found, clock)

    def within_budget(self, start: Rated, max_lies: int, clock: Clock) -> Rated:
        """Of a front that no budget enters, the least mean score and cost of lies that holds the guard."""
        problem = self._problem
        search = self._search
        goal = self._goal
        assert search.limits is not None
        routing = cast(Routing, start.routing)
        fit = Fit(goal.samples, self._limit)
        allowed = all_links(problem.network)
        front = find_front(problem, routing, allowed, search.limits, fit, search.seed, clock.part(0.7))
        unbudgeted = front[-1]
        pool = WorstMatrices(problem)
        cheapest_first = sorted(affordable(front, max_lies), key=lambda each: each.value + goal.lie_cost * each.lies)
        for candidate in cheapest_first:
            if candidate is unbudgeted:
                return start
            found = rated_unless_above(pool, candidate, self._limit, clock)
            if found and self._holds(found):
                return found
            if clock.expired:
                break
        if self._ecmp:
            return self._ecmp
        raise InputError(
            f"coyote-fit found no routing with at most {max_lies:,} lies whose performance ratio is within the guard "
            f"of {self._limit:g}. Raise the guard, or the budget: {unbudgeted.lies:,} lies are enough."
        )

    def _holds(self, found: Rated) -> bool:
        """An inexact ratio is an upper bound, so that it too can prove this."""
        return found.worst.ratio <= self._limit * (1 + TIE)

    def _refusal(self, safest: Rated, clock: Clock) -> InputError:
        # Rounded up, so that the guard which the message offers can be met.
        least = math.ceil(safest.worst.ratio * 1000) / 1000
        time = ", or allow more time" if clock.left < math.inf else ""
        return InputError(
            f"coyote-fit found no routing whose performance ratio over these demands is within the guard of "
            f"{self._limit:g}; the lowest that it reached is {least:g}. Raise the guard to that, narrow the "
            f"demands, or allow more virtual links or next hops{time}."
        )

    def _refitted(self, start: Rated, clock: Clock) -> Rated:
        """Fit again with a penalty on the ratio, aiming lower after each miss. The last attempt may miss too."""
        problem = self._problem
        search = self._search
        aim = self._limit
        dags = dags_around(problem.network, rated_shares(start))
        point = first_point(problem, dags, rated_shares(start))
        for attempt in range(_ATTEMPTS):
            goal = replace(self._goal, limit=aim * (1 - _ROOM))
            schedule = _AGAIN if attempt else _FIRST
            dags, point = descend(goal, dags, point, schedule, search.seed, clock.part(0.5))
            shares = search.rounded(goal, dags, point, clock.part(0.5))
            found = rate(problem, shares, point.prices, clock)
            if self._holds(found) or clock.expired:
                break
            # Lower by as much as it missed, and after a second miss by three times as much.
            aim *= (self._limit / found.worst.ratio) ** (2 * attempt + 1)
        return found

    def _polished(self, safe: Rated, clock: Clock) -> Rated:
        """As much of the polish as the guard allows."""
        try:
            shares = self._repaired(rated_shares(safe), clock.part(0.8))
        except OutOfTimeError:
            return safe
        found = rate(self._problem, shares, None, clock)
        return found if self._holds(found) else safe

    def _repaired(self, safe: Floats, clock: Clock) -> Floats:
        """Polish, and repair the outcome against the matrices that break the guard. Failing that, keep a part."""
        problem = self._problem
        pool = WorstMatrices(problem)
        # The links that are close to the guard already are the first that a polish would push over it.
        close = self._limit * (1 - 5 * _ROOM)
        pool.add_all_worst(problem.unit_loads(safe), close, clock)
        shares = safe
        for number in range(_REPAIRS):
            # A repair only just meets the pool's matrices, and others lie close by: so each leaves more room.
            goal = replace(self._goal, limit=self._limit * (1 - number * _ROOM / 2))
            shares = self._search.polished(goal, shares, clock.part(0.5), pool.by_router())
            if not pool.add_all_worst(problem.unit_loads(shares), self._limit, clock):
                return shares
        return self._partly(safe, shares, pool, clock)

    def _partly(self, safe: Floats, polished: Floats, pool: WorstMatrices, clock: Clock) -> Floats:
        """`safe`, with the polished shares of each destination in turn that leaves the guard unbroken."""
        for destination in np.flatnonzero((polished != safe).any(axis=1)):
            trial = safe.copy()
            trial[destination] = polished[destination]
            loads = self._problem.unit_loads(trial)
            if not any(pool.add_worst(load, self._limit, clock) for load in loads.T):
                safe = trial
        return safe

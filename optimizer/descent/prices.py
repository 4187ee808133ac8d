"""Upper bounds on each link's worst case, proved by prices.

By weak duality the bound in `ratio` holds for any prices, if nothing in it is smoothed. Evaluating it takes about
routers × links² operations for all links together. An exact ratio then needs a linear program only for the links
whose bound exceeds the worst case found so far.
"""

import numpy as np

from netmodel.network import Floats
from optimizer.clock import Clock
from optimizer.descent import kernel
from optimizer.descent.joint import PricedSplits, SplitDescent, first_point
from optimizer.lp.certificate import ratios_at_most, unit_prices
from optimizer.problem import Problem

# Inverse temperatures, for prices that start from nothing and for those that a descent has already found.
_FRESH_SCHEDULE = (16, 64, 256)
_RESUMED_SCHEDULE = (512, 2048)
_STEPS = 100
# A norm of low order across links leaves a gradient to those that are far from the busiest.
_POWER = 8


def fit_prices(problem: Problem, shares: Floats, start: Floats | None, clock: Clock) -> Floats:
    """Prices that bound every link tightly under fixed splits, not just the busiest links."""
    dags = shares > 0
    point = first_point(problem, dags, shares) if start is None else PricedSplits(shares, start)
    if clock.expired:
        return point.prices
    schedule = _FRESH_SCHEDULE if start is None else _RESUMED_SCHEDULE
    frozen = np.ones(problem.network.remote.T.shape, dtype=bool)
    return SplitDescent(problem, dags).run(point, schedule, clock.quiet(), _STEPS, frozen, power=_POWER).prices


def link_bounds(problem: Problem, loads: Floats, prices: Floats) -> Floats:
    """[resource] max over demands of (Σ d·load) / (Σ d·distance), which no worst case exceeds.

    `loads` is [pair, resource]. Nothing is smoothed here, so the bounds hold for any prices.
    """
    return ratios_at_most(loads, price_distances(problem, prices), problem.low, problem.high)


def price_distances(problem: Problem, prices: Floats) -> Floats:
    """[pair, resource] each pair's distance under each link's prices."""
    steps = problem.distance_steps
    resources = len(problem.capacity)
    slots = np.zeros((steps.slots, resources))
    slots[1 : resources + 1] = (unit_prices(prices) / problem.capacity).T
    kernel.hard_distances(steps.steps, slots)
    return slots[steps.pair_slots]

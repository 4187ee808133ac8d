"""Upper bounds on each link's worst case, proved by prices."""

import numpy as np

from netmodel.network import Floats
from optimizer.clock import Clock
from optimizer.descent import kernel
from optimizer.descent.joint import Descent, Point, first_point
from optimizer.lp.certificate import ratios_at_most, unit_prices
from optimizer.problem import Problem


def fit_prices(problem: Problem, shares: Floats, start: Floats | None, clock: Clock) -> Floats:
    """Prices that bound every link tightly under fixed splits, not just the busiest links."""
    dags = shares > 0
    point = first_point(problem, dags, shares) if start is None else Point(shares, start)
    if clock.expired:
        return point.prices
    schedule = (16, 64, 256) if start is None else (512, 2048)
    frozen = np.ones(problem.network.remote.T.shape, dtype=bool)
    return Descent(problem, dags).run(point, schedule, clock.quiet(), 100, frozen, power=8).prices


def link_bounds(problem: Problem, loads: Floats, prices: Floats) -> Floats:
    """[resource] max over demands of (Σ d·load) / (Σ d·distance), which no worst case exceeds.

    `loads` is [pair, resource]. Nothing is smoothed here, so the bounds hold for any prices.
    """
    return ratios_at_most(loads, price_distances(problem, prices), problem.low, problem.high)


def price_distances(problem: Problem, prices: Floats) -> Floats:
    """[pair, resource] each pair's distance under each link's prices."""
    steps = problem.distance_steps
    count = len(problem.capacity)
    slots = np.zeros((steps.slots, count))
    slots[1 : count + 1] = (unit_prices(prices) / problem.capacity).T
    kernel.hard_distances(steps.steps, slots)
    return slots[steps.pair_slots]

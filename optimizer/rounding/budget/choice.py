"""Choose from a front by exact performance ratios. Its estimates only decide the order of asking.

An exact ratio can take a linear program per link. So the most promising candidate is rated first, and for each of the
others it is enough to find one matrix under which it does worse than the best so far.
"""

from collections.abc import Sequence

import numpy as np

from netmodel import InputError
from netmodel.network import Floats
from optimizer.clock import Clock
from optimizer.descent.prices import link_bounds
from optimizer.exact.pool import WorstMatrices
from optimizer.exact.worst import Rated, rate
from optimizer.lp.highs import OutOfTimeError
from optimizer.problem import Problem
from optimizer.rounding.budget.walk import Candidate
from optimizer.rounding.lies import count_lies

# As a fraction of the ratio: enough to break ties, and far below what the ratio is proven to.
_PER_LIE = 1e-10


def least_ratio(problem: Problem, front: Sequence[Candidate], start: Rated, max_lies: int, clock: Clock) -> Rated:
    """Of the `front` and the routing that its search started from, the best within the budget."""
    pool = WorstMatrices(problem)
    best = None
    least = np.inf
    if (lies := count_lies(start.routing)) is not None and lies <= max_lies:
        best = start
        least = _with_lies(start, lies)
    for candidate in sorted(affordable(front, max_lies), key=lambda candidate: candidate.value):
        if best and clock.expired:
            break
        clock.report(f"budget: rating a routing with {candidate.lies:,} lies")
        found = rated_unless_above(pool, candidate, least, clock)
        if found and (best is None or _with_lies(found, candidate.lies) < least):
            best = found
            least = _with_lies(found, candidate.lies)
    assert best is not None
    return best


def _with_lies(rated: Rated, lies: int) -> float:
    """The ratio, raised so that of two equal ones the one with fewer lies is lower."""
    return rated.worst.ratio * (1 + _PER_LIE * lies)


def affordable(front: Sequence[Candidate], max_lies: int) -> list[Candidate]:
    """The candidates within the budget. If there are none, the budget is refused."""
    if (fewest := min(candidate.lies for candidate in front)) > max_lies:
        raise InputError(
            f"no routing was found within the budget of {max_lies:,} lies, as plain ECMP leaves the DAGs or has too "
            f"many next hops. Raise the budget to {fewest:,}, or lift those limits."
        )
    return [candidate for candidate in front if candidate.lies <= max_lies]


def rated_unless_above(pool: WorstMatrices, candidate: Candidate, ratio: float, clock: Clock) -> Rated | None:
    """None if the candidate's performance ratio is proven to exceed `ratio`."""
    problem = pool.problem
    shares = candidate.shares(problem.network)
    if ratio < np.inf and _exceeds(pool, problem.unit_loads(shares), candidate.prices, ratio, clock):
        return None
    return rate(problem, shares, candidate.prices, clock)


def _exceeds(pool: WorstMatrices, loads: Floats, prices: Floats, ratio: float, clock: Clock) -> bool:
    """Most candidates fail on the worst matrices of those before, and most others on one link's program."""
    if pool.shows_above(loads, ratio):
        return True
    problem = pool.problem
    bounds = np.full(len(problem.capacity), np.inf) if problem.matrices else link_bounds(problem, loads, prices)
    suspects = np.argsort(-bounds, kind="stable")[: np.count_nonzero(bounds > ratio)]
    try:
        return any(pool.add_worst(loads[:, resource], ratio, clock) for resource in suspects)
    except OutOfTimeError:
        return False

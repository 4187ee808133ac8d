"""Choose from a front by exact performance ratios. Its estimates only decide the order of asking."""

from collections.abc import Sequence

import numpy as np

from netmodel import InputError
from netmodel.network import Floats
from optimizer.clock import Clock
from optimizer.descent.prices import link_bounds
from optimizer.exact.link import LinkProgram
from optimizer.exact.worst import Rated, rate
from optimizer.lp.highs import OutOfTimeError
from optimizer.problem import Problem
from optimizer.rounding.budget.walk import Candidate
from optimizer.rounding.lies import count_lies

# As a fraction of the ratio: enough to break ties, and far below what the ratio is proven to.
_PER_LIE = 1e-10


def least_ratio(problem: Problem, front: Sequence[Candidate], start: Rated, max_lies: int, clock: Clock) -> Rated:
    """Of the `front` and the routing that its search started from, the best within the budget."""
    screen = Screen(problem)
    rated = []
    if (lies := count_lies(start.routing)) is not None and lies <= max_lies:
        rated.append((start.worst.ratio * (1 + _PER_LIE * lies), start))
    for candidate in sorted(affordable(front, max_lies), key=lambda candidate: candidate.value):
        if rated and clock.expired:
            break
        clock.report(f"budget: rating a routing with {candidate.lies:,} lies")
        if found := screen.rated_unless_above(candidate, min((key for key, _ in rated), default=np.inf), clock):
            rated.append((found.worst.ratio * (1 + _PER_LIE * candidate.lies), found))
    return min(rated, key=lambda pair: pair[0])[1]


def affordable(front: Sequence[Candidate], max_lies: int) -> list[Candidate]:
    if (fewest := min(candidate.lies for candidate in front)) > max_lies:
        raise InputError(
            f"no routing was found within the budget of {max_lies:,} lies, as plain ECMP leaves the DAGs or has too "
            f"many next hops. Raise the budget to {fewest:,}, or lift those limits."
        )
    return [candidate for candidate in front if candidate.lies <= max_lies]


class Screen:
    """Rules most candidates out by the worst matrices of those before, or else by one link's program."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._program = None if problem.matrices else LinkProgram(problem)
        # [matrix, pair], each with an optimum of at most 1.
        self._matrices = problem.tight_matrices if problem.matrices else np.zeros((0, len(problem.sources)))

    def rated_unless_above(self, candidate: Candidate, ratio: float, clock: Clock) -> Rated | None:
        """None if the candidate's performance ratio is proven to exceed `ratio`."""
        shares = candidate.shares(self._problem.network)
        if ratio < np.inf and self._exceeds(self._problem.unit_loads(shares), candidate.prices, ratio, clock):
            return None
        return rate(self._problem, shares, candidate.prices, clock)

    def _exceeds(self, loads: Floats, prices: Floats, ratio: float, clock: Clock) -> bool:
        if (self._matrices @ loads).max(initial=0) > ratio * (1 + 1e-9):
            return True
        if self._program is None:
            return False
        bounds = link_bounds(self._problem, loads, prices)
        for link in np.argsort(-bounds, kind="stable")[: np.count_nonzero(bounds > ratio)]:
            try:
                case = self._program.exceed(loads[:, link], ratio, clock)
            except OutOfTimeError:
                break
            if case.demands is not None:
                self._matrices = np.vstack(
                    [self._matrices, case.demands * case.ratio / (case.demands @ loads[:, link])]
                )
                return True
        return False

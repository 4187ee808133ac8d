"""COPE: the least worst MLU over some matrices, among the routings whose oblivious ratio keeps a limit."""

import math
from functools import partial

from netmodel.network import Floats
from optimizer.clock import Clock
from optimizer.descent.ratio import ListBlock, Loads, SmoothRatio
from optimizer.oblivious.descent import PathDescent, State
from optimizer.oblivious.paths import PathLoads, Paths
from optimizer.oblivious.robust import Effort, least_ratio, smooth_ratio, worst_of
from optimizer.problem import Problem

_EFFORT = Effort(last=65536, rounds=2, tries=3, steps=60, toll=1e-3)
# Multiplied by the sharpness.
_STEEPNESS = 0.25
# The smooth ratio errs a little, so the descent aims this far below the limit.
_MARGIN = 2e-4
_CORRECTIONS = 4


class Constrained:
    """log MLU + multiplier · exp(steepness · (log ratio − `target`)) / steepness, both smooth.

    This is the exponential method of multipliers: each `settle` moves the minimum toward ratio = target.
    """

    def __init__(self, problem: Problem, matrices: Floats) -> None:
        self.ratio = smooth_ratio(problem)
        self._mlu = SmoothRatio(problem, len(problem.sources), partial(ListBlock, problem, matrices=matrices))
        self.target = 0.0
        self._multiplier = self._weight = 0.3

    def __call__(self, loads: Loads, point: Floats, sharpness: float, power: float) -> tuple[float, Floats]:
        ratio, slope = self.ratio(loads, point, sharpness, power)
        mlu, share_slope = self._mlu(loads, point[: -self.ratio.price_count], sharpness, power)
        steepness = sharpness * _STEEPNESS
        excess = steepness * (ratio - self.target)
        # Beyond the target it goes on as a parabola, which cannot overflow.
        rise = math.exp(excess) if excess < 0 else 1 + excess
        penalty = rise if excess < 0 else rise + excess**2 / 2
        self._weight = self._multiplier * rise
        slope *= self._weight
        slope[: len(share_slope)] += share_slope
        return mlu + self._multiplier * penalty / steepness, slope

    def marginal_costs(self) -> Floats:
        return self._mlu.marginal_costs() + self._weight * self.ratio.marginal_costs()

    def settle(self, state: State, sharpness: float) -> None:
        """The multiplier moves in small steps, since a round may end short of its minimum."""
        self(PathLoads(state.paths), state.point, sharpness, sharpness)
        self._multiplier = min(max(self._weight, self._multiplier / 3, 0.01), 3 * self._multiplier)


def within_envelope(problem: Problem, matrices: Floats, envelope: float, clock: Clock) -> Paths:
    """`problem` allows any rates; `matrices` is [matrix, pair].

    The limit is `envelope` times the exact ratio of `least_ratio`'s routing, and the result is proven to keep it.
    """
    safe, reached = least_ratio(problem, clock.part(0.4))
    least = worst_of(safe, clock.part(0.3)).ratio
    goal = Constrained(problem, matrices / matrices.max())
    state = safe
    searching = clock.part(0.6)
    # From a good start, the bluntest stages can be left out.
    for sharpness in (each for each in _EFFORT.sharpnesses[3:] if each in reached):
        clock.report(f"envelope: sharpness {sharpness} of {_EFFORT.last}")
        goal.target = reached[sharpness] + max(math.log(envelope) - _MARGIN, 0)
        state = _rounds(goal, state, sharpness, searching)

    limit = envelope * least
    ratio = worst_of(state, clock.part(0.5)).ratio
    for _ in range(_CORRECTIONS):
        if ratio <= limit or envelope < 1 + _MARGIN or searching.expired:
            break
        goal.target -= math.log(ratio / limit) + _MARGIN
        state = _rounds(goal, state, _EFFORT.last, searching)
        ratio = worst_of(state, clock.part(0.5)).ratio
    # The ratio is convex in the shares, so a mixture's is at most the mixture of the ratios.
    return state.paths if ratio <= limit else state.paths.mixed(safe.paths, (ratio - limit) / (ratio - least))


def _rounds(goal: Constrained, state: State, sharpness: int, clock: Clock) -> State:
    descent = PathDescent(goal, sharpness, clock)
    for _ in range(_EFFORT.rounds):
        if clock.expired:
            break
        state = _EFFORT.round(descent, state)
        goal.settle(state, sharpness)
    return state

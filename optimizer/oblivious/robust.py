"""The tunnels with the least performance ratio: what Applegate and Cohen's linear program would give."""

from dataclasses import dataclass
from functools import partial

from optimizer.clock import Clock
from optimizer.descent.joint import first_prices
from optimizer.descent.prices import link_bounds
from optimizer.descent.ratio import SmoothRatio
from optimizer.exact.worst import WorstCase, worst_of_loads
from optimizer.oblivious.descent import PathDescent, State
from optimizer.oblivious.paths import Paths
from optimizer.oblivious.unbounded import UnboundedBlock
from optimizer.problem import Problem

# Before this sharpness it is too early to tell which paths buy nothing.
_THIN_FROM = 256


@dataclass(frozen=True)
class Effort:
    """The sharpness doubles up to `last`, with `rounds` at each. The others are arguments of `PathDescent`'s steps."""

    last: int
    rounds: int
    tries: int
    steps: int
    toll: float
    least: float = 0

    @property
    def sharpnesses(self) -> list[int]:
        return [2**power for power in range(3, self.last.bit_length())]

    def round(self, descent: PathDescent, state: State) -> State:
        state = descent.descend(descent.renew(state, self.tries), self.steps)
        return descent.thin(state, self.steps, self.toll, self.least) if descent.sharpness >= _THIN_FROM else state


# Known demands leave most pairs little to gain from more paths. Without bounds, every pair can be the worst.
_BOUNDED = Effort(last=4096, rounds=3, tries=2, steps=50, toll=3e-3, least=1e-3)
_UNBOUNDED = Effort(last=65536, rounds=6, tries=4, steps=200, toll=1e-5)


def smooth_ratio(problem: Problem) -> SmoothRatio:
    return SmoothRatio(problem, len(problem.sources), partial(UnboundedBlock, problem) if problem.oblivious else None)


def least_ratio(problem: Problem, clock: Clock) -> tuple[State, dict[int, float]]:
    """(the best paths and prices, {sharpness: the smooth ratio's logarithm that was reached})"""
    effort = _UNBOUNDED if problem.oblivious else _BOUNDED
    goal = smooth_ratio(problem)
    state = State(Paths.shortest(problem, 1 / problem.network.capacities), first_prices(problem))
    reached: dict[int, float] = {}
    for sharpness in effort.sharpnesses:
        clock.report(f"tunnels: sharpness {sharpness} of {effort.last}")
        descent = PathDescent(goal, sharpness, clock)
        for _ in range(effort.rounds):
            if clock.expired:
                return state, reached
            state = effort.round(descent, state)
        reached[sharpness] = descent.value(state)
    return state, reached


def worst_of(state: State, clock: Clock) -> WorstCase:
    problem = state.paths.problem
    loads = state.paths.unit_loads()
    return worst_of_loads(
        problem, loads, clock, None if problem.matrices else link_bounds(problem, loads, state.prices)
    )

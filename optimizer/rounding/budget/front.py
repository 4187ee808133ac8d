"""Good routings for every number of lies. No budget enters here, so a larger one only has more to choose from."""

import math
from collections.abc import Iterator

import numpy as np

from netmodel import Routing
from netmodel.loads import router_traffic
from netmodel.network import Bools, Floats, Ints
from optimizer.clock import Clock
from optimizer.graph.dags import ecmp_shares, router_totals
from optimizer.problem import Problem
from optimizer.rounding.budget.estimates import Fit
from optimizer.rounding.budget.moves import Moves
from optimizer.rounding.budget.walk import Candidate, Walk
from optimizer.rounding.lies import hop_counts
from optimizer.rounding.limits import HopLimits
from optimizer.rounding.nearest import nearest

_ROUNDS = 400
# A lie's price runs from this part of the gain over ECMP per router and destination, to this part of the whole gain.
_CHEAP = 0.02
_DEAR = 0.3
_LEAST_GAIN = 0.01
# Estimates err, so a candidate stays unless one with no more lies seems better by this fraction.
_SLACK = 0.015


def find_front(
    problem: Problem, start: Routing, allowed: Bools, limits: HopLimits, fit: Fit | None, seed: int, clock: Clock
) -> list[Candidate]:
    """One walk leaves `start` as lies get dearer, and another leaves ECMP as they get cheaper. Both ends are kept.

    The last candidate is `start`.
    """
    network = problem.network
    plain = nearest(network, ecmp_shares(network, allowed), 0, limits.max_next_hops)
    choosing = router_totals(network, allowed.astype(float)) > 1
    moves = Moves(_places(problem, plain, choosing), allowed, limits.per_link, limits.max_next_hops)
    down = Walk(problem, moves, fit, hop_counts(start), seed, clock.part(0.1))
    up = Walk(problem, moves, fit, (plain > 0).astype(np.int64), seed, clock.part(0.1))
    best = down.here
    free = up.here
    gain = max(math.log(free.value / best.value), _LEAST_GAIN)
    count = int(choosing.sum())
    cheap = gain * _CHEAP / max(count, 1)
    dear = gain * _DEAR
    found: list[Candidate] = []
    for walk, first, last, part in ((down, cheap, dear, clock.part(0.6)), (up, dear, cheap, clock)):
        for done in _progress(min(_ROUNDS, 4 * count), part):
            found = _undominated([*found, walk.round(first * (last / first) ** done, part)])
            clock.report(f"budget: {'removing' if walk is down else 'adding'} lies, {done:.0%}")
    return [free, *found, best]


def _places(problem: Problem, shares: Floats, choosing: Bools) -> Ints:
    """[any, (destination, router)] where there is a choice; the busier ones several times."""
    traffic = router_traffic(problem.network, shares, problem.base.rates)[choosing]
    relative = traffic * len(traffic) / max(traffic.sum(), 1e-300)
    return np.repeat(np.argwhere(choosing), 1 + (2 * np.sqrt(relative)).astype(int), axis=0)


def _progress(rounds: int, clock: Clock) -> Iterator[float]:
    """From 0 to 1 in so many rounds, or in longer strides if time is short."""
    whole = clock.left
    done = 0.0
    while rounds and done <= 1 and not clock.expired:
        yield done
        done = max(done + 1 / rounds, 1 - clock.left / whole if whole < math.inf else 0)


def _undominated(candidates: list[Candidate]) -> list[Candidate]:
    kept: dict[bytes, Candidate] = {}
    least = math.inf
    for candidate in sorted(candidates, key=lambda candidate: (candidate.lies, candidate.value)):
        if candidate.value <= least * (1 + _SLACK):
            kept.setdefault(candidate.counts.tobytes(), candidate)
            least = min(least, candidate.value)
    return list(kept.values())

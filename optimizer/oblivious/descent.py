"""Descent on path shares and prices, in rounds between which paths come and go."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from netmodel.network import Bools, Floats, Ints
from optimizer.clock import Clock
from optimizer.descent import kernel
from optimizer.descent.lbfgs import minimize
from optimizer.descent.ratio import Loads
from optimizer.oblivious.paths import PathLoads, Paths

# All three are divided by the sharpness.
_NEW_SHARE = 1.0
_LIFT = 0.5
_LEAST_GAIN = 0.001
# As a fraction of a pair's cost: what favours short, fast paths among equals, and what a new path must save.
_TIE = 0.002
_LEAST_SAVING = 0.001
# A share that hardly counts, relative to the path's width.
_SMALL_SHARE = 0.01


class Goal(Protocol):
    """What is minimised: a `SmoothRatio`, or something made of several."""

    def __call__(self, loads: Loads, point: Floats, sharpness: float, power: float) -> tuple[float, Floats]: ...

    def marginal_costs(self) -> Floats: ...


@dataclass(frozen=True)
class State:
    """`prices` is [resource, resource] as in `Point`, or empty."""

    paths: Paths
    prices: Floats

    @property
    def point(self) -> Floats:
        return np.append(self.paths.shares, self.prices)


@dataclass(frozen=True)
class PathDescent:
    """The steps at one sharpness."""

    goal: Goal
    sharpness: float
    clock: Clock

    def value(self, state: State) -> float:
        return self.goal(PathLoads(state.paths), state.point, self.sharpness, self.sharpness)[0]

    def renew(self, state: State, tries: int) -> State:
        """Drop the paths that are dying out, and give each pair up to `tries` that the gradient finds cheaper."""
        for attempt in range(tries):
            paths = state.paths
            costs = self._link_costs(state)
            own = paths.lengths(costs)
            best = Paths.shortest(paths.problem, costs)
            mean = paths.mean(own)
            first_share = min(0.1, _NEW_SHARE / self.sharpness)
            # A path whose share has all but vanished grows too slowly, so it may be found anew.
            rivals = np.where(paths.shares > first_share / 2 * paths.widths, own, np.inf)
            to_beat = np.minimum(np.minimum.reduceat(rivals, paths.starts), mean * (1 - _LEAST_SAVING))
            if not attempt:
                paths = paths.only(self._alive(paths) | (own < mean[paths.pairs]))
            parts = (best.lengths(costs) < to_beat) * first_share * best.widths
            state = replace(state, paths=paths.mixed(best, parts))
        return state

    def thin(self, state: State, steps: int, toll: float, least: float) -> State:
        """Descend while each pair's number of paths costs `toll` too, on average, and drop shares below `least`.

        The count is approached by Σ log(share + small), taken as linear around the present shares.
        """
        paths = state.paths
        state = self.descend(state, steps, toll / len(paths.starts) / (paths.shares + _SMALL_SHARE * paths.widths))
        return replace(state, paths=state.paths.only(self._alive(state.paths, least)))

    def descend(self, state: State, steps: int, tolls: Floats | float = 0.0) -> State:
        """`tolls` [path] are added to the goal for each unit of share."""
        paths = state.paths
        count = len(state.prices)
        sharpness = self.sharpness
        loads = PathLoads(paths)
        size = len(paths.shares)
        starts = np.append(paths.starts, size + count * np.arange(count + 1))
        groups = starts.astype(np.uint32)
        free = np.ones(len(starts) - 1, dtype=bool)
        # A root at zero has no gradient and could never come back.
        point = np.append(paths.shares, np.maximum(state.prices, _LIFT / sharpness / max(count, 1)))
        sizes = _sizes(self.goal(loads, point, sharpness, sharpness)[1] * point, starts, len(paths.starts))

        def of_roots(roots: Floats) -> tuple[float, Floats]:
            kernel.to_simplices(roots, groups, point)
            value, slope = self.goal(loads, point, sharpness, sharpness)
            slope[:size] += tolls
            kernel.pull_back_simplices(roots, groups, free, slope)
            return value + float((tolls * point[:size]).sum()), slope

        roots, _ = minimize(of_roots, np.sqrt(point) * sizes, steps, _LEAST_GAIN / sharpness, self.clock)
        kernel.to_simplices(roots, groups, point)
        return State(replace(paths, shares=point[:size]), point[size:].reshape(count, count))

    def _alive(self, paths: Paths, least: float = 0) -> Bools:
        return paths.shares > max(least, _SMALL_SHARE / self.sharpness**0.5) * paths.widths

    def _link_costs(self, state: State) -> Floats:
        """[pair, link]"""
        paths = state.paths
        problem = state.paths.problem
        self.value(state)
        costs = self.goal.marginal_costs()[:, problem.resources]
        slowness = np.broadcast_to(1 / problem.capacity[problem.resources], costs.shape)
        paid = paths.mean(paths.lengths(costs))
        tie = _TIE * (paid + 0.01 * paid.mean()) / paths.mean(paths.lengths(slowness))
        return np.asarray(costs + tie[:, None] * slowness)


def _sizes(stakes: Floats, starts: Ints, pairs: int) -> Floats:
    """Each group's length as roots. One with much at stake is made long, so it turns slowly: a preconditioner."""
    weights = np.add.reduceat(np.abs(stakes), starts[:-1])
    for kind in (weights[:pairs], weights[pairs:]):
        kind += (0.3 * kind.sum() + 1e-3) / max(len(kind), 1)
    return np.asarray(np.sqrt(weights / weights[:pairs].mean()).repeat(np.diff(starts)))

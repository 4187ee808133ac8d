"""Joint descent on splits and prices: the default way to get the splits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from netmodel.loads import router_traffic
from netmodel.network import Bools, Floats
from optimizer.clock import Clock
from optimizer.descent import kernel
from optimizer.descent.lbfgs import minimize
from optimizer.descent.objective import Objective
from optimizer.graph.dags import ecmp_shares, normalized, router_totals
from optimizer.problem import Problem

FULL = (8, 16, 32, 64, 128, 256, 512, 1024, 2048)
STEPS = 300
_PRICE_LENGTH = 3.0
# Both are divided by the sharpness.
_LIFT = 0.1
_LEAST_GAIN = 0.01


@dataclass(frozen=True)
class Point:
    """`shares` is [destination, link]. `prices` is [resource, resource]: rows of π·capacity, summing to 1.

    `value` is the smooth ratio, good only for comparing points at one sharpness.
    """

    shares: Floats
    prices: Floats
    value: float = np.inf


def first_point(problem: Problem, dags: Bools, shares: Floats | None = None) -> Point:
    """`shares`, or else ECMP with some traffic on every other arc; and prices that favour the link itself."""
    network = problem.network
    if shares is None:
        shares = 0.7 * ecmp_shares(network, dags) + 0.3 * normalized(network, dags * network.capacities)
    return Point(shares, first_prices(problem))


def first_prices(problem: Problem) -> Floats:
    count = 0 if problem.matrices else len(problem.capacity)
    return 0.3 * np.eye(count) + 0.7 / max(count, 1)


class Descent:
    """Minimises the ratio inside one set of DAGs."""

    def __init__(self, problem: Problem, dags: Bools) -> None:
        self.problem = problem
        self.objective = Objective(problem, dags)
        starts = self.objective.starts.astype(np.int64)
        self._groups = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        first_arcs = self.objective.router_starts
        self._routers = (
            self.objective.destinations[first_arcs],
            problem.network.tails[self.objective.links[first_arcs]],
        )
        # [destination, router] whether there is more than one arc to split over.
        self.choosing: Bools = router_totals(problem.network, dags.astype(float)) > 1

    def run(
        self,
        point: Point,
        schedule: Sequence[float],
        clock: Clock,
        steps: int = STEPS,
        frozen: Bools | None = None,
        power: float | None = None,
    ) -> Point:
        """Descend at each sharpness in turn. Routers `frozen` [destination, router] keep their splits."""
        if clock.expired:
            return point
        free = np.ones(len(self.objective.starts) - 1, dtype=bool)
        if frozen is not None:
            free[: len(self._routers[0])] = ~frozen[self._routers]
        sizes = self._sizes(point)
        for sharpness in schedule:
            point = self._stage(point, sharpness, power or sharpness, free, sizes, steps, clock)
            clock.report(f"splits: sharpness {sharpness:g} of {schedule[-1]:g}")
            if clock.expired:
                break
        return point

    def marginal_costs(self, point: Point, sharpness: float) -> tuple[Floats, Floats]:
        """See `Objective.marginal_costs`."""
        self.objective(self.flatten(point), sharpness, sharpness)
        return self.objective.marginal_costs()

    def _sizes(self, point: Point) -> Floats:
        """Each group's length as roots. A long group turns slowly, so this preconditions the descent."""
        network = self.problem.network
        traffic = router_traffic(network, point.shares, self.problem.base.rates)[self._routers]
        return np.concatenate([np.sqrt(traffic / traffic.mean() + 0.05), np.full(len(point.prices), _PRICE_LENGTH)])

    def _stage(
        self, point: Point, sharpness: float, power: float, free: Bools, sizes: Floats, steps: int, clock: Clock
    ) -> Point:
        objective = self.objective
        simplices = self.flatten(point)
        # A root at zero has no gradient and could never come back.
        lifted = np.where(free[self._groups], np.maximum(simplices, _LIFT / sharpness / self._extent()), simplices)

        def of_roots(roots: Floats) -> tuple[float, Floats]:
            kernel.to_simplices(roots, objective.starts, simplices)
            value, slope = objective(simplices, sharpness, power)
            kernel.pull_back_simplices(roots, objective.starts, free, slope)
            return value, slope

        roots, value = minimize(of_roots, np.sqrt(lifted) * sizes[self._groups], steps, _LEAST_GAIN / sharpness, clock)
        kernel.to_simplices(roots, objective.starts, simplices)
        arcs = len(objective.links)
        shares = np.zeros_like(point.shares)
        shares[objective.destinations, objective.links] = simplices[:arcs]
        return Point(shares, simplices[arcs:].reshape(point.prices.shape), float(np.exp(value)))

    def _extent(self) -> Floats:
        return np.diff(self.objective.starts).astype(float)[self._groups]

    def flatten(self, point: Point) -> Floats:
        objective = self.objective
        return np.concatenate([point.shares[objective.destinations, objective.links], point.prices.ravel()])

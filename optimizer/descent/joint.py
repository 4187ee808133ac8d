"""Joint descent on splits and prices: the default way to get the splits.

The problem is the COYOTE paper's in-DAG traffic splitting: given a DAG for each destination, find the splits with the
least performance ratio. It is not convex, because loads multiply the shares along a path. The paper solves a series of
geometric programs, as `search.geometric` does. Here L-BFGS finds a local minimum of the smooth bound in `ratio`, by
continuation: each stage raises the inverse temperature, and starts where the last one ended. No linear program is
solved, and a step costs about routers × links² operations.

L-BFGS knows no constraints, but a router's shares must be positive and sum to 1, and so must a row of prices. Each such
*group* is therefore written as x = root² / Σ root², and the descent moves the *roots* freely. Scaling a group's roots
leaves x as it is, but a longer group turns less in a step. The groups' lengths thus serve as a preconditioner.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from netmodel.loads import router_traffic
from netmodel.network import Bools, Floats, Ints
from optimizer.clock import Clock
from optimizer.descent import kernel
from optimizer.descent.lbfgs import minimize
from optimizer.descent.objective import SplitObjective
from optimizer.graph.dags import ecmp_shares, normalized, router_totals
from optimizer.problem import Problem

# The inverse temperatures of a whole descent, and the most steps at each.
FULL_SCHEDULE = (8, 16, 32, 64, 128, 256, 512, 1024, 2048)
STEPS = 300

# The first splits mix ECMP with shares by capacity. The first prices mix one on the link itself with even ones.
_FIRST_ECMP = 0.7
_FIRST_BY_CAPACITY = 0.3
_FIRST_OWN_PRICE = 0.3
_FIRST_EVEN_PRICES = 0.7

# The length of a row of prices as roots. That of a router with the mean traffic is about 1.
_PRICE_LENGTH = 3.0
# Added to a router's traffic, as a fraction of the mean, so that an idle router's roots have a length.
_IDLE_TRAFFIC = 0.05

# These two are divided by the inverse temperature.
# A stage starts with every share and price at no less than this fraction of an even split.
_LIFT = 0.1
# A stage ends when the logarithm of the ratio falls more slowly: the tolerance of `minimize`.
_LEAST_GAIN = 0.01


@dataclass(frozen=True)
class PricedSplits:
    """`shares` is [destination, link]. `prices` is [resource, resource]: rows of π·capacity, summing to 1.

    `value` is the smooth ratio, good only for comparing points at one inverse temperature.
    """

    shares: Floats
    prices: Floats
    value: float = np.inf


def first_point(problem: Problem, dags: Bools, shares: Floats | None = None) -> PricedSplits:
    """`shares`, or else ECMP with some traffic on every other arc; and prices that favour the link itself."""
    network = problem.network
    if shares is None:
        by_capacity = normalized(network, dags * network.capacities)
        shares = _FIRST_ECMP * ecmp_shares(network, dags) + _FIRST_BY_CAPACITY * by_capacity
    return PricedSplits(shares, first_prices(problem))


def first_prices(problem: Problem) -> Floats:
    """[resource, resource], or empty for a list of matrices, which needs no prices."""
    count = 0 if problem.matrices else len(problem.capacity)
    return _FIRST_OWN_PRICE * np.eye(count) + _FIRST_EVEN_PRICES / max(count, 1)


class SplitDescent:
    """Minimises the ratio inside one set of DAGs."""

    def __init__(self, problem: Problem, dags: Bools) -> None:
        self.problem = problem
        self.objective = SplitObjective(problem, dags)
        self._group_sizes: Ints = np.diff(self.objective.starts).astype(np.int64)
        # [entry of a flat point] its group.
        self._groups = np.repeat(np.arange(len(self._group_sizes)), self._group_sizes)
        first_arcs = self.objective.router_starts
        destinations = self.objective.destinations[first_arcs]
        routers = problem.network.tails[self.objective.links[first_arcs]]
        # Indexes a table [destination, router] by the routers' groups.
        self._routers = (destinations, routers)
        # [destination, router] whether there is more than one arc to split over.
        self.choosing: Bools = router_totals(problem.network, dags.astype(float)) > 1

    def run(
        self,
        point: PricedSplits,
        schedule: Sequence[float],
        clock: Clock,
        steps: int = STEPS,
        frozen: Bools | None = None,
        power: float | None = None,
    ) -> PricedSplits:
        """Descend at each inverse temperature in turn. Routers `frozen` [destination, router] keep their splits.

        `power` is the order of the norm across links; by default the inverse temperature.
        """
        if clock.expired:
            return point
        free = np.ones(len(self._group_sizes), dtype=bool)
        if frozen is not None:
            router_groups = len(self.objective.router_starts)
            free[:router_groups] = ~frozen[self._routers]
        lengths = self._root_lengths(point)
        for inverse_temperature in schedule:
            point = self._stage(point, inverse_temperature, power or inverse_temperature, free, lengths, steps, clock)
            clock.report(f"splits: inverse temperature {inverse_temperature:g} of {schedule[-1]:g}")
            if clock.expired:
                break
        return point

    def marginal_costs(self, point: PricedSplits, inverse_temperature: float) -> tuple[Floats, Floats]:
        """See `SplitObjective.marginal_costs`."""
        self.objective(self.flatten(point), inverse_temperature, inverse_temperature)
        return self.objective.marginal_costs()

    def _root_lengths(self, point: PricedSplits) -> Floats:
        """[group] A busy router's splits move the ratio most, so its roots are made long and turn slowly."""
        network = self.problem.network
        traffic = router_traffic(network, point.shares, self.problem.base.rates)[self._routers]
        of_routers = np.sqrt(traffic / traffic.mean() + _IDLE_TRAFFIC)
        of_prices = np.full(len(point.prices), _PRICE_LENGTH)
        return np.concatenate([of_routers, of_prices])

    def _stage(
        self,
        point: PricedSplits,
        inverse_temperature: float,
        power: float,
        free: Bools,
        lengths: Floats,
        steps: int,
        clock: Clock,
    ) -> PricedSplits:
        """One run of L-BFGS. `free` and `lengths` are [group]."""
        objective = self.objective
        flat = self.flatten(point)
        # A root at zero has no gradient and could never come back.
        floor = _LIFT / inverse_temperature / self._group_sizes[self._groups]
        lifted = np.where(free[self._groups], np.maximum(flat, floor), flat)
        first_roots = np.sqrt(lifted) * lengths[self._groups]

        def of_roots(roots: Floats) -> tuple[float, Floats]:
            kernel.to_simplices(roots, objective.starts, flat)
            value, gradient = objective(flat, inverse_temperature, power)
            kernel.gradient_through_simplices(roots, objective.starts, free, gradient)
            return value, gradient

        roots, value = minimize(of_roots, first_roots, steps, _LEAST_GAIN / inverse_temperature, clock)
        kernel.to_simplices(roots, objective.starts, flat)
        arcs = len(objective.links)
        shares = np.zeros_like(point.shares)
        shares[objective.destinations, objective.links] = flat[:arcs]
        prices = flat[arcs:].reshape(point.prices.shape)
        return PricedSplits(shares, prices, float(np.exp(value)))

    def flatten(self, point: PricedSplits) -> Floats:
        """The point as the one vector that `SplitObjective` takes."""
        objective = self.objective
        return np.concatenate([point.shares[objective.destinations, objective.links], point.prices.ravel()])

"""The scheme `base`: what an operator gets who trusts one estimate of the traffic.

One linear program gives the splits with the least MLU for the base matrix, and each is rounded to the nearest whole
next hops. Under a budget of lies, the search keeps as much as it can of that one matrix's MLU.
"""

from netmodel import Demands, Network, Routing
from netmodel.demands import base_matrix
from netmodel.tunnels import by_destination
from optimizer.clock import Clock
from optimizer.exact.worst import rate
from optimizer.graph.dags import ecmp_shares
from optimizer.lp.highs import OutOfTimeError
from optimizer.rounding.nearest import nearest
from optimizer.schemes import operations
from optimizer.schemes.recovery import least_ratio
from optimizer.settings import Settings


def _recover(left: Network, demands: Demands, *, kept: Routing, settings: Settings, clock: Clock) -> Routing:
    fresh = route(left, demands, settings=settings, clock=clock.part(0.8))
    return least_ratio(fresh, kept, settings.problem(left, base_matrix(demands)), settings, clock)


@operations(recover=_recover)
def route(network: Network, demands: Demands, *, settings: Settings, clock: Clock) -> Routing:
    """The optimal routing for the base traffic matrix, with no regard to uncertainty."""
    problem = settings.problem(network, demands)
    budget = settings.budget
    try:
        shares = problem.optimum.shares(problem.base.rates, clock.part(0.8))
    except OutOfTimeError:
        shares = ecmp_shares(network, problem.allowed)
    if budget.limits:
        shares = nearest(network, shares, budget.limits.virtual_links, budget.limits.max_next_hops)
    if budget.max_lies is None:
        return Routing.from_shares(network, shares)
    certain = settings.problem(network, problem.base)
    within_budget = budget.kept(certain, rate(certain, shares, None, clock), certain.allowed, clock.part(0.6))
    return by_destination(within_budget.routing)

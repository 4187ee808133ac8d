"""The scheme `base`: what an operator gets who trusts one estimate of the traffic.

One linear program gives the splits with the least MLU for the base matrix, and each is rounded to the nearest whole
next hops. Under a budget of lies, the search keeps as much as it can of that one matrix's MLU.
"""

from netmodel import Demands, Network, Routing
from netmodel.tunnels import AnyRouting
from optimizer.clock import Clock
from optimizer.exact.worst import rate
from optimizer.graph.dags import ecmp_shares
from optimizer.lp.highs import OutOfTimeError
from optimizer.rounding.nearest import nearest
from optimizer.settings import Settings


def route(network: Network, demands: Demands, *, settings: Settings, clock: Clock) -> AnyRouting:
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
    return budget.kept(certain, rate(certain, shares, None, clock), certain.allowed, clock.part(0.6)).routing

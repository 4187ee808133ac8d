from netmodel import Demands, Network, Routing
from netmodel.tunnels import AnyRouting
from optimizer.clock import Clock
from optimizer.exact.worst import rate
from optimizer.graph.dags import GivenDags, ecmp_shares
from optimizer.lp.highs import OutOfTimeError
from optimizer.problem import Normalizer, Problem
from optimizer.rounding.budget.search import Budget
from optimizer.rounding.nearest import nearest


def route(
    network: Network,
    demands: Demands,
    *,
    virtual_links: int | None,
    max_next_hops: int,
    max_lies: int | None,
    normalize: Normalizer,
    dags: GivenDags | None,
    seed: int,
    clock: Clock,
) -> AnyRouting:
    """The optimal routing for the base traffic matrix, with no regard to uncertainty."""
    problem = Problem(network, demands, normalize, dags)
    budget = Budget.of(max_lies, virtual_links, max_next_hops, seed)
    try:
        shares = problem.optimum.shares(problem.base.rates, clock.part(0.8))
    except OutOfTimeError:
        shares = ecmp_shares(network, problem.allowed)
    if budget.limits:
        shares = nearest(network, shares, budget.limits.virtual_links, budget.limits.max_next_hops)
    if max_lies is None:
        return Routing.from_shares(network, shares)
    certain = Problem(network, problem.base, normalize, dags)
    return budget.kept(certain, rate(certain, shares, None, clock), certain.allowed, clock.part(0.6)).routing

from netmodel import Demands, Network
from optimizer.clock import Clock
from optimizer.exact.worst import Rated, rate
from optimizer.graph.dags import GivenDags, all_links
from optimizer.problem import Normalizer, Problem
from optimizer.rounding.budget.search import Budget
from optimizer.rounding.limits import HopLimits
from optimizer.schemes import coyote


def route(
    network: Network,
    demands: Demands,
    *,
    virtual_links: int | None,
    max_next_hops: int,
    max_lies: int | None,
    normalize: Normalizer,
    dags: GivenDags | None,
    solver: str,
    seed: int,
    clock: Clock,
) -> Rated:
    """COYOTE in DAGs whose links are turned around where that lowers the performance ratio."""
    problem = Problem(network, demands, normalize, dags)
    budget = Budget.of(max_lies, virtual_links, max_next_hops, seed)
    found = solve(problem, budget.limits, solver, seed, budget.before(clock))
    return budget.kept(problem, found, all_links(network), clock)


def solve(problem: Problem, limits: HopLimits | None, solver: str, seed: int, clock: Clock) -> Rated:
    from optimizer.search.splits import SplitSearch

    plain = coyote.solve(problem, limits, solver, seed, clock.part(0.35))
    if (searching := clock.sparing(1).part(0.75)).expired:
        return plain
    point = SplitSearch(problem, limits, seed).coyote_plus(searching)
    found = rate(problem, point.shares, point.prices, clock)
    return found if found.worst.ratio < plain.worst.ratio else plain

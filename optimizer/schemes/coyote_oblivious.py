from netmodel import Demands, Network, no_knowledge
from netmodel.tunnels import AnyRouting
from optimizer.clock import Clock
from optimizer.graph.dags import GivenDags
from optimizer.problem import Normalizer, Problem
from optimizer.rounding.budget.search import Budget
from optimizer.schemes import coyote


def route(
    network: Network,
    _demands: Demands,
    *,
    virtual_links: int | None,
    max_next_hops: int,
    max_lies: int | None,
    normalize: Normalizer,
    dags: GivenDags | None,
    solver: str,
    seed: int,
    clock: Clock,
) -> AnyRouting:
    """COYOTE with no knowledge of the demands."""
    oblivious = Problem(network, no_knowledge(network), normalize, dags)
    budget = Budget.of(max_lies, virtual_links, max_next_hops, seed)
    clock = clock.sparing(1).part(0.8)
    found = coyote.solve(oblivious, budget.limits, solver, seed, budget.before(clock))
    return budget.kept(oblivious, found, oblivious.dags, clock).routing

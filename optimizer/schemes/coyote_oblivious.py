"""The scheme `coyote-oblivious`: `coyote` planned for every matrix, whatever demands it is then rated on."""

from netmodel import Demands, Network, no_knowledge
from netmodel.tunnels import AnyRouting
from optimizer.clock import Clock
from optimizer.schemes import coyote
from optimizer.settings import Settings


def route(network: Network, _demands: Demands, *, settings: Settings, solver: str, clock: Clock) -> AnyRouting:
    """COYOTE with no knowledge of the demands."""
    oblivious = settings.problem(network, no_knowledge(network))
    budget = settings.budget
    clock = clock.sparing(1).part(0.8)
    found = coyote.solve(oblivious, budget.limits, solver, settings.seed, budget.before(clock))
    return budget.kept(oblivious, found, oblivious.dags, clock).routing

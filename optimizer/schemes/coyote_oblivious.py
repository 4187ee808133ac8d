"""The scheme `coyote-oblivious`: `coyote` planned for every matrix, whatever demands it is then rated on."""

from netmodel import Demands, Network, Routing, no_knowledge
from netmodel.tunnels import by_destination
from optimizer.clock import Clock
from optimizer.schemes import coyote, operations
from optimizer.schemes.recovery import least_ratio
from optimizer.settings import Settings


def _recover(
    left: Network, demands: Demands, *, kept: Routing, settings: Settings, solver: str, clock: Clock
) -> Routing:
    fresh = route(left, demands, settings=settings, solver=solver, clock=clock.part(0.8))
    return least_ratio(fresh, kept, settings.problem(left, no_knowledge(left)), settings, clock)


@operations(recover=_recover)
def route(network: Network, _demands: Demands, *, settings: Settings, solver: str, clock: Clock) -> Routing:
    """COYOTE with no knowledge of the demands."""
    oblivious = settings.problem(network, no_knowledge(network))
    budget = settings.budget
    clock = clock.sparing(1).part(0.8)
    found = coyote.solve(oblivious, budget.limits, solver, settings.seed, budget.before(clock))
    return by_destination(budget.kept(oblivious, found, oblivious.dags, clock).routing)

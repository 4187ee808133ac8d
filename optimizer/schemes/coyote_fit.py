from functools import partial
from typing import Annotated, Any

from pydantic import Field
from threadpoolctl import threadpool_limits

from netmodel import Demands, Network
from netmodel.demands import history
from optimizer.clock import Clock
from optimizer.exact.worst import Rated, rate
from optimizer.schemes import coyote_plus
from optimizer.settings import Settings


def route(
    network: Network,
    demands: Demands,
    *,
    settings: Settings,
    clock: Clock,
    memory: dict[str, Any],
    guard: Annotated[float | None, Field(ge=1)] = None,
    noise: Annotated[float, Field(ge=0, le=3)] = 0.5,
    lie_cost: Annotated[float, Field(ge=0, le=1)] = 1e-4,
) -> Rated:
    """Weighted ECMP fitted to the mean score of a series, with a guard on its performance ratio.

    `guard` is the most that the returned routing's performance ratio over `demands` may be, under
    `normalize`: by default ECMP's own, and inf for no limit. `noise` is how far the future may stray
    from the series, in units of the series' spread. `lie_cost` is the mean score that a lie must save.
    """
    from optimizer.fit.guard import RatioGuard, rated_shares
    from optimizer.fit.objective import FitGoal
    from optimizer.fit.samples import draw_samples
    from optimizer.fit.search import FitSearch

    problem = settings.problem(network, demands)
    past = history(demands)
    series = problem if past is demands else settings.problem(network, past)
    budget = settings.budget
    limits = budget.limits
    first = budget.before(clock)
    before = memory.get("shares") if memory.get("for") == (network, limits) else None
    search = FitSearch(limits, settings.seed, before)
    robust = partial(coyote_plus.solve, problem, limits, "descent", settings.seed)
    with threadpool_limits(1):
        goal = FitGoal(series, draw_samples(series, noise, settings.seed), lie_cost)
        held = RatioGuard(problem, guard, search, goal, first.part(0.2))
        found = rate(problem, search.fitted(goal, first.part(0.5)), None, first.part(0.5))
        found = held.enforce(found, robust, first)
        # What the budget leaves is not remembered, or the next front would depend on it.
        memory.update({"for": (network, limits), "shares": rated_shares(found)})
        return found if budget.max_lies is None else held.within_budget(found, budget.max_lies, clock)

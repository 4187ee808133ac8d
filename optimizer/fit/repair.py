"""Mend fitted lies after a failure, instead of fitting new ones.

Most of a fitted routing is still good once a link is down. So the lies stay, and `polish` changes one router at a time
for as long as that lowers the mean score on what is left. Each change costs as much as a lie, which keeps the flooding
small. Nearly all of the time goes to one polish and to the optimum of each sample.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from netmodel import Routing
from optimizer.clock import Clock
from optimizer.fit.objective import FitGoal
from optimizer.fit.polish import Polish
from optimizer.graph.dags import ecmp_shares
from optimizer.rounding.lies import count_lies
from optimizer.rounding.limits import HopLimits

# To meet a budget, a lie's cost rises by this factor from one polish to the next, from at least the second figure.
_DEARER = 3
_LEAST_COST = 1e-4


def mean_score(goal: FitGoal, routing: Routing) -> float:
    """The mean MLU under the goal's samples, whose optima are 1."""
    problem = goal.problem
    matrices = goal.samples[problem.destinations, problem.sources].T  # [matrix, pair]
    return float((matrices @ problem.unit_loads(routing.shares)).max(axis=1).mean())


def repairs(goal: FitGoal, kept: Routing, limits: HopLimits, max_lies: int | None, clock: Clock) -> Iterator[Routing]:
    """From the lies that were `kept`; and from none, if that starts out better."""
    network = kept.network
    plain = Routing.from_shares(network, ecmp_shares(network))
    starts = [kept, plain] if mean_score(goal, plain) < mean_score(goal, kept) else [kept]
    for number, start in enumerate(starts):
        part = clock.part(1 / (len(starts) - number))
        mended = Routing.from_shares(network, Polish(goal, limits, kept.shares).run(start.shares, part))
        yield mended if max_lies is None else _thinned(goal, mended, limits, max_lies, part)


def _thinned(goal: FitGoal, routing: Routing, limits: HopLimits, max_lies: int, clock: Clock) -> Routing:
    """Polish with ever dearer lies, until the budget is kept or no lie could pay for itself."""
    cost = np.maximum(goal.lie_cost, _LEAST_COST)
    while (count_lies(routing) or 0) > max_lies and cost < 1 and not clock.expired:
        cost *= _DEARER
        shares = Polish(replace(goal, lie_cost=cost), limits, None).run(routing.shares, clock)
        routing = Routing.from_shares(routing.network, shares)
    return routing

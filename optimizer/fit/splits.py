"""Ideal splits for a goal, in DAGs that are re-oriented along the way."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from netmodel import Network
from netmodel.network import Bools, Floats
from optimizer.clock import Clock
from optimizer.descent.joint import Point
from optimizer.descent.reorient import turned_dags
from optimizer.fit.objective import FitGoal, ScoreDescent
from optimizer.graph.dags import normalized

# How much a reversal's promised gain counts against the traffic that it displaces.
_EAGERNESS = (1.0, 0.3, 0.1)
_STEPS = 50
_NEW_SHARE = 0.03


def descend(
    goal: FitGoal, dags: Bools, point: Point, schedule: Sequence[int], seed: int, clock: Clock
) -> tuple[Bools, Point]:
    """At each sharpness, try new DAGs and keep those that help."""
    network = goal.problem.network
    random = np.random.default_rng(seed)
    descent = ScoreDescent(goal, dags)
    for sharpness in schedule:
        clock.report(f"fit: sharpness {sharpness} of {schedule[-1]}")
        point = descent.run(point, [sharpness], clock.quiet(), 2 * _STEPS)
        for eager in _EAGERNESS:
            if clock.expired:
                return dags, point
            costs, pressure = descent.marginal_costs(point, sharpness)
            turned = turned_dags(
                network, dags, point.shares, costs, pressure, eager * random.lognormal(0, 0.5, dags.shape)
            )
            shares = normalized(network, np.where(dags, point.shares + 1e-9, _NEW_SHARE) * turned)
            other = ScoreDescent(goal, turned)
            trial = other.run(replace(point, shares=shares), [sharpness], clock.quiet(), _STEPS)
            if trial.value < point.value:
                dags = turned
                descent = other
                point = trial
    return dags, point


def dags_around(network: Network, shares: Floats) -> Bools:
    """The arcs in use, and every other that closes no cycle."""
    nothing = np.zeros_like(shares)
    return turned_dags(network, shares > 0, shares, nothing, np.ones(network.remote.T.shape), nothing)

"""Better DAGs: turn links around where traffic would rather go the other way."""

from dataclasses import replace

import numpy as np

from netmodel import Network
from netmodel.network import Bools, Floats
from optimizer.clock import Clock
from optimizer.descent.joint import Descent, Point, first_point
from optimizer.graph.dags import all_links, normalized, router_totals
from optimizer.problem import Problem

# Each sharpness, and how much a reversal's promised gain counts against the traffic that it displaces.
_SCHEDULE = ((16, (1.0, 0.3, 0.3)), (32, (1.0, 0.3, 0.1)), (64, (1.0, 0.3, 0.1)), (128, (0.3, 0.1)), (256, (0.1,)))
_STEPS = 50
_NEW_SHARE = 0.03


def reorient(problem: Problem, dags: Bools, seed: int, clock: Clock) -> tuple[Bools, Point]:
    """Descend from these DAGs, trying new ones along the way and keeping those that help."""
    if clock.expired:
        return dags, first_point(problem, dags)
    random = np.random.default_rng(seed)
    descent = Descent(problem, dags)
    point = descent.run(first_point(problem, dags), [8], clock.quiet(), _STEPS)
    refused = False
    for sharpness, eagerness in _SCHEDULE:
        clock.report(f"DAGs: sharpness {sharpness} of {_SCHEDULE[-1][0]}")
        point = descent.run(point, [sharpness], clock.quiet(), _STEPS)
        for eager in eagerness:
            if clock.expired:
                break
            costs, pressure = descent.marginal_costs(point, sharpness)
            noise = random.lognormal(0, 0.5, costs.shape)
            if refused:
                # Reversals that each help can cancel out together, so offer only some of them.
                noise *= random.random(costs.shape) < 0.5
            turned = turned_dags(problem.network, dags, point.shares, costs, pressure, eager * noise)
            if np.array_equal(turned, dags):
                refused = False
                continue
            shares = normalized(problem.network, np.where(dags, point.shares + 1e-9, _NEW_SHARE) * turned)
            trial_descent = Descent(problem, turned)
            trial = trial_descent.run(replace(point, shares=shares), [sharpness], clock.quiet(), _STEPS)
            refused = trial.value >= point.value * (1 - 1e-4)
            if not refused:
                dags = turned
                descent = trial_descent
                point = trial
    return dags, point


def turned_dags(network: Network, dags: Bools, shares: Floats, costs: Floats, pressure: Floats, eager: Floats) -> Bools:
    """Admit arcs in order of their worth, each unless it closes a cycle.

    An arc in use is worth the traffic on it; one outside the DAG, what its first unit would save.
    Each router's main arc comes first, so that all stay connected.
    """
    tails = network.tails
    saving = router_totals(network, shares * costs)[:, tails] - costs
    worth = np.where(dags, shares * pressure[:, tails] + 1e-15, eager * saving)
    largest = np.zeros((len(network.routers), len(dags)))
    np.maximum.at(largest, tails, shares.T)
    worth[dags & (shares == largest.T[:, tails])] = np.inf

    turned = np.zeros_like(dags)
    ends = list(zip(tails.tolist(), network.heads.tolist(), strict=True))
    for destination, usable in enumerate(all_links(network)):
        # For each router, a bit for itself and for every router downstream of it.
        below = [1 << router for router in range(len(network.routers))]
        for link in np.argsort(-worth[destination], kind="stable").tolist():
            tail, head = ends[link]
            if not usable[link] or below[head] >> tail & 1:
                continue
            turned[destination, link] = True
            if not below[tail] >> head & 1:
                reached = below[head]
                below = [bits | reached if bits >> tail & 1 else bits for bits in below]
    return turned

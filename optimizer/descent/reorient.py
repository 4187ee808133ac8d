"""Better DAGs: turn links around where traffic would rather go the other way.

A descent moves splits only inside its DAGs, and the choice of DAGs is combinatorial. This is a local search over them,
led by marginal costs as in Gallager's minimum-delay routing (1977): an arc outside a DAG is wanted if traffic would
cost less on it than on the arcs that its router uses now. Each trial builds new DAGs greedily, descends in them, and
is kept if it ends lower. Beside that descent, it costs at most links × routers operations for each destination.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from netmodel import Network
from netmodel.network import Bools, Floats, Ints
from optimizer.clock import Clock
from optimizer.descent.joint import PricedSplits, SplitDescent, first_point
from optimizer.graph.dags import all_links, normalized, router_totals
from optimizer.problem import Problem

_STEPS = 50
# An arc that is new in a DAG starts with this share, and an old one with at least a trace.
_NEW_SHARE = 0.03
_TRACE = 1e-9
# The sigma of the log-normal noise on each arc's promised gain, which makes the trials differ.
_NOISE = 0.5
# As a fraction of the objective.
_CLEAR_GAIN = 1e-4


class DescentStage(NamedTuple):
    """A descent of so many `steps`, and then one trial of new DAGs for each `eagerness`.

    That is how much a reversal's promised gain counts against the traffic that it displaces.
    """

    inverse_temperature: int
    eagerness: tuple[float, ...]
    steps: int = _STEPS


_FOR_RATIO = (
    DescentStage(8, ()),
    DescentStage(16, (1.0, 0.3, 0.3)),
    DescentStage(32, (1.0, 0.3, 0.1)),
    DescentStage(64, (1.0, 0.3, 0.1)),
    DescentStage(128, (0.3, 0.1)),
    DescentStage(256, (0.1,)),
)


def reorient_for_ratio(problem: Problem, dags: Bools, seed: int, clock: Clock) -> tuple[Bools, PricedSplits]:
    """`reorient` toward the least performance ratio."""
    start = first_point(problem, dags)
    return reorient(partial(SplitDescent, problem), dags, start, _FOR_RATIO, seed, clock, wary=True)


def reorient(
    descent_in: Callable[[Bools], SplitDescent],
    dags: Bools,
    point: PricedSplits,
    stages: Sequence[DescentStage],
    seed: int,
    clock: Clock,
    *,
    wary: bool = False,
) -> tuple[Bools, PricedSplits]:
    """Descend from `point`, trying new DAGs along the way and keeping those that help.

    A `wary` search tries only DAGs that differ, asks for a clear gain, and offers fewer reversals after a refusal.
    """
    if clock.expired:
        return dags, point
    random = np.random.default_rng(seed)
    descent = descent_in(dags)
    network = descent.problem.network
    least_gain = _CLEAR_GAIN if wary else 0
    refused = False
    for number, (inverse_temperature, eagerness, steps) in enumerate(stages, start=1):
        clock.report(f"DAGs: stage {number} of {len(stages)}")
        point = descent.run(point, [inverse_temperature], clock.quiet(), steps)
        for eager in eagerness:
            if clock.expired:
                return dags, point
            costs, pressure = descent.marginal_costs(point, inverse_temperature)
            noise = random.lognormal(0, _NOISE, costs.shape)
            if wary and refused:
                # Reversals that each help can cancel out together, so offer only half of them.
                noise *= random.random(costs.shape) < 0.5
            turned = turned_dags(network, dags, point.shares, costs, pressure, eager * noise)
            if wary and np.array_equal(turned, dags):
                refused = False
                continue
            shares = normalized(network, np.where(dags, point.shares + _TRACE, _NEW_SHARE) * turned)
            trial_descent = descent_in(turned)
            trial = trial_descent.run(replace(point, shares=shares), [inverse_temperature], clock.quiet(), _STEPS)
            refused = trial.value >= point.value * (1 - least_gain)
            if not refused:
                dags = turned
                descent = trial_descent
                point = trial
    return dags, point


def dags_around(network: Network, shares: Floats) -> Bools:
    """The arcs in use, and every other that closes no cycle."""
    nothing = np.zeros_like(shares)
    even_pressure = np.ones(network.remote.T.shape)
    return turned_dags(network, shares > 0, shares, costs=nothing, pressure=even_pressure, eager=nothing)


def turned_dags(network: Network, dags: Bools, shares: Floats, costs: Floats, pressure: Floats, eager: Floats) -> Bools:
    """Admit arcs in order of their worth, each unless it closes a cycle.

    An arc in use is worth the traffic on it; one outside the DAG, what its first unit would save.
    Each router's main arc comes first, so that all stay connected.
    """
    tails = network.tails
    present_cost = router_totals(network, shares * costs)[:, tails]
    saving = present_cost - costs
    # An idle arc of the DAG still comes before any new one that promises nothing.
    in_use = shares * pressure[:, tails] + 1e-15
    worth = np.where(dags, in_use, eager * saving)
    largest = np.zeros((len(network.routers), len(dags)))
    np.maximum.at(largest, tails, shares.T)
    main = dags & (shares == largest.T[:, tails])
    worth[main] = np.inf

    turned = np.zeros_like(dags)
    for destination, usable in enumerate(all_links(network)):
        order = np.argsort(-worth[destination], kind="stable")
        turned[destination, _without_cycles(network, order[usable[order]])] = True
    return turned


def _without_cycles(network: Network, links: Ints) -> list[int]:
    """Each of the `links` in turn, unless it closes a cycle with those taken before it."""
    # For each router, a bit for itself and for every router downstream of it.
    below = [1 << router for router in range(len(network.routers))]
    taken = []
    tails = network.tails[links].tolist()
    heads = network.heads[links].tolist()
    for link, tail, head in zip(links.tolist(), tails, heads, strict=True):
        tail_bit = 1 << tail
        if below[head] & tail_bit:
            continue
        taken.append(link)
        if not below[tail] & (1 << head):
            # Whatever reaches the tail now reaches all that the head does.
            reached = below[head]
            below = [bits | reached if bits & tail_bit else bits for bits in below]
    return taken

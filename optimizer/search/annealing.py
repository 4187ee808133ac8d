"""Simulated annealing over per-direction link weights, for ECMP under a pool of matrices.

The best weights for ECMP are NP-hard to find. The moves are those of Fortz and Thorup's local search ("Internet Traffic
Engineering by Optimizing OSPF Weights", 2000), and Metropolis's rule takes or refuses them. A move costs at most
destinations × links × matrices, and mostly far less (`incremental`). The same weights can be judged in several states
of the network, each with some links down.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netmodel import Network
from netmodel.failure import NO_FAILURE, Failure
from netmodel.network import Floats, Ints
from optimizer.clock import Clock
from optimizer.jit import compiled
from optimizer.problem import Problem
from optimizer.search.incremental import EcmpFlows, SortedLinks, accept, evaluate, link_order, prepare

# Small weights tie often, and only ties split traffic.
_HEAVIEST = 100
# A link that is down weighs more than any path.
_DOWN = 2**30
# The temperature falls, and the clock is read, after this many moves.
_STAGE = 200
# Of all moves, this part changes a weight at random. The others make a link tie with its router's shortest paths, but
# those up to the second figure go one further, so that the link alone wins or loses.
_RANDOM_MOVES = 0.3
_UNTIED_MOVES = 0.5


@dataclass(frozen=True)
class Cooling:
    """Both fall geometrically, from the first figure to the second.

    `temperature` is the relative rise in cost that is accepted with probability 1/e. The cost is the
    MLU plus `smoothing` times the 8-norm of the utilizations, which rewards relief for the runners-up.
    """

    temperature: tuple[float, float]
    smoothing: tuple[float, float]

    def at(self, done: float) -> tuple[float, float]:
        """(temperature, smoothing) when this fraction of the search is done."""

        def between(first: float, last: float) -> float:
            return float(first * (last / first) ** done)

        return between(*self.temperature), between(*self.smoothing)


@dataclass(frozen=True)
class State:
    """The matrices `pool` [destination, router, matrix] after a `failure`, and their part of the cost."""

    pool: Floats
    importance: float = 1.0
    failure: Failure = NO_FAILURE


class _States(NamedTuple):
    """Every array has the state as its first axis. `surcharges` are added to the weights, to put links out of use."""

    now: EcmpFlows
    trial: EcmpFlows
    surcharges: Ints
    importance: Floats


HOT = Cooling(temperature=(0.002, 0.0002), smoothing=(2, 0.2))
WARM = Cooling(temperature=(0.001, 0.0001), smoothing=(1, 0.1))


def first_weights(network: Network) -> Ints:
    """Between equal weights and inverse capacity, with room to move either way."""
    slowness = np.sqrt(network.capacities.max() / network.capacities)
    weights: Ints = np.rint(_HEAVIEST / 8 * slowness).clip(max=_HEAVIEST).astype(np.int64)
    return weights


def anneal(
    problem: Problem,
    weights: Ints,
    states: Sequence[State],
    moves: int,
    cooling: Cooling,
    random: np.random.Generator,
    clock: Clock,
    *,
    mean: bool = False,
) -> Ints:
    """The weights with the least largest, or `mean`, MLU seen. The first state must have all links up."""
    graph, stacked = _stacked(problem, weights, states)
    best = stacked.now.weights[0].copy()
    least = np.inf
    began = time.monotonic()
    allowed = clock.left
    for made in range(0, moves, _STAGE):
        if clock.expired:
            break
        # Short of time, it is better to cool faster than to stop while hot.
        time_used = (time.monotonic() - began) / allowed if made else 0
        temperature, smoothing = cooling.at(max(made / moves, time_used))
        stage = min(_STAGE, moves - made)
        least = _walk(graph, stacked, best, least, mean, stage, temperature, smoothing, random)
    found: Ints = best[np.argsort(link_order(problem))]
    return found


def mean_mlu(problem: Problem, weights: Ints, states: Sequence[State]) -> float:
    """What `anneal` minimises with `mean`."""
    _, stacked = _stacked(problem, weights, states)
    return float(stacked.importance @ stacked.now.utilization.max(axis=1).mean(axis=1))


def _stacked(problem: Problem, weights: Ints, states: Sequence[State]) -> tuple[SortedLinks, _States]:
    surcharges = np.array([_DOWN * ~state.failure.links_up(problem.network) for state in states])
    prepared = [prepare(problem, weights + more, state.pool) for state, more in zip(states, surcharges, strict=True)]
    graphs, nows, trials = zip(*prepared, strict=True)
    return graphs[0], _States(
        now=EcmpFlows._make(map(np.stack, zip(*nows, strict=True))),
        trial=EcmpFlows._make(map(np.stack, zip(*trials, strict=True))),
        surcharges=np.ascontiguousarray(surcharges[:, link_order(problem)]),
        importance=np.array([state.importance for state in states]),
    )


@compiled
def _in_state(flows: EcmpFlows, state: int) -> EcmpFlows:
    return EcmpFlows(
        flows.weights[state],
        flows.distance[state],
        flows.order[state],
        flows.shares[state],
        flows.passing[state],
        flows.utilization[state],
        flows.moved[state],
        flows.touched[state],
    )


@compiled
def _walk(
    graph: SortedLinks,
    states: _States,
    best: Ints,
    least: float,
    mean: bool,
    moves: int,
    temperature: float,
    smoothing: float,
    random: np.random.Generator,
) -> float:
    """Metropolis's rule at one temperature. Weights that beat `least` go into `best`; the new least is returned."""
    count = len(states.importance)
    all_up = _in_state(states.now, 0)
    proposed = states.trial.weights[0]
    room = np.empty((2, all_up.utilization.shape[1]))
    # [state, (the MLU, the 8-norm)]
    costs = np.empty((count, 2))
    trial_costs = np.empty((count, 2))
    for state in range(count):
        costs[state, 0], costs[state, 1] = _cost(states.now.utilization[state], mean, room)
    value, norm = _weighted(costs, states.importance)
    cost = value + smoothing * norm
    least = min(least, value)
    for _ in range(moves):
        router = _propose(graph, all_up, proposed, random)
        # A move that shifts no traffic is free, and lets the search cross plateaus.
        taken = True
        if _try(graph, states, router, costs, trial_costs, mean, room):
            value, norm = _weighted(trial_costs, states.importance)
            if value < least * (1 - 1e-9):
                least = value
                for link in range(len(best)):
                    best[link] = proposed[link]
            trial_cost = value + smoothing * norm
            taken = trial_cost <= cost * (1 - temperature * np.log(1 - random.random()))
            cost = trial_cost if taken else cost
        if taken:
            costs, trial_costs = trial_costs, costs
            for state in range(count):
                accept(_in_state(states.now, state), _in_state(states.trial, state))
        else:
            for link in range(graph.first[router], graph.first[router + 1]):
                for state in range(count):
                    states.trial.weights[state, link] = states.now.weights[state, link]
    return least


@compiled
def _try(
    graph: SortedLinks, states: _States, router: int, costs: Floats, trial_costs: Floats, mean: bool, room: Floats
) -> bool:
    """Take the first state's trial weights of one router into every state. Whether traffic shifts in any."""
    shifted = False
    for state in range(len(costs)):
        trial = _in_state(states.trial, state)
        for link in range(graph.first[router], graph.first[router + 1]):
            trial.weights[link] = states.trial.weights[0, link] + states.surcharges[state, link]
        if evaluate(graph, _in_state(states.now, state), trial, router):
            shifted = True
            trial_costs[state, 0], trial_costs[state, 1] = _cost(trial.utilization, mean, room)
        else:
            trial_costs[state, 0] = costs[state, 0]
            trial_costs[state, 1] = costs[state, 1]
    return shifted


@compiled
def _weighted(costs: Floats, importance: Floats) -> tuple[float, float]:
    value = 0.0
    norm = 0.0
    for state in range(len(costs)):
        value += importance[state] * costs[state, 0]
        norm += importance[state] * costs[state, 1]
    return value, norm


@compiled
def _cost(utilization: Floats, mean: bool, room: Floats) -> tuple[float, float]:
    """(the MLU, the 8-norm): each the mean over the matrices, or else taken over all of them at once."""
    if not mean or utilization.shape[1] == 1:
        peak = 0.0
        total = 0.0
        for value in utilization.reshape(-1):
            peak = max(peak, value)
            total += value**8
        return peak, total**0.125
    peaks = room[0]
    totals = room[1]
    room[:] = 0
    for resource in range(len(utilization)):
        for matrix in range(len(peaks)):
            value = utilization[resource, matrix]
            peaks[matrix] = max(peaks[matrix], value)
            totals[matrix] += value**8
    peak = 0.0
    total = 0.0
    for matrix in range(len(peaks)):
        peak += peaks[matrix]
        total += np.sqrt(np.sqrt(np.sqrt(totals[matrix])))
    return peak / len(peaks), total / len(peaks)


@compiled
def _propose(graph: SortedLinks, now: EcmpFlows, weights: Ints, random: np.random.Generator) -> int:
    """Change `weights` out of one router, which is returned.

    Fortz and Thorup's two moves: another weight for one link, or other next hops toward one destination.
    """
    link = int(random.random() * len(weights))
    router = graph.tails[link]
    destination = int(random.random() * len(now.distance))
    distance = now.distance[destination]
    shares = now.shares[destination]
    kind = random.random()
    untied = kind < _UNTIED_MOVES
    if kind < _RANDOM_MOVES or distance[router] == 0:
        # Mostly a small step, and at most about half the weight.
        step = 1 + int(random.random() ** 2 * (2 + weights[link] / 2))
        if random.random() >= 0.5:
            step = -step
        weights[link] = min(max(weights[link] + step, 1), _HEAVIEST)
    elif shares[link]:
        # Raise it until it ties with the best other way, or until it loses.
        other = distance[router] + _HEAVIEST
        for rival in range(graph.first[router], graph.first[router + 1]):
            if rival != link:
                other = min(other, distance[graph.heads[rival]] + weights[rival])
        ties_already = other == distance[router]
        lose = ties_already or untied
        weights[link] = min(weights[link] + other - distance[router] + lose, _HEAVIEST)
    else:
        # Lower it until it ties, or wins. What is missing below weight 1 is added to the router's other links.
        wanted = distance[router] - distance[graph.heads[link]] - untied
        missing = max(1 - wanted, 0)
        for rival in range(graph.first[router], graph.first[router + 1]):
            weights[rival] = min(weights[rival] + missing, _HEAVIEST)
        weights[link] = min(max(wanted, 1), _HEAVIEST)
    return int(router)

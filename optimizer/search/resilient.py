"""Weights on which plain ECMP does well with all links up, and after any single link has failed.

The idea is that of Fortz and Thorup, "Robust optimization of OSPF/IS-IS weights", 2003, and of Nucci and others, "IGP
Link Weight Assignment for Transient Link Failures", 2003. The search is `annealing`, in one state for each failure. Its
first run starts from the best weights for all links up. Those can hide a detour behind several heavy links, which no
single move opens, so the other runs start from the given weights. In each state the matrices are scaled to an optimum
of 1 without the failed link, so the cost is a mean score. A move costs as many times more as there are states.
"""

import numpy as np

from netmodel import MatrixSet, Network
from netmodel.failure import NO_FAILURE, Failure, duplex_links
from netmodel.loads import Forwarding, link_utilization
from netmodel.network import Floats
from optimizer.clock import Clock
from optimizer.exact.pool import by_router
from optimizer.graph.dags import all_links, ecmp_shares
from optimizer.lp.optimum import Optimum
from optimizer.problem import Problem
from optimizer.search import tuning
from optimizer.search.annealing import WARM, Cooling, State, anneal, first_weights, mean_mlu
from optimizer.search.weights import reweighted

# Memory and time grow with the states, so a larger network is tuned for the failures of its fullest links only.
_MOST_FAILURES = 48
# A small network gets more matrices and more runs, as they cost it less. On the first
# week of Abilene, fitted on two thirds and judged on the rest, 64 matrices and one run mostly missed the best weights.
_MOST_SAMPLES = 256
_SAMPLES_IN_ALL_STATES = 3200
_MOST_RUNS = 3
_STATES_IN_ALL_RUNS = 50
# The sum over states is smooth already. On the same week, the smoothing of `ecmp-tuned` led 1 run of 8 to the least
# cost that was ever found, and this one 6.
_FROM_GIVEN = Cooling(temperature=(0.002, 0.0001), smoothing=(0.2, 0.02))
# As many moves as `ecmp-tuned` makes by default find the start.
_MOVES_FOR_START = 160_000


def for_failures(samples: MatrixSet, all_up: float, moves: int, seed: int, clock: Clock) -> Network:
    """The least `all_up` · the mean score with no failure + (1 − `all_up`) · its mean over single failures."""
    problem = Problem(samples.network, samples)
    start = tuning.for_series(problem, _MOVES_FOR_START, seed, clock.part(0.3))
    preparing = clock.part(0.5)
    pools = {}
    for failure in _failures(start, samples):
        if not preparing.expired:
            pools[failure] = _scaled(problem, failure)
    if not pools:
        return start
    states = [State(_scaled(problem, NO_FAILURE), all_up)]
    states += [State(pool, (1 - all_up) / len(pools), failure) for failure, pool in pools.items()]
    clock.report(f"weights: annealing for {len(pools)} failures")
    random = np.random.default_rng(seed)
    runs = min(_MOST_RUNS, max(2, _STATES_IN_ALL_RUNS // len(states)))
    found = []
    for run in range(runs):
        first, cooling = (first_weights(samples.network), _FROM_GIVEN) if run else (start.weights, WARM)
        part = clock.part(1 / (runs - run))
        found.append(anneal(problem, first, states, moves, cooling, random, part, mean=True))
    return reweighted(problem.network, min(found, key=lambda weights: mean_mlu(problem, weights, states)))


def affordable_samples(network: Network) -> int:
    """How many matrices of a series to tune on. Each needs its optimum after each failure."""
    states = 1 + min(len(duplex_links(network)), _MOST_FAILURES)
    return min(_MOST_SAMPLES, _SAMPLES_IN_ALL_STATES // states)


def _failures(network: Network, samples: MatrixSet) -> list[Failure]:
    """Those of the fullest links first. Weights can do nothing about a link that cuts the network."""
    traffic = Forwarding.by_splits(network, ecmp_shares(network)).link_traffic(samples.base.rates)
    utilization = link_utilization(network, traffic)
    failures = [Failure.of([link]) for link in duplex_links(network)]
    failures.sort(key=lambda failure: -utilization[~failure.links_up(network)].max())
    return [failure for failure in failures if failure.left_of(network)][:_MOST_FAILURES]


def _scaled(problem: Problem, failure: Failure) -> Floats:
    """[destination, router, matrix] in the problem's units, each with an optimum of 1 after the failure."""
    left = failure.removed_from(problem.network)
    best = Optimum(left, all_links(left))
    unit = problem.network.capacities.min()
    return by_router(problem, [problem.pairs(each) / best.utilization(each.rates) / unit for each in problem.matrices])

"""The best weights that can be found for ECMP: for one matrix, for a series, or for bounds.

Both searches run `annealing` on a few matrices at a time. For a series those are samples, and the search has several
starts. For bounds it is the cutting-plane method: each round's weights are attacked by the linear programs of their
busiest links, and the worst matrices join the pool of the next round.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from netmodel import Network
from netmodel.network import Floats, Ints
from optimizer.clock import Clock
from optimizer.exact.pool import TIE, WorstMatrices, by_router, scaled_to_optimum
from optimizer.exact.worst import find_worst
from optimizer.graph.dags import ecmp_shares
from optimizer.lp.highs import OutOfTimeError
from optimizer.problem import Problem
from optimizer.search.annealing import HOT, WARM, State, anneal, first_weights
from optimizer.search.weights import ecmp_utilization, reweighted, search

# Many short starts suit a small network, and one long start a large one.
_MOST_STARTS = 8
_MOVES_PER_LINK = 200
# A start anneals on this many matrices of a series, and the best start is refined on the second number.
_SAMPLE = 32
_LARGE_SAMPLE = 256
# For bounds. The first third of the rounds is hot.
_ROUNDS = 24
# Each round adds the worst matrices of this many links to the pool, which keeps only the most harmful.
_LINKS = 8
_POOL = 96


def for_series(problem: Problem, moves: int, seed: int, clock: Clock) -> Network:
    """The least mean, over `problem.matrices`, of the MLU over the optimal MLU. The given weights win a tie.

    Half of the moves go to independent starts, and half to refining the best of them on a larger sample.
    """
    random = np.random.default_rng(seed)
    series = _shuffled_series(problem, random, clock.part(0.4))

    def score(weights: Ints) -> float:
        utilization, _ = ecmp_utilization(problem, weights, series)
        # Rounded, so that rounding errors break no tie.
        return round(float(utilization.max(axis=0).mean()), 9)

    def sample(size: int) -> Floats:
        chosen = random.permutation(series.shape[2])[:size]
        return np.ascontiguousarray(series[:, :, chosen])

    first = first_weights(problem.network)
    found = []
    affordable_starts = moves // (2 * _MOVES_PER_LINK * len(first))
    starts = min(max(affordable_starts, 1), _MOST_STARTS)
    moves_per_start = moves // (2 * starts)
    for start in range(starts):
        clock.report(f"weights: start {start + 1} of {starts}")
        part = clock.part(1 / (2 * starts - start))
        found.append(anneal(problem, first, [State(sample(_SAMPLE))], moves_per_start, HOT, random, part, mean=True))
    clock.report("weights: refining the best start")
    best = min(found, key=score)
    pool = sample(_LARGE_SAMPLE)
    # A move's cost grows with the pool.
    refining_moves = moves // (2 + pool.shape[2] // _SAMPLE)
    refined = anneal(problem, best, [State(pool)], refining_moves, WARM, random, clock, mean=True)
    return reweighted(problem.network, min(problem.network.weights, best, refined, key=score))


def _shuffled_series(problem: Problem, random: np.random.Generator, clock: Clock) -> Floats:
    """[destination, router, matrix], each with the same optimum. Short of time, only some of the matrices."""
    if len(problem.matrices) == 1:
        rates = problem.matrices[0].rates
        return np.ascontiguousarray(rates.T[:, :, None] / rates.max())
    scaled = []
    # Neighbours in time are alike, which keeps the solver warm, so only whole blocks are shuffled.
    for block in random.permutation(range(0, len(problem.matrices), _SAMPLE)):
        scaled += [scaled_to_optimum(problem, matrix) for matrix in problem.matrices[block : block + _SAMPLE]]
        if clock.expired:
            break
    return by_router(problem, scaled)


def for_bounds(problem: Problem, moves: int, seed: int, clock: Clock) -> Network:
    """The least exact performance ratio, by rounds that anneal on the worst matrices of the rounds before.

    The given weights and those of the paper's Algorithm 1 compete, in that order.
    """
    if clock.part(0.3).expired:
        return problem.network
    random = np.random.default_rng(seed)
    pool = WorstMatrices(problem)
    best = _Best(problem.network, np.inf)
    best = _better(best, problem.network, pool, clock.part(0.3))
    best = _better(best, search(problem, seed, clock.part(0.4)), pool, clock.part(0.3))
    weights = first_weights(problem.network)
    for number in range(_ROUNDS):
        if clock.expired or best.ratio <= 1 + TIE:
            break
        clock.report(f"weights: annealing, round {number + 1} of {_ROUNDS}")
        cooling = HOT if number < _ROUNDS // 3 else WARM
        states = [State(pool.by_router())]
        weights = anneal(problem, weights, states, moves // _ROUNDS, cooling, random, clock.part(0.25))
        best = _better(best, reweighted(problem.network, weights), pool, clock)
    return best.network


class _Best(NamedTuple):
    """The weights with the least performance ratio so far."""

    network: Network
    ratio: float


def _better(best: _Best, network: Network, pool: WorstMatrices, clock: Clock) -> _Best:
    """`best`, unless the weights of `network` beat it. Either way, the matrices that hurt them join the pool."""
    problem = pool.problem
    shares = ecmp_shares(network)
    with suppress(OutOfTimeError):
        _add_for_busiest_links(pool, network, problem.unit_loads(shares), clock)
    # The pool's ratio is a lower bound, which often spares the exact one.
    if _utilization(pool, network).max(initial=0) < best.ratio:
        worst = find_worst(problem, shares, None, clock.quiet())
        pool.add(worst.matrix)
        if worst.ratio < best.ratio - TIE:
            best = _Best(network, worst.ratio)
    pool.keep_worst(_utilization(pool, network).max(axis=0), _POOL)
    return best


def _add_for_busiest_links(pool: WorstMatrices, network: Network, loads: Floats, clock: Clock) -> None:
    """Add the worst matrix of each of the busiest links, where it is worse than the pool knew."""
    known = _utilization(pool, network).max(axis=1, initial=0)
    for resource in np.argsort(-known, kind="stable")[:_LINKS]:
        if known[resource] > 0 and not clock.expired:
            pool.add_worst(loads[:, resource], float(known[resource]), clock)


def _utilization(pool: WorstMatrices, network: Network) -> Floats:
    """[resource, matrix] under ECMP on the weights of `network`, which needs no table of pairs × links."""
    return ecmp_utilization(pool.problem, network.weights, pool.by_router())[0]

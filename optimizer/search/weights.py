"""Link weights under which ECMP does well: the paper's Algorithm 1.

It is the cutting-plane method around Fortz and Thorup's tabu search: the search adapts the weights to a pool of
matrices, and the exact worst matrix for the new weights joins the pool. A round costs one exact ratio, and some
hundred trials of weights at routers³ + destinations × links × matrices each.
"""

from typing import NamedTuple

import numpy as np

from netmodel import Network, inverse_capacity
from netmodel.limits import MAX_WEIGHT
from netmodel.network import Floats, Ints
from optimizer.clock import Clock
from optimizer.exact.pool import TIE, WorstMatrices
from optimizer.exact.worst import find_worst
from optimizer.graph.dags import ecmp_shares
from optimizer.jit import compiled
from optimizer.problem import Problem

_ROUNDS = 16
# A round's tabu search takes so many steps, each to the best of so many neighbours.
_STEPS = 25
_NEIGHBOURS = 20
# For so many steps, a link that has changed is left alone.
_TABU_STEPS = 4
# Many changes leave the MLU as it is. This much of the 8-norm is added, to prefer those that relieve the runners-up.
_SMOOTHING = 0.2
# Farther than any path.
_FAR = 1e15
# Starting above 1 leaves room to lower a weight as well as to raise it.
_HEADROOM = 3


def search(problem: Problem, seed: int, clock: Clock, rounds: int = _ROUNDS) -> Network:
    """Find ECMP's worst matrix, add it to a pool, adapt the weights to the pool, and repeat."""
    random = np.random.default_rng(seed)
    network = inverse_capacity(problem.network)
    best = network
    weights = network.weights * min(_HEADROOM, MAX_WEIGHT // int(network.weights.max()))
    if clock.expired:
        return best
    pool = WorstMatrices(problem)
    pool.add(problem.base)
    least = np.inf
    for number in range(rounds):
        clock.report(f"weights: round {number + 1} of {rounds}")
        worst = find_worst(problem, ecmp_shares(network), None, clock.quiet())
        if worst.ratio < least - TIE:
            best = network
            least = worst.ratio
        if least <= 1 + TIE or clock.expired or number == rounds - 1:
            break
        pool.add(worst.matrix)
        weights = _Tabu(problem, pool.by_router()).run(weights, random, clock)
        network = reweighted(network, weights)
    return best


def ecmp_utilization(problem: Problem, weights: Ints, pool: Floats) -> tuple[Floats, Floats]:
    """([resource, matrix] the utilization, [router, router] distances) for a pool [destination, router, matrix]."""
    network = problem.network
    distance = _distances(len(network.routers), network.tails, network.heads, weights)
    traffic = _ecmp_traffic(network.tails, network.heads, weights, network.owners, distance, pool)
    by_resource = np.zeros((len(problem.capacity), traffic.shape[1]))
    np.add.at(by_resource, problem.resources, traffic)
    return by_resource / problem.capacity[:, None], distance


def reweighted(network: Network, weights: Ints) -> Network:
    return network.with_weights(dict(zip(network.link_index, weights.tolist(), strict=True)))


class _Judged(NamedTuple):
    weights: Ints  # [link]
    cost: float
    utilization: Floats  # [resource] the largest under any matrix of the pool
    distance: Floats  # [router, router]


class _Tabu:
    """Fortz and Thorup's search, on the largest utilization. Both directions of a link change together."""

    def __init__(self, problem: Problem, pool: Floats) -> None:
        self._problem = problem
        self._pool = pool
        network = problem.network
        # [link] its reverse, or itself if it has none.
        self._reverse = [network.link_index.get(link.pair[::-1], index) for index, link in enumerate(network.links)]

    def run(self, weights: Ints, random: np.random.Generator, clock: Clock) -> Ints:
        """The best weights seen. Each step goes to the best neighbour, even if that is worse."""
        now = self._judge(weights)
        best = now
        tabu: list[int] = []
        for _ in range(_STEPS):
            if neighbours := self._neighbours(now, tabu, random):
                link, now = min(neighbours, key=lambda pair: pair[1].cost)
                if now.cost < best.cost:
                    best = now
                tabu = [*tabu, link, self._reverse[link]][-2 * _TABU_STEPS :]
            else:
                tabu = []
            if clock.expired:
                break
        return best.weights

    def _neighbours(self, now: _Judged, tabu: list[int], random: np.random.Generator) -> list[tuple[int, _Judged]]:
        """(the link changed, the outcome) of some random moves."""
        neighbours = []
        for _ in range(_NEIGHBOURS):
            link, weight = self._move(now, random)
            if link not in tabu and weight != now.weights[link] and 1 <= weight <= MAX_WEIGHT:
                changed = now.weights.copy()
                changed[[link, self._reverse[link]]] = weight
                neighbours.append((link, self._judge(changed)))
        return neighbours

    def _move(self, now: _Judged, random: np.random.Generator) -> tuple[int, int]:
        """(a link, a new weight for it)"""
        network = self._problem.network
        weights = now.weights
        kind = random.integers(3)
        link = int(random.integers(len(weights)))
        if kind == 0:
            # Raise the weight of one of the busiest links.
            blurred = now.utilization[self._problem.resources] * random.uniform(0.85, 1, len(weights))
            link = int(np.argmax(blurred))
            return link, int(np.ceil(weights[link] * random.uniform(1, 1.8)))
        if kind == 1:
            # Change any link's weight a little.
            return link, round(float(weights[link] * random.lognormal(0, 0.4)))
        # Make the link tie with the shortest paths to some destination.
        owner = network.owners[random.integers(len(network.owners))]
        gap = now.distance[network.tails[link], owner] - now.distance[network.heads[link], owner]
        return link, int(gap)

    def _judge(self, weights: Ints) -> _Judged:
        by_matrix, distance = ecmp_utilization(self._problem, weights, self._pool)
        utilization = by_matrix.max(axis=1)
        cost = float(utilization.max() + _SMOOTHING * np.linalg.norm(utilization, 8))
        return _Judged(weights, cost, utilization, distance)


@compiled
def _distances(size: int, tails: Ints, heads: Ints, weights: Ints) -> Floats:
    """Floyd and Warshall. SciPy's set-up alone would take longer on a backbone."""
    distance = np.full((size, size), _FAR)
    for router in range(size):
        distance[router, router] = 0
    for link in range(len(tails)):
        distance[tails[link], heads[link]] = weights[link]
    for middle in range(size):
        onward = distance[middle].copy()
        for start in range(size):
            first = distance[start, middle]
            for end in range(size):
                distance[start, end] = min(distance[start, end], first + onward[end])
    return distance


@compiled
def _ecmp_traffic(tails: Ints, heads: Ints, weights: Ints, owners: Ints, distance: Floats, pool: Floats) -> Floats:
    """[link, matrix] for a pool [destination, router, matrix]."""
    traffic = np.zeros((len(tails), pool.shape[2]))
    for destination in range(len(owners)):
        away = distance[:, owners[destination]].copy()
        shortest = np.flatnonzero(away[tails] == away[heads] + weights)
        ways = np.zeros(len(away))
        for link in shortest:
            ways[tails[link]] += 1
        passing = pool[destination].copy()
        farthest_first = shortest[np.argsort(-away[tails[shortest]])]
        for link in farthest_first:
            for matrix in range(pool.shape[2]):
                part = passing[tails[link], matrix] / ways[tails[link]]
                traffic[link, matrix] += part
                passing[heads[link], matrix] += part
    return traffic

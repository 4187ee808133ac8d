"""Link weights under which ECMP does well: the paper's Algorithm 1."""

import numpy as np

from netmodel import Network, inverse_capacity
from netmodel.limits import MAX_WEIGHT
from netmodel.network import Floats, Ints
from optimizer.clock import Clock
from optimizer.exact.pool import WorstMatrices
from optimizer.exact.worst import find_worst
from optimizer.graph.dags import ecmp_shares
from optimizer.jit import compiled
from optimizer.problem import Problem

_ROUNDS = 16
_STEPS = 25
_NEIGHBOURS = 20
_TABU_STEPS = 4
# Starting above 1 leaves room to lower a weight as well as to raise it.
_HEADROOM = 3


def search(problem: Problem, seed: int, clock: Clock, rounds: int = _ROUNDS) -> Network:
    """Find ECMP's worst matrix, add it to a pool, adapt the weights to the pool, and repeat."""
    random = np.random.default_rng(seed)
    best = network = inverse_capacity(problem.network)
    weights = network.weights * min(_HEADROOM, MAX_WEIGHT // int(network.weights.max()))
    if clock.expired:
        return best
    pool = WorstMatrices(problem)
    pool.add(problem.base)
    least = np.inf
    for number in range(rounds):
        clock.report(f"weights: round {number + 1} of {rounds}")
        worst = find_worst(problem, ecmp_shares(network), None, clock.quiet())
        if worst.ratio < least - 1e-9:
            best = network
            least = worst.ratio
        if least <= 1 + 1e-9 or clock.expired or number == rounds - 1:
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
    shared = np.zeros((len(problem.capacity), traffic.shape[1]))
    np.add.at(shared, problem.resources, traffic)
    return shared / problem.capacity[:, None], distance


def reweighted(network: Network, weights: Ints) -> Network:
    return network.with_weights(dict(zip(network.link_index, weights.tolist(), strict=True)))


class _Tabu:
    """Fortz and Thorup's search, on the largest utilization. Both directions of a link change together."""

    def __init__(self, problem: Problem, pool: Floats) -> None:
        self._problem = problem
        self._pool = pool
        network = problem.network
        self._reverse = [network.link_index.get(link.pair[::-1], index) for index, link in enumerate(network.links)]

    def run(self, weights: Ints, random: np.random.Generator, clock: Clock) -> Ints:
        least, utilization, distance = self._judge(weights)
        best = weights
        recent: list[int] = []
        for _ in range(_STEPS):
            trials = []
            for _ in range(_NEIGHBOURS):
                link, weight = self._move(weights, utilization, distance, random)
                if link not in recent and weight != weights[link] and 1 <= weight <= MAX_WEIGHT:
                    changed = weights.copy()
                    changed[[link, self._reverse[link]]] = weight
                    trials.append((*self._judge(changed), changed, link))
            if trials:
                value, utilization, distance, weights, link = min(trials, key=lambda trial: trial[0])
                if value < least:
                    least = value
                    best = weights
                recent += [link, self._reverse[link]]
            recent = recent[-2 * _TABU_STEPS :] if trials else []
            if clock.expired:
                break
        return best

    def _move(self, weights: Ints, load: Floats, distance: Floats, random: np.random.Generator) -> tuple[int, int]:
        """Raise a busy link's weight, change any link's a little, or make a link tie for some destination."""
        network = self._problem.network
        kind = random.integers(3)
        link = int(random.integers(len(weights)))
        if kind == 0:
            link = int(np.argmax(load[self._problem.resources] * random.uniform(0.85, 1, len(weights))))
            return link, int(np.ceil(weights[link] * random.uniform(1, 1.8)))
        if kind == 1:
            return link, round(float(weights[link] * random.lognormal(0, 0.4)))
        owner = network.owners[random.integers(len(network.owners))]
        return link, int(np.clip(distance[network.tails[link], owner] - distance[network.heads[link], owner], 0, 1e6))

    def _judge(self, weights: Ints) -> tuple[float, Floats, Floats]:
        """(the objective, [resource] the utilization, [router, router] distances)"""
        utilization, distance = ecmp_utilization(self._problem, weights, self._pool)
        utilization = utilization.max(axis=1)
        # Many changes leave the maximum as it is; the norm prefers those that relieve the runners-up.
        return float(utilization.max() + 0.2 * np.linalg.norm(utilization, 8)), utilization, distance


@compiled
def _distances(size: int, tails: Ints, heads: Ints, weights: Ints) -> Floats:
    """Floyd and Warshall. SciPy's set-up alone would take longer on a backbone."""
    distance = np.full((size, size), 1e15)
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
        links = np.flatnonzero(away[tails] == away[heads] + weights)
        ways = np.zeros(len(away))
        for link in links:
            ways[tails[link]] += 1
        passing = pool[destination].copy()
        for link in links[np.argsort(-away[tails[links]])]:
            for matrix in range(pool.shape[2]):
                part = passing[tails[link], matrix] / ways[tails[link]]
                traffic[link, matrix] += part
                passing[heads[link], matrix] += part
    return traffic

"""ECMP's utilization under a pool of matrices, kept current while one router's weights change at a time.

Routing every matrix afresh after each move would take nearly all of a search's time. As in Fortz and Thorup's search,
shortest paths and loads are repaired instead, at a cost of at most links × matrices for each destination affected.
The loads are those of `netmodel.loads`, and a test holds the two equal.

A change touches few destinations, and for each only the routers downstream of one whose next hops
changed. With P and P' a destination's shares before and after, and x the traffic that passed each
router, that traffic changes by δ = (P' − P)ᵀx + P'ᵀδ: one pass, from the farthest router inward.
"""

from typing import NamedTuple

import numpy as np

from netmodel.network import Bools, Floats, Ints
from optimizer.jit import Indices, compiled
from optimizer.problem import Problem
from optimizer.search.weights import ecmp_utilization

# Farther than any path, with room to add weights to it.
_FAR = 2**40


class SortedLinks(NamedTuple):
    """Links are sorted by tail: a router's are `first[router]` up to `first[router + 1]`."""

    first: Indices
    tails: Ints
    heads: Indices
    resources: Ints
    utilization_per_unit: Floats  # [link] the utilization that one unit of traffic causes


class EcmpFlows(NamedTuple):
    """The prefixes of one router count as one destination."""

    weights: Ints  # [link]
    distance: Ints  # [destination, router]
    order: Ints  # [destination, rank] routers, nearest first
    shares: Floats  # [destination, link]
    passing: Floats  # [destination, router, matrix] traffic; in a trial, its change
    utilization: Floats  # [resource, matrix]
    moved: Bools  # [destination] in a trial, whether its rows above are filled in
    touched: Bools  # [destination, router] in a trial, whether `passing` is


def link_order(problem: Problem) -> Ints:
    """[link of a `SortedLinks`] its position in the network."""
    return np.argsort(problem.network.tails, kind="stable")


def prepare(problem: Problem, weights: Ints, pool: Floats) -> tuple[SortedLinks, EcmpFlows, EcmpFlows]:
    """(the links, the flows under `weights`, room for a trial) for a pool [prefix, router, matrix]."""
    network = problem.network
    links = link_order(problem)
    tails = network.tails[links]
    resources = problem.resources[links]
    first = np.searchsorted(tails, np.arange(len(network.routers) + 1)).astype(np.uint32)
    heads = network.heads[links].astype(np.uint32)
    graph = SortedLinks(first, tails, heads, resources, 1 / problem.capacity[resources])

    owners, owner_of = np.unique(network.owners, return_inverse=True)
    sent = np.zeros((len(owners), *pool.shape[1:]))
    np.add.at(sent, owner_of, pool)
    utilization, between = ecmp_utilization(problem, weights, pool)
    distance = np.ascontiguousarray(between.T[owners], dtype=np.int64)
    now = EcmpFlows(
        weights=weights[links],
        distance=distance,
        order=np.argsort(distance, axis=1, kind="stable"),
        shares=np.zeros((len(owners), len(links))),
        passing=sent,
        utilization=np.zeros_like(utilization),
        moved=np.ones(len(owners), dtype=bool),
        touched=np.zeros(distance.shape, dtype=bool),
    )
    trial = EcmpFlows._make(array.copy() for array in now)
    # From no shares at all, where traffic passes only its source, the first routing is a change like any other.
    for destination in range(len(owners)):
        _reroute(graph, now, trial, destination)
    accept(now, trial)
    return graph, now, trial


@compiled
def evaluate(graph: SortedLinks, now: EcmpFlows, trial: EcmpFlows, router: int) -> bool:
    """Fill in `trial`, whose weights differ from `now`'s only out of `router`. False if no traffic moves."""
    first = graph.first
    heads = graph.heads
    before = now.weights
    after = trial.weights
    distance = now.distance
    moved = trial.moved
    _copy(now.utilization, trial.utilization)
    rerouted = False
    for destination in range(len(moved)):
        away = distance[destination, router]
        # No router that is nearer than this, before the change and after it, can have a new distance.
        nearest = away
        affected = False
        for link in range(first[router], first[router + 1]):
            if before[link] != after[link]:
                onward = distance[destination, heads[link]]
                # Only a link that was on a shortest path, or now reaches one, changes anything.
                affected |= onward + min(before[link], after[link]) <= away
                nearest = min(nearest, onward + after[link])
        moved[destination] = affected
        if affected:
            _repair(graph, now, trial, destination, nearest)
            rerouted |= _reroute(graph, now, trial, destination)
    return rerouted


@compiled
def accept(now: EcmpFlows, trial: EcmpFlows) -> None:
    """Make the trial that was last evaluated the present."""
    passing = now.passing
    change = trial.passing
    touched = trial.touched
    for link in range(len(now.weights)):
        now.weights[link] = trial.weights[link]
    _copy(trial.utilization, now.utilization)
    for destination in range(len(passing)):
        if not trial.moved[destination]:
            continue
        for link in range(len(now.weights)):
            now.shares[destination, link] = trial.shares[destination, link]
        for router in range(passing.shape[1]):
            now.distance[destination, router] = trial.distance[destination, router]
            now.order[destination, router] = trial.order[destination, router]
            if touched[destination, router]:
                for matrix in range(passing.shape[2]):
                    passing[destination, router, matrix] += change[destination, router, matrix]


@compiled
def _copy(source: Floats, target: Floats) -> None:
    """Numba's slice assignment is several times slower."""
    flat_source = source.reshape(-1)
    flat_target = target.reshape(-1)
    for index in range(source.size):
        flat_target[index] = flat_source[index]


@compiled
def _repair(graph: SortedLinks, now: EcmpFlows, trial: EcmpFlows, destination: int, nearest: int) -> None:
    """Bellman and Ford for the routers at least `nearest` away. In nearly the right order, it needs few passes."""
    first = graph.first
    heads = graph.heads
    weights = trial.weights
    distance = trial.distance[destination]
    order = trial.order[destination]
    settled = 0
    for rank in range(len(order)):
        router = now.order[destination, rank]
        order[rank] = router
        away = now.distance[destination, router]
        distance[router] = away if away < nearest else _FAR
        settled += away < nearest
    again = True
    while again:
        again = False
        for rank in range(settled, len(order)):
            router = order[rank]
            least = _FAR
            for link in range(first[router], first[router + 1]):
                least = min(least, distance[heads[link]] + weights[link])
            distance[router] = least
            # Sort by insertion. A pass in which no router moves up took them in Dijkstra's order, and is the last.
            again |= least == _FAR
            while rank > settled and distance[order[rank - 1]] > least:
                order[rank] = order[rank - 1]
                rank -= 1
                again = True
            order[rank] = router


@compiled
def _reroute(graph: SortedLinks, now: EcmpFlows, trial: EcmpFlows, destination: int) -> bool:
    """The trial's shares for one destination, and the δ of the module's formula."""
    first = graph.first
    heads = graph.heads
    resources = graph.resources
    utilization_per_unit = graph.utilization_per_unit
    distance = trial.distance[destination]
    order = trial.order[destination]
    weights = trial.weights
    before = now.shares[destination]
    after = trial.shares[destination]
    touched = trial.touched[destination]
    passing = now.passing[destination]
    change = trial.passing[destination]
    utilization = trial.utilization

    def send(link: int, share: float, traffic: Floats, router: int) -> None:
        """Add `share` of the router's row of `traffic` to the link, and to δ at its head."""
        head = heads[link]
        resource = resources[link]
        used = share * utilization_per_unit[link]
        if not touched[head]:
            touched[head] = True
            for matrix in range(change.shape[1]):
                change[head, matrix] = 0
        for matrix in range(change.shape[1]):
            amount = traffic[router, matrix]
            change[head, matrix] += share * amount
            utilization[resource, matrix] += used * amount

    touched[:] = False
    rerouted = False
    # (P' − P)ᵀx: the routers whose next hops changed move the traffic that they had.
    for router in range(len(order)):
        ways = 0
        for link in range(first[router], first[router + 1]):
            ways += distance[heads[link]] + weights[link] == distance[router]
        even = 1 / max(ways, 1)
        for link in range(first[router], first[router + 1]):
            after[link] = even * (distance[heads[link]] + weights[link] == distance[router])
            if after[link] != before[link]:
                send(link, after[link] - before[link], passing, router)
                rerouted = True
    # P'ᵀδ: what that adds or takes away travels on over the new next hops.
    for rank in range(len(order) - 1, 0, -1):
        router = order[rank]
        if touched[router]:
            for link in range(first[router], first[router + 1]):
                if after[link]:
                    send(link, after[link], change, router)
    return rerouted

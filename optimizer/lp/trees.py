"""Shortest-path trees toward every destination, and the link loads of traffic that follows them.

Column generation asks for these under ever new link prices. Each tree is one run of Dijkstra's method with a binary
heap, so all of them cost about destinations × links × log(routers). Their loads take one more pass over each tree.
"""

from typing import NamedTuple

import numpy as np

from netmodel import Network
from netmodel.network import Bools, Floats, Ints
from optimizer.jit import compiled

# Compiled code may assume that nothing is infinite.
_UNREACHED = 1e300


class Trees(NamedTuple):
    """All are [destination, router], but for `order`, which lists each destination's routers from the nearest on."""

    distances: Floats
    first_links: Ints
    order: Ints


class TreeFinder:
    """Over the `allowed` arcs [destination, link], which must lead from every router to every destination."""

    def __init__(self, network: Network, allowed: Bools) -> None:
        self._network = network
        self._allowed = np.ascontiguousarray(allowed)
        # The links into a router are `entering[first[router]:first[router + 1]]`.
        self._entering = np.argsort(network.heads, kind="stable")
        self._first = np.searchsorted(network.heads[self._entering], np.arange(len(network.routers) + 1))

    def under(self, lengths: Floats) -> Trees:
        """`lengths` [link] must be above zero."""
        network = self._network
        shape = network.remote.T.shape
        trees = Trees(np.full(shape, _UNREACHED), np.zeros(shape, np.int64), np.zeros(shape, np.int64))
        _grow(network.owners, self._first, self._entering, network.tails, self._allowed, lengths, trees)
        return trees

    def traffic(self, trees: Trees, demands: Floats, groups: int) -> Floats:
        """[group, link] for `demands` [destination, router]. Destination t belongs to group t mod `groups`."""
        traffic = np.zeros((groups, len(self._network.links)))
        _send(trees, self._network.heads, demands, traffic)
        return traffic


@compiled
def _grow(
    owners: Ints, first: Ints, entering: Ints, tails: Ints, allowed: Bools, lengths: Floats, trees: Trees
) -> None:
    # A router enters the heap anew each time that it comes nearer, and its older entries are skipped.
    keys = np.empty(len(tails) + 1)
    routers = np.empty(len(tails) + 1, np.int64)
    for destination in range(len(owners)):
        distances = trees.distances[destination]
        distances[owners[destination]] = 0
        size = _push(keys, routers, 0, 0.0, owners[destination])
        settled = 0
        while size:
            distance = keys[0]
            router = routers[0]
            size = _pop(keys, routers, size)
            if distance > distances[router]:
                continue
            trees.order[destination, settled] = router
            settled += 1
            for index in range(first[router], first[router + 1]):
                link = entering[index]
                through = distance + lengths[link]
                if through < distances[tails[link]] and allowed[destination, link]:
                    distances[tails[link]] = through
                    trees.first_links[destination, tails[link]] = link
                    size = _push(keys, routers, size, through, tails[link])


@compiled
def _push(keys: Floats, routers: Ints, size: int, key: float, router: int) -> int:
    place = size
    while place and keys[(place - 1) // 2] > key:
        parent = (place - 1) // 2
        keys[place] = keys[parent]
        routers[place] = routers[parent]
        place = parent
    keys[place] = key
    routers[place] = router
    return size + 1


@compiled
def _pop(keys: Floats, routers: Ints, size: int) -> int:
    last = size - 1
    place = 0
    while 2 * place + 1 < last:
        child = 2 * place + 1
        if child + 1 < last and keys[child + 1] < keys[child]:
            child += 1
        if keys[child] >= keys[last]:
            break
        keys[place] = keys[child]
        routers[place] = routers[child]
        place = child
    keys[place] = keys[last]
    routers[place] = routers[last]
    return last


@compiled
def _send(trees: Trees, heads: Ints, demands: Floats, traffic: Floats) -> None:
    for destination in range(len(demands)):
        passing = demands[destination].copy()
        of_group = traffic[destination % len(traffic)]
        # From the farthest router in, each hands on its own traffic and all that it has received.
        for router in trees.order[destination, :0:-1]:
            link = trees.first_links[destination, router]
            of_group[link] += passing[router]
            passing[heads[link]] += passing[router]

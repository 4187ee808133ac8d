"""Shortest distances as a fixed list of steps, the same whatever the link prices are.

A step is `slot[out] = min(slot[out], slot[left] + slot[right])`. Slot 0 holds zero and slots
1..resources hold the prices. No slot is written after it has been read, so the list can be run
for many price vectors at once, and backwards for gradients.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from netmodel import Network
from netmodel.network import Bools, Ints
from optimizer.graph.dags import downstream_first

ZERO = 0


@dataclass(frozen=True)
class DistanceSteps:
    steps: NDArray[np.uint32]  # [step, (out, left, right, whether it is the first to write out)]
    slots: int
    pair_slots: Ints  # [pair] where each pair's distance ends up


class _Recorder:
    def __init__(self, resources: Ints) -> None:
        self._steps: list[tuple[int, int, int, bool]] = []
        self._slots = int(resources.max()) + 2

    def minimum(self, sums: Iterable[tuple[int | None, int | None]]) -> int | None:
        """The slot of the least of these sums. None stands for infinity."""
        finite = [(left, right) for left, right in sums if left is not None and right is not None]
        if not finite:
            return None
        if len(finite) == 1 and ZERO in finite[0]:
            return max(finite[0])
        self._steps += [(self._slots, *terms, index == 0) for index, terms in enumerate(finite)]
        self._slots += 1
        return self._slots - 1

    def finish(self, pair_slots: list[int | None]) -> DistanceSteps:
        steps = np.array(self._steps, dtype=np.uint32).reshape(-1, 4)
        return DistanceSteps(steps, self._slots, np.array(pair_slots, dtype=np.int64))


def dag_distance_steps(network: Network, dags: Bools, resources: Ints) -> DistanceSteps:
    """Distances inside each destination's DAG: one pass from the destination outward."""
    recorder = _Recorder(resources)
    price = (resources + 1).tolist()
    heads = network.heads.tolist()
    destinations, links = downstream_first(network, dags)
    leaving: dict[tuple[int, int], list[int]] = {}
    for destination, tail, link in zip(
        destinations.tolist(), network.tails[links].tolist(), links.tolist(), strict=True
    ):
        leaving.setdefault((destination, tail), []).append(link)
    distance: dict[tuple[int, int], int | None] = dict.fromkeys(enumerate(network.owners.tolist()), ZERO)
    for (destination, router), out in leaving.items():
        sums = ((price[link], distance[destination, heads[link]]) for link in out)
        distance[destination, router] = recorder.minimum(sums)
    return recorder.finish([distance[d, s] for d, s in np.argwhere(network.remote.T).tolist()])


def graph_distance_steps(network: Network, resources: Ints) -> DistanceSteps:
    """Distances over all links, by eliminating routers and putting them back.

    Removing a router joins its neighbours by shortcuts. Put back in reverse order, a router
    reaches all those before it through these few neighbours. Backbones are nearly trees, so
    this takes about as many steps as the DAG pass.
    """
    recorder = _Recorder(resources)
    ways: dict[tuple[int, int], list[tuple[int | None, int | None]]] = {}
    around: dict[int, set[int]] = {router: set() for router in range(len(network.routers))}
    for tail, head, resource in zip(network.tails.tolist(), network.heads.tolist(), resources.tolist(), strict=True):
        ways[tail, head] = [(resource + 1, ZERO)]
        around[tail].add(head)
        around[head].add(tail)

    removed = []
    while around:
        router = min(around, key=lambda candidate: len(around[candidate]))
        neighbours = sorted(around.pop(router))
        out = {other: recorder.minimum(ways.get((router, other), ())) for other in neighbours}
        back = {other: recorder.minimum(ways.get((other, router), ())) for other in neighbours}
        for one in neighbours:
            around[one].discard(router)
            for other in neighbours:
                if other != one:
                    around[one].add(other)
                    ways.setdefault((one, other), []).append((back[one], out[other]))
        removed.append((router, out, back))

    distance: dict[tuple[int, int], int | None] = {}
    placed: list[int] = []
    for router, out, back in reversed(removed):
        distance[router, router] = ZERO
        for far in placed:
            distance[router, far] = recorder.minimum((out[near], distance[near, far]) for near in out)
            distance[far, router] = recorder.minimum((distance[far, near], back[near]) for near in back)
        placed.append(router)
    owners = network.owners.tolist()
    return recorder.finish([distance[s, owners[d]] for d, s in np.argwhere(network.remote.T).tolist()])

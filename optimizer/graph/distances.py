"""Shortest distances as a fixed list of steps, the same whatever the link prices are.

The descent needs all pairs' distances under every link's own prices, thousands of times, and their gradients too.
Dijkstra's algorithm would branch differently for each set of prices. So the additions and minima are recorded once, as
a straight-line program. Inside DAGs it is dynamic programming, with at most one step for each destination and link.
Over the whole graph it is Gaussian elimination in the min-plus algebra, in the order of least degree. That takes about
routers² steps times the neighbours that a router has when it is eliminated.

A *slot* holds one number, and a step is `slot[out] = min(slot[out], slot[left] + slot[right])`. Slot 0 holds zero,
and slots 1..resources hold the prices. No slot is written after it has been read, so the list can be run for many
price vectors at once, and backwards for gradients.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netmodel import Network
from netmodel.network import Bools, Ints
from optimizer.graph.dags import downstream_first

# The slot that holds zero.
ZERO = 0
# A slot's number. None stands for an infinite distance, which needs no slot.
_Slot = int | None


@dataclass(frozen=True)
class DistanceSteps:
    steps: NDArray[np.uint32]  # [step, (out, left, right, whether it is the first to write out)]
    slots: int
    pair_slots: Ints  # [pair] where each pair's distance ends up


class _Recorder:
    """Hands out slots, and notes the steps that fill them."""

    def __init__(self, resources: Ints) -> None:
        self._steps: list[tuple[int, int, int, bool]] = []
        price_slots = int(resources.max()) + 1
        self._slots = 1 + price_slots

    def minimum(self, sums: Iterable[tuple[_Slot, _Slot]]) -> _Slot:
        """The slot of the least of these sums."""
        finite = [(left, right) for left, right in sums if left is not None and right is not None]
        if not finite:
            return None
        if len(finite) == 1 and ZERO in finite[0]:
            # Adding zero needs no step: the other slot holds the answer.
            return max(finite[0])
        out = self._slots
        self._slots += 1
        self._steps += [(out, left, right, index == 0) for index, (left, right) in enumerate(finite)]
        return out

    def finish(self, pair_slots: list[_Slot]) -> DistanceSteps:
        steps = np.array(self._steps, dtype=np.uint32).reshape(-1, 4)
        return DistanceSteps(steps, self._slots, np.array(pair_slots, dtype=np.int64))


def dag_distance_steps(network: Network, dags: Bools, resources: Ints) -> DistanceSteps:
    """Distances inside each destination's DAG: one pass from the destination outward."""
    recorder = _Recorder(resources)
    price_slot = (resources + 1).tolist()
    tails = network.tails.tolist()
    heads = network.heads.tolist()
    destinations, links = downstream_first(network, dags)
    leaving: dict[tuple[int, int], list[int]] = {}
    for destination, link in zip(destinations.tolist(), links.tolist(), strict=True):
        leaving.setdefault((destination, tails[link]), []).append(link)
    distance: dict[tuple[int, int], _Slot] = dict.fromkeys(enumerate(network.owners.tolist()), ZERO)
    for (destination, router), out in leaving.items():
        sums = ((price_slot[link], distance[destination, heads[link]]) for link in out)
        distance[destination, router] = recorder.minimum(sums)
    pairs = np.argwhere(network.remote.T).tolist()
    return recorder.finish([distance[destination, source] for destination, source in pairs])


def graph_distance_steps(network: Network, resources: Ints) -> DistanceSteps:
    """Distances over all links, by eliminating routers and putting them back.

    Removing a router joins its neighbours by shortcuts. Put back in reverse order, a router
    reaches all those before it through these few neighbours. Backbones are nearly trees, so
    this takes about as many steps as the DAG pass.
    """
    recorder = _Recorder(resources)
    distance: dict[tuple[int, int], _Slot] = {}
    placed: list[int] = []
    for router, out, back in reversed(_eliminate(network, resources, recorder)):
        distance[router, router] = ZERO
        for far in placed:
            distance[router, far] = recorder.minimum((out[near], distance[near, far]) for near in out)
            distance[far, router] = recorder.minimum((distance[far, near], back[near]) for near in back)
        placed.append(router)
    owners = network.owners.tolist()
    pairs = np.argwhere(network.remote.T).tolist()
    return recorder.finish([distance[source, owners[destination]] for destination, source in pairs])


class _Eliminated(NamedTuple):
    """A router, and its distances to and from the neighbours that it had left, through routers eliminated before."""

    router: int
    out: dict[int, _Slot]
    back: dict[int, _Slot]


def _eliminate(network: Network, resources: Ints, recorder: _Recorder) -> list[_Eliminated]:
    """Remove all routers, each time the one with the fewest neighbours, since that adds few shortcuts."""
    # The link and the shortcuts from one router to another, each as two slots to add.
    ways: dict[tuple[int, int], list[tuple[_Slot, _Slot]]] = {}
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
        removed.append(_Eliminated(router, out, back))
    return removed

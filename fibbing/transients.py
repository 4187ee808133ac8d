"""Which changes to one destination's lies can make a transient loop, and ways around those that can.

A *slot* is room for one lie on one link. A *state* is [slot] that lie's cost at its own router, or inf for none. A
step between two states is *safe* if the links that any router could use, having heard any part of it, form no cycle.
"""

from collections.abc import Sequence

import numpy as np

from fibbing.addressing import REAL_METRIC
from fibbing.model import OspfModel
from netmodel.network import Floats, Ints

# Compiled lies need a round or two per hop. Metrics that lie far below the real costs could need thousands.
_MOST_ROUNDS = 200


class Transients:
    """`links` is [slot]."""

    def __init__(self, model: OspfModel, owner: int, links: Ints) -> None:
        network = model.plan.network
        self._model = model
        self._owner = owner
        self._links = links
        self._tails = network.tails
        self._heads = network.heads
        self._size = len(network.routers)
        self._routers = network.tails[links]
        # [link, router] the cost of reaching the router, if a shortest path begins with the link.
        self._through = np.where(model.leads, model.distance[network.tails], np.inf)

    def _own(self, state: Floats) -> Floats:
        """[router] the lowest cost at which the prefix leaves the area there."""
        own = np.full(self._size, np.inf)
        own[self._owner] = REAL_METRIC
        np.minimum.at(own, self._routers, state)
        return own

    def costs(self, state: Floats) -> Floats:
        """[router] the cost of its route."""
        return np.asarray((self._model.distance + self._own(state)).min(axis=1))

    def safe(self, before: Floats, after: Floats) -> bool:
        # A router may take whatever offer is no worse than the best one that it is sure to have.
        sure = self.costs(np.maximum(before, after))
        lowest = np.minimum(before, after)
        sure[self._owner] = -np.inf
        sure[sure == np.inf] = np.finfo(float).max
        used = (self._through + self._own(lowest)).min(axis=1) <= sure[self._tails]
        used[self._links[lowest <= sure[self._routers]]] = True
        tails = self._tails[used]
        heads = self._heads[used]
        while len(tails):
            onward = np.bincount(tails, minlength=self._size)[heads] > 0
            if onward.all():
                return False
            tails = tails[onward]
            heads = heads[onward]
        return True

    def switch(self, start: Floats, end: Floats) -> list[Floats] | None:
        """The states on a way in which each router gets its new lies as soon as that is safe; None if it gets stuck."""
        states = [start]
        while (before := states[-1]) is not end:
            if self.safe(before, end):
                states.append(end)
                continue
            state = before
            for router in np.unique(self._routers[before != end]).tolist():
                # A router that has no lie in both sets may have to keep the old ones until it has the new.
                for goal in (end, np.where(np.isfinite(end), end, before)):
                    if self.safe(before, tried := np.where(self._routers == router, goal, state)):
                        state = tried
                        break
            if np.array_equal(state, before):
                return None
            states.append(state)
        return states

    def apart(self, costs: Floats) -> Floats:
        """[router] the highest costs, up to these, at which each router prefers its own lies to all others."""
        up = self._model.up
        tails = self._tails[up]
        heads = self._heads[up]
        gaps = self._model.costs[up] - 1
        while True:
            lower = costs.copy()
            np.minimum.at(lower, tails, gaps + costs[heads])
            if np.array_equal(lower, costs):
                return lower
            costs = lower

    def sink(self, pins: Sequence[int], costs: Floats, floor: Floats) -> list[Floats] | None:
        """The states on a way that takes the lies in the slots `pins` from [router] `costs` down to `floor`."""
        pinned = np.isin(np.arange(len(self._links)), pins)
        moving = np.isin(np.arange(self._size), self._routers[pinned])
        apart = self._model.distance[moving] + np.diag(np.full(self._size, np.inf))[moving]

        def state(at: Floats) -> Floats:
            return np.where(pinned, at[self._routers], np.inf)

        states = [state(costs)]
        while (moving & (costs > floor)).any():
            # [router] the cost at which its lies would tie with those of another router, there.
            ties = (costs[moving, None] - apart).max(axis=0)
            lower = np.where(moving, np.minimum(costs, np.maximum(floor, ties + 1)), costs)
            if np.array_equal(lower, costs):
                # Only links of cost 1 come to this. A tie is harmless where it points downstream.
                for router in np.flatnonzero(moving & (costs > np.maximum(floor, ties))).tolist():
                    lower[router] -= 1
                    lower[router] += not self.safe(states[-1], state(lower))
            if np.array_equal(lower, costs) or len(states) > _MOST_ROUNDS:
                return None
            costs = lower
            states.append(state(costs))
        return states

    def shortened(self, states: Sequence[Floats]) -> list[Floats] | None:
        """Without the states that can be skipped; None if some step is not safe."""
        kept = [0]
        while (here := kept[-1]) < len(states) - 1:
            ahead = (there for there in range(len(states) - 1, here, -1) if self.safe(states[here], states[there]))
            if (there := next(ahead, None)) is None:
                return None
            kept.append(there)
        return [states[index] for index in kept]

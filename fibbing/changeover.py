"""From one set of lies to another, in steps during which no packet can loop.

The LSAs of a step reach each router one by one, and the routers at different times, so each step must be safe
whatever part of it each router has heard. Destinations proceed side by side.

Switching each router after those that follow it in the new DAG is often enough. But a lie's metric also draws the
routers upstream. Where that gets in the way, every router is first *pinned*: given lies of its own for its present
next hops, whose cost sinks until no other router's lie can draw it. Then the next hops are switched, and the pins rise
and go the same way in reverse. Of that long way, only the steps that cannot be skipped are kept.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from ipaddress import IPv4Address, IPv4Network
from itertools import chain

import numpy as np

from fibbing.addressing import INFINITE_METRIC
from fibbing.model import OspfModel
from fibbing.ospf.lsa import External
from fibbing.transients import Transients
from netmodel import CheckError
from netmodel.network import Floats, Ints


def changeover(model: OspfModel, told: Iterable[External], wanted: Iterable[External]) -> Iterator[list[External]]:
    """The whole set to announce at each step. The last is `wanted`, but for link-state IDs that were taken.

    Raises CheckError if either set loops, or no order is found.
    """
    old = _by_prefix(told)
    new = _by_prefix(wanted)
    names = {model.plan.prefix(name): name for name in model.plan.network.destinations}
    ways = []
    for prefix in {**old, **new}:
        if _offers(old[prefix]) == _offers(new[prefix]):
            ways.append([old[prefix]])
        elif prefix in names:
            ways.append(_Destination(model, names[prefix], old[prefix], new[prefix]).way())
        else:
            ways.append([old[prefix], new[prefix]])
    for step in range(1, max(map(len, ways), default=0)):
        yield [external for way in ways for external in way[min(step, len(way) - 1)]]


def _by_prefix(externals: Iterable[External]) -> dict[IPv4Network, list[External]]:
    found = defaultdict(list)
    for external in externals:
        found[external.prefix].append(external)
    return found


def _offers(externals: Iterable[External]) -> list[tuple[int, int]]:
    return sorted((int(external.forwarding_address), external.metric) for external in externals)


class _Destination:
    """Each slot of `Transients` is a link-state ID with a forwarding address, so that a new metric replaces the old."""

    def __init__(self, model: OspfModel, name: str, told: Sequence[External], wanted: Sequence[External]) -> None:
        self._model = model
        self._name = name
        self._prefix = model.plan.prefix(name)
        self._first = list(told)
        self._taken = {external.link_state_id for external in told}
        self._ids = map(IPv4Address, chain(*model.plan.link_state_ids(name)))
        self._told = [external for external in told if self._counts(external)]
        self._slots = list(self._told)
        spare = defaultdict(list)
        for slot, external in enumerate(self._told):
            spare[external.forwarding_address].append(slot)
        # Those that can keep their own IDs take them before any is given away.
        wanted = sorted(wanted, key=lambda external: external.link_state_id in self._taken)
        self._wanted = [external for external in wanted if self._counts(external)]
        self._wanted_slots = [
            spare[e.forwarding_address].pop() if spare[e.forwarding_address] else self._add(e) for e in self._wanted
        ]
        self._idle = [self._named(external) for external in wanted if not self._counts(external)]

    def _counts(self, external: External) -> bool:
        link = self._model.plan.link_of(external.forwarding_address)
        return link is not None and bool(self._model.up[link]) and external.metric < INFINITE_METRIC

    def _named(self, external: External) -> External:
        if external.link_state_id in self._taken:
            external = replace(external, link_state_id=self._free_id())
        self._taken.add(external.link_state_id)
        return external

    def _free_id(self) -> IPv4Address:
        for name in self._ids:
            if name not in self._taken:
                return name
        raise CheckError(f'{self._prefix} has too few link-state IDs to change the lies for "{self._name}".')

    def _add(self, external: External) -> int:
        self._slots.append(self._named(external))
        return len(self._slots) - 1

    def way(self) -> list[list[External]]:
        """The lies told now, and those after each step."""
        transients, start, end = self._ends()
        for state, which in ((start, "present"), (end, "new")):
            if not transients.safe(state, state):
                raise CheckError(f'the {which} lies for "{self._name}" loop.')
        direct = transients.switch(start, end)
        states = transients.shortened(direct) if direct else self._pinned_way()
        link_costs = self._model.costs[self._links()]
        if not states or (np.array(states) < link_costs).any():
            raise CheckError(f'no loop-free order was found for "{self._name}".')
        return [self._first, *([*self._externals(state - link_costs), *self._idle] for state in states[1:])]

    def _links(self) -> Ints:
        return np.array([self._model.plan.link_of(slot.forwarding_address) for slot in self._slots], dtype=np.int64)

    def _ends(self) -> tuple[Transients, Floats, Floats]:
        network = self._model.plan.network
        links = self._links()
        start, end = np.full((2, len(links)), np.inf)
        start[: len(self._told)] = [external.metric for external in self._told]
        end[self._wanted_slots] = [external.metric for external in self._wanted]
        owner = int(network.owners[network.index_of_destination(self._name)])
        costs = self._model.costs[links]
        return Transients(self._model, owner, links), start + costs, end + costs

    def _pinned_way(self) -> list[Floats] | None:
        old_pins = self._pins(self._told)
        new_pins = self._pins(self._wanted)
        transients, start, end = self._ends()
        old = transients.costs(start)
        new = transients.costs(end)
        floor = transients.apart(np.minimum(old, new))
        down = transients.sink(old_pins, old, floor)
        up = transients.sink(new_pins, new, floor)
        if not (down and up and (across := transients.switch(down[-1], up[-1]))):
            return None
        pinned = np.minimum(start, down[0])
        unpinned = np.minimum(end, up[0])
        return transients.shortened([start, pinned, *down, *across, *reversed(up), unpinned, end])

    def _pins(self, externals: Sequence[External]) -> list[int]:
        """A slot for every next hop that these lies give any router, so that the splits stay as they are."""
        plan = self._model.plan
        slots = {slot.forwarding_address: n for n, slot in enumerate(self._slots)}
        return [
            slots[address] if address in slots else self._add(External(self._prefix, self._free_id(), address, 0))
            for router, hops in self._model.next_hops(self._name, externals).items()
            for hop, count in hops.items()
            for address in plan.forwarding_addresses(router, hop, min(count, plan.forwarding_count))
        ]

    def _externals(self, metrics: Floats) -> Iterator[External]:
        for slot, metric in zip(self._slots, metrics.tolist(), strict=True):
            if metric < np.inf:
                yield slot if slot.metric == metric else replace(slot, metric=int(metric))

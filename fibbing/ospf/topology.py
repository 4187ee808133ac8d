"""What a link-state database says of the part of the area that can be reached (RFC 2328, section 16.1)."""

import struct
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

from fibbing.ospf.lsa import (
    AS_BOUNDARY,
    BOUNDARY_SUMMARY,
    EXTERNAL,
    INFINITY,
    NETWORK,
    POINT_TO_POINT,
    ROUTER,
    STUB,
    SUMMARY,
    TRANSIT,
    Lsa,
    router_links,
)

# (network address, mask)
Subnet = tuple[int, int]

_TYPE_2 = 1 << 31


@dataclass(frozen=True)
class Announcement:
    """A type-5 LSA."""

    router: int
    metric: int
    type_1: bool
    forwarding_address: int


class Topology:
    """Routers go by their IDs. What those beyond a partition last said may be out of date, and is left out.

    `links` is {(from, to): the cost of each such link}, for links that both ends report. Routers that share a
    broadcast network are linked pair by pair. `start` is the speaker's neighbour, and `own_id` the speaker,
    which is no part of the topology; `attached` are the routers that report a link to it.
    """

    def __init__(self, lsas: Iterable[Lsa], start: int, own_id: int) -> None:
        self.start = start
        self._lsas: dict[int, list[Lsa]] = defaultdict(list)
        for lsa in lsas:
            if lsa.header.advertising_router != own_id:
                self._lsas[lsa.header.type].append(lsa)
        self._bodies = {
            lsa.header.link_state_id: lsa.body
            for lsa in self._lsas[ROUTER]
            if lsa.header.link_state_id == lsa.header.advertising_router
        }
        self._listed = {router: list(router_links(body)) for router, body in self._bodies.items()}
        self._networks = self._read_networks()
        claims = {router: self._claims(router) for router in self._listed}
        self.links: dict[tuple[int, int], list[int]] = {}
        self.routers = {start}
        frontier = [start]
        for router in frontier:
            for other, costs in claims.get(router, {}).items():
                if router in claims.get(other, ()):
                    self.links[router, other] = costs
                    if other not in self.routers:
                        self.routers.add(other)
                        frontier.append(other)
        self.attached = {router for router in self.routers if own_id in claims.get(router, ())}

    @cached_property
    def subnets(self) -> dict[Subnet, dict[int, int]]:
        """The routes that beat any external one: {subnet: {the router that offers it: its cost from there}}."""
        found: dict[Subnet, dict[int, int]] = {}
        for router, address, mask, cost in self._offers():
            if router in self.routers and cost < INFINITY:
                offers = found.setdefault((address & mask, mask), {})
                offers[router] = min(cost, offers.get(router, cost))
        return found

    @cached_property
    def externals(self) -> dict[Subnet, list[Announcement]]:
        """Those that routers would use: of AS boundary routers that can be reached."""
        boundary = {r for r in self.routers if int.from_bytes(self._bodies.get(r, b"")[:1]) & AS_BOUNDARY}
        boundary |= {lsa.header.link_state_id for lsa in self._lsas[BOUNDARY_SUMMARY]}
        found: dict[Subnet, list[Announcement]] = {}
        for lsa in self._lsas[EXTERNAL]:
            if lsa.header.advertising_router in boundary and len(lsa.body) >= 12:
                mask, metric, address = struct.unpack_from("!III", lsa.body)
                if metric & INFINITY != INFINITY:
                    offer = Announcement(lsa.header.advertising_router, metric & INFINITY, metric < _TYPE_2, address)
                    found.setdefault((lsa.header.link_state_id & mask, mask), []).append(offer)
        return found

    def route_to(self, address: int) -> dict[int, int]:
        """{router: cost from there} of the longest subnet that holds the address."""
        return next((self.subnets[key] for mask in self._masks if (key := (address & mask, mask)) in self.subnets), {})

    def redistributors(self, address: int, longer_than: int) -> set[int]:
        """The routers with an external route to the address whose prefix length exceeds `longer_than`."""
        masks = (2**32 - 2 ** (32 - length) for length in range(longer_than + 1, 33))
        return {offer.router for mask in masks for offer in self.externals.get((address & mask, mask), ())}

    @cached_property
    def _masks(self) -> list[int]:
        return sorted({mask for _, mask in self.subnets}, reverse=True)

    def _read_networks(self) -> dict[int, tuple[int, set[int]]]:
        """{the designated router's address: (mask, the routers on which both it and they agree)}"""
        joined = {(r, link.id) for r, links in self._listed.items() for link in links if link.kind == TRANSIT}
        networks = {}
        for lsa in self._lsas[NETWORK]:
            name = lsa.header.link_state_id
            if len(lsa.body) >= 4 and (lsa.header.advertising_router, name) in joined:
                mask, *members = struct.unpack_from(f"!{len(lsa.body) // 4}I", lsa.body)
                networks[name] = mask, {router for router in members if (router, name) in joined}
        return networks

    def _claims(self, router: int) -> dict[int, list[int]]:
        costs: dict[int, list[int]] = {}
        for link in self._listed[router]:
            members = self._networks.get(link.id, (0, set()))[1] if link.kind == TRANSIT else set()
            others = {link.id} if link.kind == POINT_TO_POINT else members if router in members else set()
            for other in others - {router}:
                costs.setdefault(other, []).append(link.cost)
        return costs

    def _offers(self) -> Iterator[tuple[int, int, int, int]]:
        """(router, address, mask, cost)"""
        for router, links in self._listed.items():
            for link in links:
                if link.kind == STUB:
                    yield router, link.id, link.data, link.cost
                elif link.kind == TRANSIT and link.id in self._networks:
                    yield router, link.id, self._networks[link.id][0], link.cost
        for lsa in self._lsas[SUMMARY]:
            if len(lsa.body) >= 8:
                mask, metric = struct.unpack_from("!II", lsa.body)
                yield lsa.header.advertising_router, lsa.header.link_state_id, mask, metric & INFINITY

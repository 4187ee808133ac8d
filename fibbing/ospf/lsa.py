"""Link-state advertisements on the wire (RFC 2328, appendix A.4)."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace
from ipaddress import IPv4Address, IPv4Network
from itertools import accumulate
from typing import NamedTuple

ROUTER = 1
NETWORK = 2
SUMMARY = 3
BOUNDARY_SUMMARY = 4
EXTERNAL = 5
KNOWN_TYPES = range(1, 6)
MAX_AGE = 3600
FIRST_SEQUENCE = -0x7FFFFFFF
LAST_SEQUENCE = 0x7FFFFFFF
OPTION_EXTERNAL = 0x02
INFINITY = 0xFFFFFF
# The kinds of link in a router-LSA, and one of its flags.
POINT_TO_POINT = 1
TRANSIT = 2
STUB = 3
AS_BOUNDARY = 0x02

_MAX_AGE_DIFFERENCE = 900
# The top bit of the age, set by routers that do not refresh their LSAs (RFC 1793, section 2.2).
_DO_NOT_AGE = 0x8000
_HEADER = struct.Struct("!HBBIIiHH")
_ROUTER_LINK = struct.Struct("!IIBBH")
HEADER_SIZE = _HEADER.size

# (type, link-state ID, advertising router)
Key = tuple[int, int, int]


class MalformedError(ValueError):
    """Bytes that are not valid OSPF."""


@dataclass(frozen=True)
class External:
    """The content of a type-5 LSA with a type-1 metric."""

    prefix: IPv4Network
    link_state_id: IPv4Address
    forwarding_address: IPv4Address
    metric: int

    def body(self) -> bytes:
        return struct.pack("!IIII", int(self.prefix.netmask), self.metric, int(self.forwarding_address), 0)

    @classmethod
    def decode(cls, link_state_id: int, body: bytes) -> External | None:
        """None if `body` could not have written it."""
        if len(body) != 16:
            return None
        mask, metric, address, _ = struct.unpack("!IIII", body)
        prefix = IPv4Network((link_state_id, mask.bit_count()), strict=False)
        external = cls(prefix, IPv4Address(link_state_id), IPv4Address(address), metric & INFINITY)
        return external if external.body() == body else None


class RouterLink(NamedTuple):
    kind: int
    id: int
    data: int
    cost: int


@dataclass(frozen=True)
class Header:
    age: int
    options: int
    type: int
    link_state_id: int
    advertising_router: int
    sequence: int
    checksum: int
    length: int
    do_not_age: bool = False

    @property
    def key(self) -> Key:
        return self.type, self.link_state_id, self.advertising_router

    def encode(self) -> bytes:
        age = self.age | _DO_NOT_AGE if self.do_not_age else self.age
        return _HEADER.pack(age, self.options, *self.key, self.sequence, self.checksum, self.length)

    @classmethod
    def decode(cls, data: bytes, offset: int = 0) -> Header:
        if len(data) - offset < HEADER_SIZE:
            raise MalformedError("an LSA header is cut short")
        age, *rest = _HEADER.unpack_from(data, offset)
        header = cls(min(age & ~_DO_NOT_AGE, MAX_AGE), *rest)
        return replace(header, do_not_age=True) if age & _DO_NOT_AGE else header

    def compare(self, other: Header) -> int:
        """Positive if this instance is the newer, zero if both count as the same (section 13.1)."""
        mine = (self.sequence, self.checksum, self.age == MAX_AGE)
        theirs = (other.sequence, other.checksum, other.age == MAX_AGE)
        if mine != theirs:
            return 1 if mine > theirs else -1
        return other.age - self.age if abs(self.age - other.age) > _MAX_AGE_DIFFERENCE else 0


@dataclass(frozen=True)
class Lsa:
    header: Header
    body: bytes

    @classmethod
    def build(cls, key: Key, sequence: int, body: bytes) -> Lsa:
        header = Header(0, OPTION_EXTERNAL, *key, sequence, 0, HEADER_SIZE + len(body))
        covered = header.encode()[2:] + body
        plain, weighted = _fletcher(covered)
        # The two check bytes, 14 bytes in, are chosen to bring both sums to zero (RFC 905, annex B).
        first = ((len(covered) - 15) * plain - weighted) % 255 or 255
        second = (-plain - first) % 255 or 255
        return cls(replace(header, checksum=first << 8 | second), body)

    def encode(self) -> bytes:
        return self.header.encode() + self.body

    def aged(self, seconds: float) -> Lsa:
        return Lsa(replace(self.header, age=min(MAX_AGE, self.header.age + int(seconds))), self.body)

    def is_intact(self) -> bool:
        return self.header.checksum != 0 and _fletcher(self.encode()[2:]) == (0, 0)


def _fletcher(data: bytes) -> tuple[int, int]:
    return sum(data) % 255, sum(accumulate(data)) % 255


def router_body(neighbour: int | None, own_address: int) -> bytes:
    """The router-LSA of an AS boundary router with at most one point-to-point link."""
    link = b"" if neighbour is None else _ROUTER_LINK.pack(neighbour, own_address, POINT_TO_POINT, 0, 0xFFFF)
    return struct.pack("!BxH", AS_BOUNDARY, len(link) // _ROUTER_LINK.size) + link


def router_links(body: bytes) -> Iterator[RouterLink]:
    """The links in a router-LSA, as far as it can be read."""
    offset = 4
    while offset + _ROUTER_LINK.size <= len(body):
        name, data, kind, extra_metrics, cost = _ROUTER_LINK.unpack_from(body, offset)
        offset += _ROUTER_LINK.size + 4 * extra_metrics
        yield RouterLink(kind, name, data, cost)

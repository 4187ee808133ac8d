"""OSPFv2 packets on the wire (RFC 2328, appendix A.3)."""

import struct
from dataclasses import dataclass

from fibbing.ospf.lsa import HEADER_SIZE, OPTION_EXTERNAL, Header, Key, Lsa, MalformedError

PROTOCOL = 89
ALL_ROUTERS = "224.0.0.5"
INITIAL = 4
MORE = 2
MASTER = 1
# The type of authentication that has a digest behind the packet, and no checksum.
CRYPTOGRAPHIC = 2

_HEADER = struct.Struct("!BBHIIHH8x")
_SIGNATURE = struct.Struct("!18xBBI")
_HELLO = struct.Struct("!IHBBII4x")
_DESCRIPTION = struct.Struct("!HBBI")
_KEY = struct.Struct("!III")
# The IP header, the OSPF header, and the fixed part of any packet that holds a list.
OVERHEAD = 20 + _HEADER.size + _DESCRIPTION.size


@dataclass(frozen=True)
class Hello:
    mask: int
    interval: int
    dead_interval: int
    neighbours: tuple[int, ...]
    options: int = OPTION_EXTERNAL
    designated_router: int = 0


@dataclass(frozen=True)
class Description:
    mtu: int
    flags: int
    sequence: int
    headers: tuple[Header, ...] = ()


@dataclass(frozen=True)
class Request:
    keys: tuple[Key, ...]


@dataclass(frozen=True)
class Update:
    lsas: tuple[Lsa, ...]


@dataclass(frozen=True)
class Ack:
    headers: tuple[Header, ...]


Packet = Hello | Description | Request | Update | Ack


def encode(router_id: int, packet: Packet, area: int = 0) -> bytes:
    match packet:
        case Hello(mask, interval, dead_interval, neighbours, options, designated_router):
            kind = 1
            body = _HELLO.pack(mask, interval, options, 0, dead_interval, designated_router)
            body += struct.pack(f"!{len(neighbours)}I", *neighbours)
        case Description(mtu, flags, sequence, headers):
            kind = 2
            body = _DESCRIPTION.pack(mtu, OPTION_EXTERNAL, flags, sequence)
            body += b"".join(header.encode() for header in headers)
        case Request(keys):
            kind = 3
            body = b"".join(_KEY.pack(*key) for key in keys)
        case Update(lsas):
            kind = 4
            body = struct.pack("!I", len(lsas)) + b"".join(lsa.encode() for lsa in lsas)
        case Ack(headers):
            kind = 5
            body = b"".join(header.encode() for header in headers)
    fields = (2, kind, _HEADER.size + len(body), router_id, area)
    return _HEADER.pack(*fields, internet_checksum(_HEADER.pack(*fields, 0, 0) + body), 0) + body


@dataclass(frozen=True)
class Envelope:
    """A packet's header. The fields from `key_id` on mean something only with cryptographic authentication."""

    packet: bytes
    sender: int
    area: int
    authentication: int
    key_id: int
    digest_size: int
    sequence: int
    digest: bytes

    @classmethod
    def decode(cls, data: bytes) -> "Envelope":
        if len(data) < _HEADER.size:
            raise MalformedError("the header is cut short")
        version, _, length, sender, area, _, authentication = _HEADER.unpack_from(data)
        if version != 2:
            raise MalformedError("not OSPFv2")
        if not _HEADER.size <= length <= len(data):
            raise MalformedError("the length field is wrong")
        if authentication != CRYPTOGRAPHIC and internet_checksum(data[:16] + data[_HEADER.size : length]):
            raise MalformedError("the checksum is wrong")
        key_id, size, sequence = _SIGNATURE.unpack_from(data)
        return cls(data[:length], sender, area, authentication, key_id, size, sequence, data[length : length + size])

    def content(self) -> Packet:
        try:
            return _decode_body(self.packet[1], self.packet[_HEADER.size :])
        except struct.error:
            raise MalformedError("the body is cut short") from None


def decode(data: bytes) -> tuple[int, Packet]:
    """(the sender's router ID, the packet), unauthenticated. Raises MalformedError, and nothing else, on bad bytes."""
    envelope = Envelope.decode(data)
    return envelope.sender, envelope.content()


def _decode_body(kind: int, body: bytes) -> Packet:
    if kind == 1:
        mask, interval, options, _, dead_interval, designated_router = _HELLO.unpack_from(body)
        neighbours = tuple(number for (number,) in struct.iter_unpack("!I", body[_HELLO.size :]))
        return Hello(mask, interval, dead_interval, neighbours, options, designated_router)
    if kind == 2:
        mtu, _, flags, sequence = _DESCRIPTION.unpack_from(body)
        return Description(mtu, flags, sequence, _headers(body[_DESCRIPTION.size :]))
    if kind == 3:
        return Request(tuple(_KEY.iter_unpack(body)))
    if kind == 4:
        return Update(_lsas(body))
    if kind == 5:
        return Ack(_headers(body))
    raise MalformedError(f"unknown packet type {kind}")


def _headers(data: bytes) -> tuple[Header, ...]:
    return tuple(Header.decode(data, offset) for offset in range(0, len(data), HEADER_SIZE))


def _lsas(body: bytes) -> tuple[Lsa, ...]:
    lsas = []
    offset = 4
    for _ in range(struct.unpack_from("!I", body)[0]):
        header = Header.decode(body, offset)
        if not HEADER_SIZE <= header.length <= len(body) - offset:
            raise MalformedError("an LSA's length field is wrong")
        lsas.append(Lsa(header, body[offset + HEADER_SIZE : offset + header.length]))
        offset += header.length
    return tuple(lsas)


def internet_checksum(data: bytes) -> int:
    padded = data + b"\0" * (len(data) % 2)
    total: int = sum(struct.unpack(f"!{len(padded) // 2}H", padded))
    while total > 0xFFFF:
        total = (total & 0xFFFF) + (total >> 16)
    return total ^ 0xFFFF

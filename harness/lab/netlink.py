"""Queue counters and route changes, straight from the kernel.

Starting `tc` for each reading would take milliseconds at the wrong moment; a socket that stays
open answers in microseconds, so every reading has its own exact time. pyroute2 0.9 would save
a third of this file, but takes 19 times as long to read four links' queues (1.4 ms against 74 µs).
"""

import socket
import struct
import time
from collections.abc import Iterator
from dataclasses import dataclass

from fibbing.addressing import DESTINATIONS
from harness.lab.wiring import QUEUE_HANDLE

HEADER = struct.Struct("=IHHII")
_QDISC = struct.Struct("=4xiIII")
ROUTE_SIZE = 12
_DONE = 3
_GET_QDISC = 38
_DUMP = 0x301
_STATS = 7
_STATS_BASIC = 1
_STATS_QUEUE = 3
_ROUTE_DESTINATION = 1
_IPV4_ROUTE_GROUP = 0x40


@dataclass(frozen=True)
class QueueReading:
    time: float
    bytes: int
    drops: int
    waiting: int


class Monitor:
    """Watches the network namespace in which it was made."""

    def __init__(self) -> None:
        self._names = dict(socket.if_nameindex())
        self._queries = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)
        self._queries.settimeout(30)
        self._changes = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)
        self._changes.bind((0, _IPV4_ROUTE_GROUP))
        self._changes.setblocking(False)

    def queues(self) -> dict[str, QueueReading]:
        """The test traffic's queue on each shaped interface."""
        self._queries.send(HEADER.pack(HEADER.size + _QDISC.size, _GET_QDISC, _DUMP, 0, 0) + bytes(_QDISC.size))
        now = time.monotonic()
        readings: dict[str, QueueReading] = {}
        while True:
            for kind, body in _messages(self._queries.recv(2**16)):
                if kind <= _DONE:
                    return readings
                index, handle, _, _ = _QDISC.unpack_from(body)
                if handle >> 16 == QUEUE_HANDLE:
                    stats = attributes(attributes(body[_QDISC.size :])[_STATS])
                    waiting, _, drops = struct.unpack_from("=III", stats[_STATS_QUEUE])
                    (sent,) = struct.unpack_from("=Q", stats[_STATS_BASIC])
                    readings[self._names[index]] = QueueReading(now, sent, drops, waiting)

    def routes_changed(self) -> bool:
        """Whether a route to a destination has changed since the last call."""
        changed = False
        while True:
            try:
                data = self._changes.recv(2**16)
            except BlockingIOError:
                return changed
            except OSError:  # So many changes came that the kernel dropped some.
                changed = True
                continue
            changed = changed or any(
                attributes(body[ROUTE_SIZE:]).get(_ROUTE_DESTINATION, b"")[:1] == DESTINATIONS[0].packed[:1]
                for _, body in _messages(data)
            )


def _messages(data: bytes) -> Iterator[tuple[int, bytes]]:
    offset = 0
    while offset < len(data):
        length, kind, *_ = HEADER.unpack_from(data, offset)
        yield kind, data[offset + HEADER.size : offset + length]
        offset += (length + 3) & ~3


def attributes(data: bytes) -> dict[int, bytes]:
    found = {}
    offset = 0
    while offset < len(data):
        length, kind = struct.unpack_from("=HH", data, offset)
        found[kind & 0x3FFF] = data[offset + 4 : offset + length]
        offset += (length + 3) & ~3
    return found

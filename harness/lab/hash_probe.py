"""Find out where source addresses fall in the kernel's multipath hash.

The hash has a secret key, drawn at boot and shared by all namespaces. In a scratch namespace, one
route gets a next hop for each band of the hash's range, and the kernel is asked which it would take.
"""

import os
import socket
import struct
from collections.abc import Iterable
from ipaddress import IPv4Address

from harness.lab import machine, wiring
from harness.lab.netlink import HEADER, ROUTE_SIZE, attributes
from harness.lab.nodes import Node
from harness.lab.splitting import HASH_ADDRESSES, HASH_BY_SOURCE
from harness.measure.hash_bands import BANDS, HashBands
from netmodel import MachineError

_ERROR = 2
_NEW_ROUTE = 24
_GET_ROUTE = 26
_REQUEST = 0x1
_CREATE = 0x404
_DESTINATION = 1
_SOURCE = 2
_INPUT = 3
_GATEWAY = 5
_MULTIPATH = 9
_TARGET = IPv4Address("10.0.0.1").packed
_FIRST_GATEWAY = int(IPv4Address("172.16.0.2"))
# This leaves one band in fifty empty.
_TRIES = 4 * BANDS
_SCRIPT = """\
link add name in type veth peer name out
address add 172.16.0.1/16 dev out
link set in up
link set out up
"""


def probe_hash() -> HashBands | None:
    """None on a kernel that cannot hash the source address alone."""
    if not machine.hashes_by_source():
        return None
    node = Node("p0", "The hash probe")
    node.set_sysctls({**wiring.ROUTER_SYSCTLS, **HASH_BY_SOURCE})
    node.run("ip", "-batch", "-", script=_SCRIPT)
    with node.entered():
        line = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)
        way_in, way_out = map(socket.if_nametoindex, ("in", "out"))
    with line:
        line.settimeout(30)
        gateways = (_attribute(_GATEWAY, struct.pack("!I", _FIRST_GATEWAY + band)) for band in range(BANDS))
        hops = b"".join(struct.pack("=HBBi", 8 + len(gateway), 0, 0, way_out) + gateway for gateway in gateways)
        _ask(line, _NEW_ROUTE, _REQUEST | _CREATE, 0, [(_MULTIPATH, hops)])
        addresses = {}
        for address in range(int(HASH_ADDRESSES[1]), int(HASH_ADDRESSES[1]) + _TRIES):
            asked = [(_SOURCE, struct.pack("!I", address)), (_INPUT, struct.pack("=i", way_in))]
            gateway = attributes(_ask(line, _GET_ROUTE, _REQUEST, 32, asked)[ROUTE_SIZE:])[_GATEWAY]
            addresses[int.from_bytes(gateway) - _FIRST_GATEWAY] = address
    return HashBands(addresses)


def _attribute(kind: int, value: bytes) -> bytes:
    return struct.pack("=HH", 4 + len(value), kind) + value


def _ask(line: socket.socket, kind: int, flags: int, source_length: int, more: Iterable[tuple[int, bytes]]) -> bytes:
    """One request about the route to `_TARGET`, as unicast in the main table; the answer's body."""
    body = struct.pack("=8BI", socket.AF_INET, 32, source_length, 0, 254, 4, 0, 1, 0)
    body += b"".join(_attribute(*pair) for pair in ((_DESTINATION, _TARGET), *more))
    line.send(HEADER.pack(HEADER.size + len(body), kind, flags, 0, 0) + body)
    answer = line.recv(4096)
    if HEADER.unpack_from(answer)[1] == _ERROR and (code := -struct.unpack_from("=i", answer, HEADER.size)[0]):
        raise MachineError(f"The kernel's multipath hash cannot be probed: {os.strerror(code)}.")
    return answer[HEADER.size :]

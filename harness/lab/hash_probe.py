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

# Netlink's types of message, its flags, and the attributes of a route.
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
# The fields of a route's header.
_MAIN_TABLE = 254
_STATIC = 4
_GLOBAL_SCOPE = 0
_UNICAST = 1
_HOST_PREFIX = 32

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
        hops = b"".join(_next_hop(_FIRST_GATEWAY + band, way_out) for band in range(BANDS))
        _ask(line, _NEW_ROUTE, _REQUEST | _CREATE, 0, [(_MULTIPATH, hops)])
        addresses = {}
        first = int(HASH_ADDRESSES[1])
        for address in range(first, first + _TRIES):
            asked = [(_SOURCE, struct.pack("!I", address)), (_INPUT, struct.pack("=i", way_in))]
            route = _ask(line, _GET_ROUTE, _REQUEST, _HOST_PREFIX, asked)
            gateway = attributes(route[ROUTE_SIZE:])[_GATEWAY]
            band = int.from_bytes(gateway) - _FIRST_GATEWAY
            addresses[band] = address
    return HashBands(addresses)


def _next_hop(gateway: int, interface: int) -> bytes:
    """A `struct rtnexthop` of 8 bytes, with no flags and the usual weight, and its gateway."""
    attribute = _attribute(_GATEWAY, struct.pack("!I", gateway))
    return struct.pack("=HBBi", 8 + len(attribute), 0, 0, interface) + attribute


def _attribute(kind: int, value: bytes) -> bytes:
    return struct.pack("=HH", 4 + len(value), kind) + value


def _ask(line: socket.socket, kind: int, flags: int, source_length: int, more: Iterable[tuple[int, bytes]]) -> bytes:
    """One request about the route to `_TARGET`, as unicast in the main table; the answer's body."""
    body = struct.pack(
        "=8BI", socket.AF_INET, _HOST_PREFIX, source_length, 0, _MAIN_TABLE, _STATIC, _GLOBAL_SCOPE, _UNICAST, 0
    )
    body += b"".join(_attribute(*pair) for pair in ((_DESTINATION, _TARGET), *more))
    line.send(HEADER.pack(HEADER.size + len(body), kind, flags, 0, 0) + body)
    answer = line.recv(4096)
    is_error = HEADER.unpack_from(answer)[1] == _ERROR
    # An error with the code 0 is an acknowledgement.
    if is_error and (code := -struct.unpack_from("=i", answer, HEADER.size)[0]):
        raise MachineError(f"The kernel's multipath hash cannot be probed: {os.strerror(code)}.")
    return answer[HEADER.size :]

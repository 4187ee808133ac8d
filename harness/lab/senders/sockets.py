"""The kernel's tables of IPv4 sockets, /proc/net/tcp and /proc/net/udp."""

import sys
from collections.abc import Set
from ipaddress import IPv4Address

LISTENING = "0A"
CONNECTED = "01"
_SYN_SENT = "02"


def endpoint(address: IPv4Address, port: int) -> str:
    """As the tables write it."""
    return f"{int.from_bytes(address.packed, sys.byteorder):08X}:{port:04X}"


def count(table: str, state: str, endpoints: Set[str]) -> int:
    """The sockets in that state with one of `endpoints` at either end."""
    rows = (line.split()[1:4] for line in table.splitlines()[1:])
    return sum(found == state and not endpoints.isdisjoint(ends) for *ends, found in rows)


def unanswered(table: str, repeats: int) -> set[str]:
    """The endpoints that have left a request to connect unanswered, although it was repeated that often."""
    rows = (line.split() for line in table.splitlines()[1:])
    return {row[2] for row in rows if row[3] == _SYN_SENT and int(row[6], 16) >= repeats}


def local_ports(table: str) -> dict[str, list[int]]:
    """{remote endpoint: the local ports of the sockets connected to it}"""
    ports: dict[str, list[int]] = {}
    for local, remote in (line.split()[1:3] for line in table.splitlines()[1:]):
        ports.setdefault(remote, []).append(int(local.partition(":")[2], 16))
    return ports

"""A network interface: its address, its MTU, and a raw socket for OSPF on it."""

import errno
import logging
import socket
import struct
from collections.abc import Iterator
from ipaddress import IPv4Address, IPv4Interface

from fibbing.ospf import packets
from netmodel import MachineError

_GET_ADDRESS = 0x8915
_GET_MASK = 0x891B
_GET_MTU = 0x8921
_LEAST_MTU = 576

_log = logging.getLogger("controller")


class Interface:
    """Raises OSError if there is no such interface, or no right to a raw socket."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._socket = _open_socket(name)
        self._last_error: int | None = None
        self.mtu: int = min(struct.unpack_from("i", self._ask(_GET_MTU))[0], 0xFFFF)
        if self.mtu < _LEAST_MTU:
            raise MachineError(f"{name} has an MTU of {self.mtu}, and OSPF needs {_LEAST_MTU}. Raise it.")
        # Such a name exists once per network namespace, and goes with its process.
        self._claim = socket.socket(socket.AF_UNIX)
        try:
            self._claim.bind(f"\0coyote-controller/{socket.if_nametoindex(name)}")
        except OSError:
            raise MachineError(f"Another controller runs on {name}. Stop it, or send it SIGHUP for new lies.") from None

    def fileno(self) -> int:
        return self._socket.fileno()

    def address(self) -> IPv4Interface:
        """The first, which the kernel sends from."""
        try:
            address, mask = (IPv4Address(self._ask(request)[4:8]) for request in (_GET_ADDRESS, _GET_MASK))
        except OSError:
            raise MachineError(f"{self.name} has no IPv4 address. Give it one in the router's subnet.") from None
        return IPv4Interface(f"{address}/{mask}")

    def send(self, packet: bytes) -> None:
        try:
            self._socket.sendto(packet, (packets.ALL_ROUTERS, 0))
        except OSError as error:
            if error.errno in (errno.ENODEV, errno.ENXIO):
                raise MachineError(f"{self.name} was removed. Start the controller again once it is back.") from None
            # To OSPF, a link that is down or full only loses packets.
            if error.errno != self._last_error:
                _log.warning("packets cannot be sent on %s: %s", self.name, error.strerror)
            self._last_error = error.errno
        else:
            self._last_error = None

    def received(self) -> Iterator[bytes]:
        """The OSPF packets that are waiting, but not so many that timers would starve."""
        for _ in range(200):
            try:
                datagram = self._socket.recv(65535)
            except BlockingIOError:
                return
            yield datagram[(datagram[0] & 0x0F) * 4 :]

    def _ask(self, request: int) -> bytes:
        import fcntl

        return fcntl.ioctl(self._socket, request, struct.pack("16s24x", self.name.encode()))[16:]


def _open_socket(interface: str) -> socket.socket:
    group = struct.pack("4s4xi", socket.inet_aton(packets.ALL_ROUTERS), socket.if_nametoindex(interface))
    raw = socket.socket(socket.AF_INET, socket.SOCK_RAW, packets.PROTOCOL)
    raw.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, interface.encode())
    raw.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 * 2**20)
    raw.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, group)
    raw.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, group)
    raw.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_LOOP, 0)
    raw.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, 0xC0)
    raw.setblocking(False)
    return raw

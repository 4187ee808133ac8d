"""A lie set as the packets that would flood it, in a pcap file."""

import socket
import struct
from ipaddress import IPv4Address

from fibbing.lies import LieSet
from fibbing.ospf import packets
from fibbing.ospf.lsa import EXTERNAL, FIRST_SEQUENCE, Lsa

# Magic number, version 2.4, no time zone, the largest packet, and the link type for bare IP.
_FILE_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 101)
_LSAS_PER_PACKET = 40


def pcap(lies: LieSet) -> bytes:
    plan = lies.plan
    router = int(lies.plan.controller_id)
    lsas = [Lsa.build((EXTERNAL, int(e.link_state_id), router), FIRST_SEQUENCE, e.body()) for e in lies.externals]
    records = []
    for start in range(0, len(lsas), _LSAS_PER_PACKET):
        update = packets.Update(tuple(lsas[start : start + _LSAS_PER_PACKET]))
        data = _in_ip(plan.controller_address.ip, packets.encode(router, update, int(plan.area)))
        records.append(struct.pack("<IIII", 0, start, len(data), len(data)) + data)
    return _FILE_HEADER + b"".join(records)


def _in_ip(source: IPv4Address, payload: bytes) -> bytes:
    front = struct.pack("!BBHIBB", 0x45, 0xC0, 20 + len(payload), 0, 1, packets.PROTOCOL)
    addresses = source.packed + socket.inet_aton(packets.ALL_ROUTERS)
    return front + struct.pack("!H", packets.internet_checksum(front + addresses)) + addresses + payload

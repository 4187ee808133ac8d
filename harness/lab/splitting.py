"""The nftables rules that make a router split traffic as its FIB says. Nothing here touches the machine.

The kernel picks a next hop by a hash of the addresses, and every namespace computes the same
hash, so a second hop would not split at all. Each router therefore rewrites the source address
for the route lookup, and then restores it. The rules know nothing of the FIB, so a wrong entry
shows in the traffic.
"""

import random
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from ipaddress import IPv4Address, IPv4Network
from itertools import product

import numpy as np
from numpy.typing import NDArray

from fibbing.addressing import AddressPlan
from fibbing.frr import interface_name
from harness.lab import dropping
from harness.lab.wiring import data_port
from harness.measure.pace import TURNS, Pace
from harness.measure.recording import Streams
from netmodel.limits import MAX_NEXT_HOPS
from netmodel.network import Ints, Pair

HASH_ADDRESSES = IPv4Network("100.64.0.0/10")
HASH_BY_SOURCE = {"ipv4/fib_multipath_hash_policy": 3, "ipv4/fib_multipath_hash_fields": 1}
# As many next hops as fit in one netlink attribute.
BANDS = 4000
# In this order, any run of turns is evenly spread.
BIT_REVERSED = [int(f"{turn:0{TURNS.bit_length() - 1}b}"[::-1], 2) for turn in range(TURNS)]

_Words = NDArray[np.uint32]


@dataclass(frozen=True)
class HashBands:
    """A source address for nearly each of `BANDS` equal parts of the multipath hash's range."""

    addresses: Mapping[int, int]

    @cached_property
    def in_turn(self) -> Ints:
        """[turn] evenly spaced bands."""
        return _evenly_spaced(self.addresses)[BIT_REVERSED]

    @cached_property
    def per_flow(self) -> Ints:
        """[bucket] evenly spaced bands, none of which any FIB entry divides between two next hops."""
        totals = range(2, MAX_NEXT_HOPS + 1)
        divided = {BANDS * count // total for total in totals for count in range(total) if BANDS * count % total}
        return _evenly_spaced(self.addresses.keys() - divided)


def _evenly_spaced(bands: Iterable[int]) -> Ints:
    known = np.array(sorted(bands))
    wanted = (np.arange(TURNS) + 0.5) * BANDS / TURNS
    nearest: Ints = known[np.searchsorted((known[1:] + known[:-1] + 1) / 2, wanted)]
    return nearest


def rules(plan: AddressPlan, router: str, pace: Pace, bands: HashBands | None) -> str:
    """Without `bands`, the kernel's hash of the rewritten address is left to chance."""
    hosts = {data_port(plan, name): plan.host(name).ip for name in plan.network.routers}
    more, rewrite = _rewrite(plan, router, pace, bands)
    return f"""{removal("coyote", "dropping", "tunnels")}
table ip coyote {{
  set flows {{
    type ipv4_addr . inet_service
    elements = {{ {", ".join(f"{address} . {port}" for port, address in hosts.items())} }}
  }}
  map senders {{
    type inet_service : ipv4_addr
    elements = {{ {", ".join(f"{port} : {address}" for port, address in hosts.items())} }}
  }}
{more}
  chain rewrite {{
    type filter hook prerouting priority -300
    ip saddr . udp dport @flows {rewrite}
  }}
  chain restore {{
    type filter hook postrouting priority 300
    ip saddr {HASH_ADDRESSES} ip saddr set udp dport map @senders
  }}
}}
{_dropping(plan, router, pace) if pace.drops_in_turn else ""}
"""


def removal(*tables: str) -> str:
    """Remove these tables, whether they exist or not. Rules that a user added to a node stay."""
    return "\n".join(f"add table ip {table}\ndelete table ip {table}" for table in tables)


def _dropping(plan: AddressPlan, router: str, pace: Pace) -> str:
    targets = [plan.prefix(name)[2] for name in plan.network.destinations]
    lines = dropping.table(pace.seed)
    for interface, target in product((interface_name(plan, other) for other in plan.neighbours(router)), targets):
        name = f"{interface}_{target}"
        lines += [*dropping.counter(name, pace.seed), *dropping.route(interface, target, name)]
    return "\n".join(lines)


def _rewrite(plan: AddressPlan, router: str, pace: Pace, bands: HashBands | None) -> tuple[str, str]:
    """(further maps and chains, the statement that rewrites a datagram's source address)"""

    if bands is None:
        size = HASH_ADDRESSES.num_addresses
        pick = flow_hash(pace, router, size) if pace.streams else f"numgen random mod {size}"
        return "", f"ip saddr set {pick} offset {int(HASH_ADDRESSES[0])}"
    table = (bands.per_flow if pace.streams else bands.in_turn).tolist()
    elements = ", ".join(f"{index} : {IPv4Address(bands.addresses[band])}" for index, band in enumerate(table))
    lines = [f"  map bands {{ type mark : ipv4_addr; elements = {{ {elements} }}; }}"]
    look_up = "ip saddr set meta mark map @bands"
    if pace.streams:
        return lines[0], f"meta mark set {flow_hash(pace, router, TURNS)} {look_up}"
    # One counter for all destinations would not split each of them evenly.
    targets = [plan.prefix(name)[2] for name in plan.network.destinations]
    lines += [f"  chain to{n} {{ meta mark set numgen inc mod {TURNS} {look_up}; }}" for n in range(len(targets))]
    return "\n".join(lines), f"ip daddr vmap {{ {', '.join(f'{a} : jump to{n}' for n, a in enumerate(targets))} }}"


def flow_hash(pace: Pace, router: str, size: int) -> str:
    """The nftables expression that gives each stream a number below `size`."""
    return f"jhash ip saddr . ip daddr . udp sport . udp dport mod {size} seed {_seed(pace, router)}"


def _seed(pace: Pace, router: str) -> int:
    return random.Random(f"{pace.seed} {router}").getrandbits(31)


def hashed_streams(plan: AddressPlan, pace: Pace, bands: HashBands, ports: Mapping[Pair, Sequence[int]]) -> Streams:
    """Where the rules put each stream in each router's hash range. `ports` are the streams' source ports."""
    network = plan.network
    streams = [(source, target, port) for (source, target), listed in ports.items() for port in listed]
    keys = np.array(
        [
            [_word(plan.host(source).ip.packed), _word(plan.prefix(target)[2].packed)]
            + [_word(number.to_bytes(2)) for number in (port, data_port(plan, source))]
            for source, target, port in streams
        ],
        dtype=np.uint32,
    )
    hashes = np.array([_jhash(keys.T, _seed(pace, router)) for router in network.routers], dtype=np.int64)
    cells = [(network.router_index[source], network.destination_index[target]) for source, target, _ in streams]
    buckets = hashes.T * TURNS >> 32
    at_source = [int(row[source]) for row, (source, _) in zip(buckets, cells, strict=True)]
    return Streams(cells, at_source, (bands.per_flow[buckets] + 0.5) / BANDS)


def _word(field: bytes) -> int:
    """A header field as nftables holds it in a register."""
    return int.from_bytes(field.ljust(4, b"\0"), sys.byteorder)


def _jhash(words: _Words, seed: int) -> _Words:
    """Jenkins's lookup3 hash, which nftables calls jhash, of keys [4, key]."""

    def rotated(value: _Words, bits: int) -> _Words:
        return value << np.uint32(bits) | value >> np.uint32(32 - bits)

    a, b, c = words[:3] + np.uint32((0xDEADBEEF + 16 + seed) % 2**32)
    for bits in (4, 6, 8, 16, 19, 4):
        a, b, c = b, c + b, (a - c) ^ rotated(c, bits)
    a = a + words[3]
    for bits in (14, 11, 25, 16, 4, 14, 24):
        a, b, c = b, (c ^ b) - rotated(b, bits), a
    hashed: _Words = b
    return hashed

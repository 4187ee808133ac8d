"""An OSPFv2 speaker with one point-to-point neighbour (RFC 2328, sections 10 and 13).

It does no input or output and has no clock: the caller passes packets and the time in, and
sends the packets that come out.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from ipaddress import IPv4Address, IPv4Interface
from itertools import islice

from fibbing.ospf import packets
from fibbing.ospf.admission import Admission, SpeakerSettings
from fibbing.ospf.database import Database
from fibbing.ospf.lsa import (
    EXTERNAL,
    HEADER_SIZE,
    KNOWN_TYPES,
    MAX_AGE,
    ROUTER,
    External,
    Header,
    Key,
    Lsa,
    router_body,
)
from fibbing.ospf.packets import INITIAL, MASTER, MORE, Ack, Description, Hello, Packet, Request, Update
from fibbing.ospf.topology import Topology

RETRANSMIT_INTERVAL = 1.0
# Routers drop an LSA that comes within a second of its predecessor (MinLSArrival). This leaves a margin.
ARRIVAL_GAP = 1.1
# Routers put off acknowledging a new LSA for a second or more, but acknowledge a second copy at once (13.5).
PROMPT_AFTER = 0.03
# Floods are paced by a gap between updates, and by a window of unacknowledged LSAs.
FLOOD_GAP = 0.004
FLOOD_WINDOW = 4000


class NeighbourState(IntEnum):
    """How far the adjacency with the router has come (RFC 2328, 10.1)."""

    DOWN = 0
    INIT = 1
    EXSTART = 2
    EXCHANGE = 3
    LOADING = 4
    FULL = 5


@dataclass(frozen=True)
class _Flight:
    """An own LSA as it was last flooded. `welcome_at` is when routers no longer drop it for its predecessor's sake."""

    header: Header
    first_at: float
    welcome_at: float
    again_at: float


class Speaker:
    """While `silenced` gives a reason, it listens and originates nothing."""

    def __init__(
        self, router_id: IPv4Address, address: IPv4Interface, mtu: int = 1500, settings: SpeakerSettings | None = None
    ) -> None:
        self.settings = settings or SpeakerSettings()
        self.admission = Admission(int(router_id), self.settings)
        self.database = Database(int(router_id))
        self.state = NeighbourState.DOWN
        self.silenced = ""
        self._id = int(router_id)
        self._address = address
        self._mtu = mtu
        self._room = mtu - packets.OVERHEAD - self.admission.trailer_size
        self._prompt = False
        self._externals: dict[Key, bytes] = {}
        self._outbox: list[Packet] = []
        self._neighbour: int | None = None
        self._dead_at = self._describe_at = math.inf
        self._hello_at = self._flood_at = self._tidy_at = -math.inf
        self._forget_exchange()

    @property
    def settled(self) -> bool:
        """The adjacency is full, and the neighbour has acknowledged everything."""
        return self.state == NeighbourState.FULL and self._originated and not self.database.unsent

    @property
    def neighbour(self) -> int | None:
        return self._neighbour

    @property
    def mismatch(self) -> str:
        return self.admission.mismatch or self.silenced

    @property
    def malformed(self) -> int:
        return self.admission.dropped["malformed"]

    def announce(self, externals: Iterable[External], *, prompt: bool = False) -> None:
        """Advertise exactly these from now on, withdrawing any others. `prompt` spends packets on a quick answer."""
        self._externals = {(EXTERNAL, int(e.link_state_id), self._id): e.body() for e in externals}
        self._originated = False
        self._prompt = prompt

    def announced(self, now: float) -> list[External]:
        """The externals that the database holds under our router ID, which may be from an earlier life."""
        own = (lsa for lsa in self.database.alive(now) if lsa.header.key[::2] == (EXTERNAL, self._id))
        return [external for lsa in own if (external := External.decode(lsa.header.link_state_id, lsa.body))]

    def topology(self, now: float) -> Topology:
        return Topology(self.database.alive(now), self._neighbour or 0, self._id)

    def obstacle(self) -> str:
        """Why the adjacency is not full, as far as can be told."""
        if self.mismatch:
            return self.mismatch
        if self._neighbour is None:
            return "no hello was heard. Check that the router runs OSPF on this link, and not passively"
        router = f"router {IPv4Address(self._neighbour)}"
        if self.state == NeighbourState.FULL:
            return f"{router} does not list a link to us. Check that its network type is point-to-point"
        if self.state == NeighbourState.INIT:
            found = f"{router} does not accept our hellos. Check that its address is in {self._address.network}"
        else:
            found = f"{router} stays in {self.state.name}. Check that its network type is point-to-point, and its MTU"
        if not self.settings.key:
            return found
        return (
            f"{found}. Or it refuses our authentication, which its log would say. After a restart it can take our "
            "packets for replays for a while: check this machine's clock, or wait longer (--adjacency-timeout)"
        )

    def receive(self, data: bytes, now: float) -> None:
        if not (admitted := self.admission.admit(data, now)):
            return
        sender, packet = admitted
        if isinstance(packet, Hello):
            self._on_hello(sender, packet, now)
        elif sender != self._neighbour:
            return
        elif isinstance(packet, Description):
            self._on_description(packet, now)
        elif self.state < NeighbourState.EXCHANGE:
            return
        elif isinstance(packet, Request):
            self._on_request(packet, now)
        elif isinstance(packet, Update):
            self._on_update(packet, now)
        else:
            self._on_ack(packet, now)

    def poll(self, now: float) -> list[bytes]:
        """Run the timers, and return the packets to send now."""
        if now >= self._dead_at:
            self._neighbour = None
            self._dead_at = math.inf
            self._enter(NeighbourState.DOWN, now)
        if now >= self._hello_at:
            hello = self.settings.hello_interval
            dead = self.settings.dead_interval
            self._hello_at = now + hello
            heard = () if self._neighbour is None else (self._neighbour,)
            self._outbox.insert(0, Hello(int(self._address.netmask), hello, dead, heard))
        if now >= self._describe_at and self._last_description:
            self._describe_at = now + RETRANSMIT_INTERVAL
            self._outbox.append(self._last_description)
        if now >= self._tidy_at:
            self._tidy_at = now + 60
            self.database.tidy(now)
        if self.state >= NeighbourState.EXCHANGE:
            self._originate(now)
            self._request(now)
            self._flood(now)
        sending = self._outbox
        self._outbox = []
        return [self.admission.seal(packet, now) for packet in sending]

    def pause(self) -> float:
        """How long the caller may wait for a packet before it polls again."""
        return FLOOD_GAP if self.state >= NeighbourState.EXCHANGE and self.database.unsent else 0.1

    def _originate(self, now: float) -> None:
        # Until the databases are in step, we do not know which LSAs an earlier life left behind.
        if self.state == NeighbourState.FULL and not self._originated and not self.silenced:
            self._originated = True
            link = router_body(self._neighbour, int(self._address.ip))
            self.database.want({**self._externals, (ROUTER, self._id, self._id): link}, now)

    def _enter(self, state: NeighbourState, now: float) -> None:
        self.state = state
        if state == NeighbourState.FULL:
            self.admission.mismatch = ""
        if state <= NeighbourState.EXSTART:
            self._forget_exchange()
            # The next exchange of descriptions covers whatever was still unsent.
            self.database.hold()
            self.database.forget_others()
        if state == NeighbourState.EXSTART:
            self._sequence = int(now * 1000) % 2**31
            self._describe(Description(self._mtu, INITIAL | MORE | MASTER, self._sequence), now)

    def _forget_exchange(self) -> None:
        self._originated = False
        self._master = True
        self._sequence = 0
        self._to_describe: list[Key] = []
        self._last_description: Description | None = None
        self._last_heard: tuple[int, int] | None = None
        self._describe_at = math.inf
        self._missing: dict[Key, Header] = {}
        self._requested: tuple[Key, ...] = ()
        self._request_at = -math.inf
        self._in_flight: dict[Key, _Flight] = {}

    def _on_hello(self, sender: int, hello: Hello, now: float) -> None:
        if self._neighbour not in (None, sender):
            self.admission.blame(sender, "it is a second router on a link that must be point-to-point")
            return
        self._neighbour = sender
        self._dead_at = now + self.settings.dead_interval
        if self.state in (NeighbourState.DOWN, NeighbourState.FULL):
            self.admission.mismatch = ""
        if self.state == NeighbourState.DOWN:
            self._hello_at = now
        if self._id not in hello.neighbours:
            if self.state != NeighbourState.INIT:
                self._hello_at = now
                self._enter(NeighbourState.INIT, now)
        elif self.state <= NeighbourState.INIT:
            self._enter(NeighbourState.EXSTART, now)

    def _on_description(self, packet: Description, now: float) -> None:
        assert self._neighbour is not None
        # It is for the end with the smaller MTU to refuse (section 10.6), and a router can be told not to.
        if packet.mtu not in (0, self._mtu):
            self.admission.blame(self._neighbour, f"its MTU is {packet.mtu}, ours {self._mtu} (ip link set ... mtu)")
        if packet.mtu > self._mtu:
            return
        if self.state == NeighbourState.INIT:
            self._enter(NeighbourState.EXSTART, now)
        if self.state == NeighbourState.EXSTART:
            if not self._negotiate(packet):
                return
            self.state = NeighbourState.EXCHANGE
            self._to_describe = list(self.database)
        elif (packet.flags, packet.sequence) == self._last_heard:
            if not self._master and self._last_description:
                self._outbox.append(self._last_description)
            return
        elif not self._is_next(packet):
            self._enter(NeighbourState.EXSTART, now)
            return
        self._exchange(packet, now)

    def _negotiate(self, packet: Description) -> bool:
        """Settle who is master: the higher router ID (section 10.6)."""
        assert self._neighbour is not None
        self._master = self._id > self._neighbour
        if not self._master:
            return packet.flags == INITIAL | MORE | MASTER and not packet.headers
        if packet.flags & INITIAL and self._last_description:
            # The neighbour has only now become ready, and missed our first offer.
            self._outbox.append(self._last_description)
        return not packet.flags & (INITIAL | MASTER) and packet.sequence == self._sequence

    def _is_next(self, packet: Description) -> bool:
        expected = self._sequence if self._master else (self._sequence + 1) % 2**32
        role = 0 if self._master else MASTER
        return self.state == NeighbourState.EXCHANGE and (packet.flags & ~MORE, packet.sequence) == (role, expected)

    def _exchange(self, packet: Description, now: float) -> None:
        self._last_heard = (packet.flags, packet.sequence)
        for header in packet.headers:
            known = self.database.current(header.key, now)
            if header.type in KNOWN_TYPES and (known is None or header.compare(known.header) > 0):
                self._missing[header.key] = header
        assert self._last_description is not None
        if not self._master or (packet.flags | self._last_description.flags) & MORE:
            self._sequence = (packet.sequence + self._master) % 2**32
            count = self._room // HEADER_SIZE
            keys = self._to_describe[:count]
            self._to_describe = self._to_describe[count:]
            headers = tuple(lsa.header for key in keys if (lsa := self.database.get(key, now)))
            flags = (MORE if self._to_describe else 0) | (MASTER if self._master else 0)
            self._describe(Description(self._mtu, flags, self._sequence, headers), now)
            if self._master or (packet.flags | flags) & MORE:
                return
        self._describe_at = math.inf
        self._enter(NeighbourState.LOADING if self._missing else NeighbourState.FULL, now)

    def _describe(self, description: Description, now: float) -> None:
        self._last_description = description
        self._outbox.append(description)
        self._describe_at = now + RETRANSMIT_INTERVAL if self._master else math.inf

    def _request(self, now: float) -> None:
        answered = not any(key in self._missing for key in self._requested)
        if self._missing and (answered or now >= self._request_at):
            self._requested = tuple(islice(self._missing, self._room // 12))
            self._request_at = now + RETRANSMIT_INTERVAL
            self._outbox.append(Request(self._requested))

    def _on_request(self, request: Request, now: float) -> None:
        lsas = [lsa for key in request.keys if (lsa := self.database.get(key, now))]
        if len(lsas) < len(request.keys):
            self._enter(NeighbourState.EXSTART, now)
        else:
            self._outbox += self._updates(lsas)

    def _on_update(self, update: Update, now: float) -> None:
        acks = []
        stale = []
        for lsa in update.lsas:
            header = lsa.header
            if header.type not in KNOWN_TYPES or not lsa.is_intact():
                self.admission.dropped["malformed"] += 1
                continue
            known = self.database.current(header.key, now)
            order = header.compare(known.header) if known else 1
            if header.key in self._missing and header.compare(self._missing[header.key]) >= 0:
                del self._missing[header.key]
            if known and order < 0:
                stale.append(known)
                continue
            acks.append(header)
            if order == 0:
                self.database.acknowledged(header.key, now)
            elif known or header.age < MAX_AGE or header.advertising_router == self._id:
                self.database.learn(lsa, now)
        count = self._room // HEADER_SIZE
        self._outbox += [Ack(tuple(acks[start : start + count])) for start in range(0, len(acks), count)]
        self._outbox += self._updates(stale)
        if self.state == NeighbourState.LOADING and not self._missing:
            self._enter(NeighbourState.FULL, now)

    def _on_ack(self, ack: Ack, now: float) -> None:
        for header in ack.headers:
            known = self.database.get(header.key, now)
            if known and header.compare(known.header) == 0:
                self.database.acknowledged(header.key, now)

    def _flood(self, now: float) -> None:
        if now < self._flood_at:
            return
        for update in islice(self._updates(self._due(now)), 1):
            self._outbox.append(update)
            self._flood_at = now + FLOOD_GAP
            for lsa in update.lsas:
                self._in_flight[lsa.header.key] = self._flight(lsa.header, now)

    def _flight(self, header: Header, now: float) -> _Flight:
        last = self._in_flight.get(header.key)
        if last and not self.database.differs(header.key, last.header):
            first_at = last.first_at
            welcome_at = last.welcome_at
        else:
            first_at = now
            welcome_at = last.first_at + ARRIVAL_GAP if last else now
        chances = (now + RETRANSMIT_INTERVAL, welcome_at, first_at + PROMPT_AFTER * self._prompt)
        return _Flight(header, first_at, welcome_at, min(at for at in chances if at > now))

    def _due(self, now: float) -> Iterator[Lsa]:
        """The unacknowledged LSAs in the window that are new, or whose last copy went unanswered."""
        for key in islice(self.database.unsent, FLOOD_WINDOW):
            last = self._in_flight.get(key)
            if last is None or now >= last.again_at or self.database.differs(key, last.header):
                lsa = self.database.get(key, now)
                assert lsa is not None
                yield lsa

    def _updates(self, lsas: Iterable[Lsa]) -> Iterator[Update]:
        batch: list[Lsa] = []
        size = 0
        for lsa in lsas:
            if batch and size + lsa.header.length > self._room:
                yield Update(tuple(batch))
                batch = []
                size = 0
            batch.append(lsa.aged(1))
            size += lsa.header.length
        if batch:
            yield Update(tuple(batch))

"""What both ends of a link must agree on, and which packets are let in (RFC 2328, sections 8.2 and 10.5)."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from ipaddress import IPv4Address

from fibbing.ospf import packets
from fibbing.ospf.authentication import DIGEST_SIZES, ReplayFilter, SharedKey, Signer, describe
from fibbing.ospf.lsa import OPTION_EXTERNAL, MalformedError
from fibbing.ospf.packets import Envelope, Hello, Packet

HELLO_INTERVAL = 1
DEAD_INTERVAL = 4
# The clock for sequence numbers must outrun hellos and acknowledgements, or a lead once gained would stay for ever.
# At this pace, 32 bits last from the start of 2024 until 2058.
_NUMBERS_PER_SECOND = 4
_FIRST_NUMBER_AT = datetime(2024, 1, 1, tzinfo=UTC).timestamp()


@dataclass(frozen=True)
class SpeakerSettings:
    """`epoch` is the time of day, in seconds, at which the caller's clock read zero.

    Signed packets are numbered by the time of day, so that a restart goes on above the numbers already used. Current
    FRR demands a new number for each packet, so a burst runs ahead of that clock for a while.
    """

    area: int = 0
    hello_interval: int = HELLO_INTERVAL
    dead_interval: int = DEAD_INTERVAL
    key: SharedKey | None = None
    epoch: float = 0.0


class Admission:
    """`mismatch` says in what the last router that was turned away differs. `dropped` counts packets by cause."""

    def __init__(self, router_id: int, settings: SpeakerSettings) -> None:
        self.mismatch = ""
        self.dropped = dict.fromkeys(("malformed", "unauthentic", "replayed", "mismatched"), 0)
        self.trailer_size = DIGEST_SIZES[settings.key.algorithm] if settings.key else 0
        self._id = router_id
        self._settings = settings
        self._signer = Signer(settings.key) if settings.key else None
        self._sequence = -1
        self._replays = ReplayFilter(settings.dead_interval)

    def seal(self, packet: Packet, now: float) -> bytes:
        data = packets.encode(self._id, packet, self._settings.area)
        if not self._signer:
            return data
        by_clock = int((self._settings.epoch + now - _FIRST_NUMBER_AT) * _NUMBERS_PER_SECOND)
        self._sequence = max(self._sequence + 1, by_clock)
        return self._signer.sign(data, self._sequence)

    def admit(self, data: bytes, now: float) -> tuple[int, Packet] | None:
        """(the sender's router ID, the packet), or None if it is dropped."""
        try:
            envelope = Envelope.decode(data)
            packet = envelope.content()
        except MalformedError:
            self.dropped["malformed"] += 1
            return None
        unauthentic = self._authenticate(envelope)
        if not unauthentic and self._signer and not self._replays.admits(envelope, now):
            self.dropped["replayed"] += 1
            return None
        if differences := [*filter(None, [unauthentic]), *self._differences(envelope, packet)]:
            self.dropped["unauthentic" if unauthentic else "mismatched"] += 1
            # Only a hello shows every field.
            if isinstance(packet, Hello):
                self.blame(envelope.sender, *differences)
            return None
        return envelope.sender, packet

    def blame(self, sender: int, *differences: str) -> None:
        self.mismatch = f"router {IPv4Address(sender)} does not match: {'; '.join(differences)}"

    def _authenticate(self, envelope: Envelope) -> str:
        """What is wrong with the packet's authentication; empty if nothing is."""
        key = self._settings.key
        theirs = describe(envelope)
        ours = key.algorithm if key else "none"
        if theirs != ours:
            return f"its authentication is {theirs}, ours {ours} (--auth)"
        if key and envelope.key_id != key.id:
            return f"its key ID is {envelope.key_id}, ours {key.id} (--key-id)"
        if self._signer and not self._signer.verify(envelope):
            return "its authentication key is not ours (--key-file)"
        return ""

    def _differences(self, envelope: Envelope, packet: Packet) -> Iterator[str]:
        ours = self._settings
        if envelope.sender == self._id:
            yield "its router ID is ours too (--router-id)"
        if envelope.area != ours.area:
            yield f"its area is {IPv4Address(envelope.area)}, ours {IPv4Address(ours.area)} (--area)"
        if not isinstance(packet, Hello):
            return
        if packet.interval != ours.hello_interval:
            yield f"its hello interval is {packet.interval} s, ours {ours.hello_interval} s (--hello-interval)"
        if packet.dead_interval != ours.dead_interval:
            yield f"its dead interval is {packet.dead_interval} s, ours {ours.dead_interval} s (--dead-interval)"
        if not packet.options & OPTION_EXTERNAL:
            yield "its area type is stub or NSSA, which carries no lies (use a normal area)"
        if packet.designated_router:
            yield "its network type is broadcast, ours point-to-point (change the router's interface)"

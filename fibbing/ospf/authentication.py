"""Cryptographic authentication: keyed MD5 (RFC 2328, appendix D) and HMAC-SHA-256 (RFC 5709)."""

import hashlib
import hmac
import math
import struct
from dataclasses import dataclass, field

from fibbing.ospf.packets import CRYPTOGRAPHIC, Envelope

DIGEST_SIZES = {"md5": 16, "hmac-sha-256": 32}

# The header from its checksum on, which stays zero: the type, key ID, digest size and sequence number.
_FIELDS = struct.Struct("!2xH2xBBI")
_FIELDS_AT = 12
_HMAC_PAD = bytes.fromhex("878fe1f3") * 8
_REMEMBERED_DIGESTS = 2**14


@dataclass(frozen=True)
class SharedKey:
    algorithm: str
    id: int
    secret: bytes = field(repr=False)


def describe(envelope: Envelope) -> str:
    """The kind of authentication that a packet has, in the words of the options."""
    if envelope.authentication != CRYPTOGRAPHIC:
        return {0: "none", 1: "a plain password"}.get(envelope.authentication, f"type {envelope.authentication}")
    names = {size: name for name, size in DIGEST_SIZES.items()}
    return names.get(envelope.digest_size, f"a digest of {envelope.digest_size} bytes")


class Signer:
    def __init__(self, key: SharedKey) -> None:
        self._key = key
        self._secrets = [key.secret]
        # RFC 5709 hashes a key longer than the digest; plain HMAC, and so BIRD, only one longer than a block.
        # The form that the neighbour last used comes first.
        if key.algorithm != "md5" and 32 < len(key.secret) <= 64:
            self._secrets.insert(0, hashlib.sha256(key.secret).digest())

    def sign(self, packet: bytes, sequence: int) -> bytes:
        fields = _FIELDS.pack(CRYPTOGRAPHIC, self._key.id, DIGEST_SIZES[self._key.algorithm], sequence % 2**32)
        signed = packet[:_FIELDS_AT] + fields + packet[_FIELDS_AT + _FIELDS.size :]
        return signed + self._digest(signed, self._secrets[0])

    def verify(self, envelope: Envelope) -> bool:
        for secret in self._secrets:
            if hmac.compare_digest(self._digest(envelope.packet, secret), envelope.digest):
                if secret is not self._secrets[0]:
                    self._secrets.reverse()
                return True
        return False

    def _digest(self, packet: bytes, secret: bytes) -> bytes:
        if self._key.algorithm == "md5":
            return hashlib.md5(packet + secret.ljust(16, b"\0")).digest()
        return hmac.digest(secret, packet + _HMAC_PAD, "sha256")


@dataclass
class _Sender:
    sequence: int = -1
    heard_at: float = -math.inf
    repeats_numbers: bool = False


class ReplayFilter:
    """Tells authentic packets from copies of earlier ones.

    RFC 2328 refuses only a sequence number below the last, and forgets that once the sender is dead, as a router
    may start again from any number. Digests that were seen before close both gaps. But BIRD keeps one number while
    packets follow each other within a second, so its own hellos can be copies: from a sender that is known to
    repeat numbers, copies with the present number pass.
    """

    def __init__(self, dead_interval: float) -> None:
        self._dead_interval = dead_interval
        self._senders: dict[int, _Sender] = {}
        self._seen: dict[bytes, None] = {}

    def admits(self, envelope: Envelope, now: float) -> bool:
        sender = self._senders.get(envelope.sender)
        if sender is None or now >= sender.heard_at + self._dead_interval:
            sender = self._senders[envelope.sender] = _Sender()
        same_number = envelope.sequence == sender.sequence
        if envelope.sequence < sender.sequence:
            return False
        if envelope.digest in self._seen and not (same_number and sender.repeats_numbers):
            return False
        sender.sequence = envelope.sequence
        sender.heard_at = now
        sender.repeats_numbers |= same_number
        self._seen[envelope.digest] = None
        if len(self._seen) > _REMEMBERED_DIGESTS:
            del self._seen[next(iter(self._seen))]
        return True

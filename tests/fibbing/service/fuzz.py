"""Any bytes as a series of packets to a controller that is telling lies, with and without authentication.

test_garbage.py feeds it from Hypothesis. With atheris installed:
`python -m tests.fibbing.service.fuzz -max_total_time=600`.
"""

import logging
import pickle
import struct
import sys
import tempfile
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

if __name__ == "__main__":
    import atheris

    import netmodel  # noqa: F401

with atheris.instrument_imports(include=["fibbing"]) if __name__ == "__main__" else nullcontext():
    from fibbing import compile_lies
    from fibbing.ospf import packets
    from fibbing.ospf.admission import SpeakerSettings
    from fibbing.ospf.authentication import SharedKey, Signer
    from fibbing.ospf.lsa import Lsa, MalformedError
    from fibbing.service.guard import GuardedLies, Intention
    from fibbing.service.steering import Steering
    from tests.builders import triangle_routing
    from tests.fibbing.service.simulation import Simulation

KEYS = [None, SharedKey("md5", 1, b"short"), SharedKey("hmac-sha-256", 7, b"long" * 10)]
# What is mended in a packet before it is delivered, as no fuzzer guesses a checksum or a digest.
LENGTH, LSAS, SEAL = 1, 2, 4
# In place of SEAL: sign it with another key.
FORGE = 8
# Before each packet: what to mend, tenths of a second to wait, and its size.
_FRAME = struct.Struct("!BBH")


@cache
def _guards():
    usual = Intention(compile_lies(triangle_routing()))
    return [GuardedLies(usual, None, policy) for policy in ("withdraw", "keep")]


@cache
def _running(key):
    simulation = Simulation(_guards()[0], SpeakerSettings(key=key)).run(2)
    assert simulation.held
    return pickle.dumps(simulation.speaker), simulation


def frame(packet, mend=LENGTH | LSAS | SEAL, wait=0):
    return _FRAME.pack(mend, wait, len(packet)) + packet


def real_packets():
    """One of each kind, as the router might send next."""
    simulation = _running(None)[1]
    area = simulation.area
    lsas = [Lsa.build(key, 9, body) for key, body in area.bodies().items()]
    lsas += [lsa for lsa in simulation.speaker.database.alive(0) if lsa.header.advertising_router == area.own_id]
    headers = tuple(lsa.header for lsa in lsas[::3])
    found = [
        packets.Hello(0xFFFFFFFC, 1, 4, (area.own_id,)),
        packets.Description(1500, 7, 1),
        packets.Description(1500, 1, 2, headers),
        packets.Request(tuple(header.key for header in headers)),
        packets.Ack(headers),
        *(packets.Update((lsa,)) for lsa in lsas),
    ]
    return [packets.encode(area.ids[area.gateway], packet) for packet in found]


def feed(data):
    """The first byte chooses the key and the failure policy."""
    choice, data = int.from_bytes(data[:1]), data[1:]
    key = KEYS[choice % 3]
    speaker, now = pickle.loads(_running(key)[0]), 2.0
    steering = Steering(speaker)
    steering.instructions = _guards()[choice // 3 % 2]
    while len(data) >= _FRAME.size:
        mend, wait, size = _FRAME.unpack_from(data)
        packet, data, now = data[4 : 4 + size], data[4 + size :], now + wait / 10
        dropped = sum(speaker.admission.dropped.values())
        speaker.receive(_mended(packet, mend, key, now), now)
        if key and not mend & SEAL:
            assert sum(speaker.admission.dropped.values()) == dropped + 1, "a packet without the key was let in"
        if sum(speaker.admission.dropped.values()) == dropped:
            steering.advance(now)
            for sent in speaker.poll(now):
                packets.decode(sent)


def _mended(packet, mend, key, now):
    if len(packet) < 24:
        return packet
    if mend & LENGTH:
        packet = packet[:2] + len(packet).to_bytes(2) + packet[4:]
    if mend & LSAS:
        with suppress(MalformedError):
            sender, content = packets.decode(_checksummed(packet))
            if isinstance(content, packets.Update):
                built = (Lsa.build(x.header.key, x.header.sequence, x.body).aged(x.header.age) for x in content.lsas)
                packet = packets.encode(sender, packets.Update(tuple(built)))
    if mend & SEAL:
        return Signer(key).sign(packet, int(now)) if key else _checksummed(packet)
    if key and mend & FORGE:
        return Signer(replace(key, secret=b"another")).sign(packet, int(now))
    return packet


def _checksummed(packet):
    blank = packet[:12] + bytes(12) + packet[24:]
    return blank[:12] + packets.internet_checksum(blank).to_bytes(2) + blank[14:]


if __name__ == "__main__":
    logging.disable()
    with tempfile.TemporaryDirectory() as corpus:
        for number, seed in enumerate([*map(frame, real_packets()), b"".join(map(frame, real_packets()))]):
            for choice in range(6):
                Path(corpus, f"{number}-{choice}").write_bytes(bytes([choice]) + seed)
        atheris.Setup([*sys.argv, corpus], feed)
        atheris.Fuzz()

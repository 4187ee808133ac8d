"""Keys, replays and mismatches on a simulated link. tests/emulation has FRR's and BIRD's word on the digests."""

import hashlib
from dataclasses import replace
from datetime import UTC, datetime
from ipaddress import IPv4Address, IPv4Interface

import pytest
from scapy.contrib import ospf

from fibbing.ospf import packets
from fibbing.ospf.admission import Admission, SpeakerSettings
from fibbing.ospf.authentication import SharedKey, Signer
from fibbing.ospf.speaker import NeighbourState, Speaker
from tests.fibbing.ospf.neighbour import Neighbour
from tests.fibbing.ospf.test_speaker import Wire, externals

MD5, SHA = SharedKey("md5", 1, b"secret"), SharedKey("hmac-sha-256", 1, b"secret")
HELLO = packets.Hello(0xFFFFFFFC, 1, 4, ())
TODAY = datetime(2027, 1, 1, tzinfo=UTC).timestamp()
both_keys = pytest.mark.parametrize("key", [MD5, SHA], ids=lambda key: key.algorithm)


def speaker(number, kind=Speaker, mtu=1500, **settings):
    return kind(IPv4Address(number), IPv4Interface(f"192.168.0.{number}/30"), mtu, SpeakerSettings(**settings))


def between(own, peer):
    wire = Wire()
    wire.own, wire.peer = own, peer
    own.announce(externals(range(100)))
    wire.run(6)
    return wire


def signed(key, sequence, packet=HELLO):
    return Signer(key).sign(packets.encode(1, packet), sequence)


def by_rfc_5709(key, packet):
    """Section 3.3, step by step."""
    prepared = (hashlib.sha256(key).digest() if len(key) > 32 else key).ljust(64, b"\0")
    first = hashlib.sha256(bytes(byte ^ 0x36 for byte in prepared) + packet + b"\x87\x8f\xe1\xf3" * 8).digest()
    return hashlib.sha256(bytes(byte ^ 0x5C for byte in prepared) + first).digest()


@pytest.mark.parametrize("length", [1, 32, 33, 64, 65])
def test_the_digest_is_that_of_rfc_5709(length):
    key = SharedKey("hmac-sha-256", 9, bytes(range(length)))
    data = signed(key, 77)
    header = ospf.OSPF_Hdr(data[:-32])
    assert (header.authtype, header.keyid, header.authdatalen, header.seq, header.chksum) == (2, 9, 32, 77, 0)
    assert (header.len, data[-32:]) == (len(data) - 32, by_rfc_5709(key.secret, data[:-32]))


@both_keys
def test_the_right_key_carries_lies_in_packets_that_fit(key):
    wire = between(speaker(2, key=key, area=5), speaker(1, key=key, area=5))
    assert (wire.own.settled, len(wire.heard())) == (True, 100)
    assert "secret" not in repr(wire.own.settings)


@pytest.mark.parametrize(
    ("ours", "theirs", "words"),
    [
        ({"key": MD5}, {"key": replace(MD5, secret=b"secreT")}, "its authentication key is not ours"),
        ({"key": SHA}, {"key": replace(SHA, secret=b"secreT")}, "its authentication key is not ours"),
        ({"key": SHA}, {"key": replace(SHA, id=2)}, "its key ID is 2, ours 1"),
        ({"key": SHA}, {"key": MD5}, "its authentication is md5, ours hmac-sha-256"),
        ({"key": MD5}, {}, "its authentication is none, ours md5"),
        ({}, {"key": SHA}, "its authentication is hmac-sha-256, ours none"),
        ({}, {"area": 1, "dead_interval": 40}, "its area is 0.0.0.1, ours 0.0.0.0 (--area); its dead interval is 40 s"),
        ({}, {"hello_interval": 2}, "its hello interval is 2 s, ours 1 s"),
        ({}, {"mtu": 9000}, "its MTU is 9000, ours 1500"),
        ({}, {"mtu": 1450}, "its MTU is 1450, ours 1500"),
    ],
)
def test_a_neighbour_that_differs_is_named_and_never_adjacent(ours, theirs, words):
    wire = between(speaker(2, **ours), speaker(1, **theirs))
    assert f"router 0.0.0.1 does not match: {words}" in wire.own.obstacle()
    assert max(wire.own.state, wire.peer.state) < NeighbourState.LOADING
    assert not wire.heard()


@pytest.mark.parametrize(
    ("sender", "hello", "words"),
    [
        (1, replace(HELLO, designated_router=1), "network type is broadcast"),
        (1, replace(HELLO, options=0), "stub or NSSA"),
        (2, HELLO, "router ID is ours too"),
    ],
)
def test_a_hello_that_cannot_lead_to_lies_is_refused(sender, hello, words):
    own = speaker(2)
    own.receive(packets.encode(sender, hello), 0)
    assert (own.state, words in own.obstacle()) == (NeighbourState.DOWN, True)


@both_keys
def test_no_byte_of_a_signed_packet_can_be_changed(key):
    data = signed(key, 5)
    for place in range(len(data)):
        changed = data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :]
        assert Admission(2, SpeakerSettings(key=key)).admit(changed, 0) is None
    assert Admission(2, SpeakerSettings(key=key)).admit(data[:-1], 0) is None
    assert Admission(2, SpeakerSettings(key=key)).admit(data, 0) == (1, HELLO)


@both_keys
def test_a_replayed_hello_does_not_break_the_adjacency(key):
    """The router's first hello lists no neighbour, so heard again it would start everything anew."""
    wire = between(speaker(2, key=key), speaker(1, key=key))
    wire.own.receive(signed(key, 0), wire.now)
    assert (wire.own.state, wire.own.admission.dropped["replayed"]) == (NeighbourState.FULL, 1)
    wire.own.receive(signed(key, 99), wire.now)
    assert wire.own.state == NeighbourState.INIT


def admitted(*arrivals):
    admission = Admission(2, SpeakerSettings(key=SHA))
    return [admission.admit(data, now) is not None for now, data in arrivals]


def test_a_copy_is_ignored_with_the_latest_number_and_after_its_sender_has_died():
    first, second = signed(SHA, 10), signed(SHA, 11)
    assert admitted((0, first), (1, second), (2, second), (60, first), (61, second)) == [True] * 2 + [False] * 3


def test_an_older_number_is_refused_until_the_sender_may_have_restarted():
    assert admitted((0, signed(SHA, 10)), (3, signed(SHA, 1)), (5, signed(SHA, 2))) == [True, False, True]


def test_a_forged_number_does_not_lock_the_router_out():
    assert admitted((0, signed(replace(SHA, secret=b"x"), 999)), (1, signed(SHA, 5))) == [False, True]


def test_a_router_that_repeats_numbers_may_repeat_its_hello():
    hello, other = signed(SHA, 10), signed(SHA, 10, packets.Ack(()))
    arrivals = (0, hello), (0, other), (1, hello), (2, signed(SHA, 11)), (3, hello)
    assert admitted(*arrivals) == [True, True, True, True, False]


@both_keys
def test_each_packet_has_a_higher_number_than_the_last_and_none_is_behind_the_clock(key):
    admission = Admission(2, SpeakerSettings(key=key, epoch=datetime(2024, 1, 1, 0, 1, tzinfo=UTC).timestamp()))
    sent = [admission.seal(HELLO, now) for now in (0, 0, 0.1, 0.5, 10, 10)]
    assert [packets.Envelope.decode(data).sequence for data in sent] == [240, 241, 242, 243, 280, 281]


def restarted(lies, seconds):
    """A speaker that has told so many lies for so long, and is then started anew without any."""
    wire = between(speaker(2, key=MD5, epoch=TODAY), speaker(1, Neighbour, key=MD5))
    wire.own.announce(externals(range(lies)))
    wire.run(seconds)
    assert len(wire.heard()) == lies
    wire.own = speaker(2, key=MD5, epoch=TODAY)
    return wire


def test_a_restart_is_not_taken_for_a_replay():
    wire = restarted(100, 0)
    wire.run(2)
    assert (wire.own.settled, wire.heard()) == (True, {})


def test_the_clock_catches_up_with_a_burst():
    wire = restarted(2000, 20)
    wire.run(2)
    assert (wire.own.settled, wire.peer.admission.dropped["replayed"]) == (True, 0)


def test_a_restart_just_after_a_burst_waits_one_dead_interval_and_says_why():
    wire = restarted(2000, 1)
    wire.run(2)
    assert wire.peer.admission.dropped["replayed"] > 0
    assert "take our packets for replays" in wire.own.obstacle()
    wire.run(4)
    assert (wire.own.settled, wire.heard()) == (True, {})

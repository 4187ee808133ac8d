"""The speaker believes what other routers say now, and never tells the network what they said before."""

import struct

import pytest

from fibbing.ospf import packets
from fibbing.ospf.lsa import EXTERNAL, FIRST_SEQUENCE, KNOWN_TYPES, MAX_AGE, Lsa
from tests.fibbing.ospf.test_speaker import neighbour, told

FAR_ROUTER = 9
every_type = pytest.mark.parametrize("kind", KNOWN_TYPES)


def lsa_of(kind, count, age=0):
    """The far router's LSA, as it originates it for the `count`-th time."""
    return Lsa.build((kind, FAR_ROUTER, FAR_ROUTER), FIRST_SEQUENCE + count - 1, bytes([count]) * 16).aged(age)


def answers(wire, lsa):
    """What the speaker sends, hellos apart, when its neighbour floods an LSA."""
    wire.own.receive(packets.encode(wire.peer_id, packets.Update((lsa,))), wire.now)
    sent = (packets.decode(data)[1] for data in wire.own.poll(wire.now))
    return [packet for packet in sent if not isinstance(packet, packets.Hello)]


def believed(speaker, now):
    return [lsa.body for lsa in speaker.database.alive(now) if lsa.header.advertising_router == FAR_ROUTER]


@every_type
@pytest.mark.parametrize("last_age", [MAX_AGE, MAX_AGE - 5], ids=["flushed", "expired"])
def test_an_lsa_that_returns_with_the_first_number_is_not_flushed(kind, last_age):
    wire = told(0)
    answers(wire, lsa_of(kind, 6))
    answers(wire, lsa_of(kind, 7, last_age))
    wire.run(75, step=0.5)
    assert believed(wire.own, wire.now) == []
    returned = lsa_of(kind, 1)
    assert answers(wire, returned) == [packets.Ack((returned.header,))]
    assert believed(wire.own, wire.now) == [returned.body]


@every_type
@pytest.mark.parametrize("ids", [(2, 1), (1, 2)], ids=["master", "slave"])
def test_what_went_while_the_router_rebooted_is_not_brought_back(kind, ids):
    wire = told(3, own_id=ids[0], peer_id=ids[1])
    answers(wire, lsa_of(kind, 6))
    wire.peer = neighbour(wire.peer_id)
    wire.run(4)
    assert len(wire.heard()) == 3
    assert believed(wire.peer, wire.now) == believed(wire.own, wire.now) == []


@every_type
def test_a_rebooted_router_s_lsa_is_not_replaced_by_that_of_its_earlier_life(kind):
    wire = told(0)
    answers(wire, lsa_of(kind, 6))
    wire.peer = neighbour(wire.peer_id)
    wire.peer.database.learn(lsa_of(kind, 1), wire.now)
    wire.run(4)
    assert believed(wire.peer, wire.now) == believed(wire.own, wire.now) == [lsa_of(kind, 1).body]


def with_age_field(lsa, field):
    """The LSA as it is read from the wire."""
    data = struct.pack("!H", field) + lsa.encode()[2:]
    return Lsa(type(lsa.header).decode(data), lsa.body)


def test_an_lsa_that_does_not_age_lives_until_it_is_flushed():
    wire = told(0)
    lsa = lsa_of(EXTERNAL, 1)
    [ack] = answers(wire, with_age_field(lsa, 0x8000 + 7))
    assert ack.headers[0].encode()[:2] == b"\x80\x07"
    wire.run(MAX_AGE + 400, step=2)
    assert believed(wire.own, wire.now) == [lsa.body]
    answers(wire, with_age_field(lsa, 0x8000 + MAX_AGE))
    assert believed(wire.own, wire.now) == []


def test_a_lie_that_comes_back_as_one_that_does_not_age_is_still_refreshed():
    wire = told(1)
    lie = wire.heard()[0]
    newer = Lsa.build(lie.header.key, lie.header.sequence + 1, lie.body)
    answers(wire, with_age_field(newer, 0x8000))
    wire.run(1900, step=2)
    assert wire.heard()[0].header.sequence == newer.header.sequence + 1

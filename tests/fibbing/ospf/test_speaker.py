"""Two speakers on a simulated link with a simulated clock. tests/emulation runs one against FRR."""

import random
from dataclasses import replace
from ipaddress import IPv4Address, IPv4Interface, IPv4Network

import pytest

from fibbing.ospf import packets
from fibbing.ospf.lsa import EXTERNAL, LAST_SEQUENCE, MAX_AGE, External, Lsa
from fibbing.ospf.speaker import FLOOD_GAP, NeighbourState, Speaker
from tests.fibbing.ospf.neighbour import Neighbour

PREFIX = IPv4Network("10.0.0.0/16")


def externals(numbers, metric=1):
    return [External(PREFIX, PREFIX[number], IPv4Address("172.16.0.2"), metric) for number in numbers]


def speaker(number, kind=Speaker):
    return kind(IPv4Address(number), IPv4Interface(f"192.168.0.{number % 2 + 1}/30"))


def neighbour(number):
    return speaker(number, Neighbour)


class Wire:
    def __init__(self, own_id=2, peer_id=1, loss=0.0, seed=0):
        self.own_id, self.peer_id = own_id, peer_id
        self.own, self.peer = speaker(own_id), neighbour(peer_id)
        self.now, self.loss, self.chance = 0.0, loss, random.Random(seed)
        self.updates = []

    def run(self, seconds, step=0.01):
        for _ in range(round(seconds / step)):
            self.now += step
            for sender, receiver in ((self.own, self.peer), (self.peer, self.own)):
                for data in sender.poll(self.now):
                    assert len(data) <= 1480
                    packet = packets.decode(data)[1]
                    if sender is self.own and isinstance(packet, packets.Update):
                        self.updates.append((self.now, packet))
                    if self.chance.random() >= self.loss:
                        receiver.receive(data, self.now)

    def heard(self):
        """{link-state ID's number: LSA} of the live externals that the peer holds."""
        lsas = (self.peer.database.get(key, self.now) for key in self.peer.database if key[0] == EXTERNAL)
        return {lsa.header.link_state_id - int(PREFIX[0]): lsa for lsa in lsas if lsa.header.age < MAX_AGE}

    def flooded(self):
        """How many externals were sent since the last call."""
        count = sum(lsa.header.type == EXTERNAL for _, update in self.updates for lsa in update.lsas)
        self.updates.clear()
        return count


def told(count, **options):
    wire = Wire(**options)
    wire.own.announce(externals(range(count)))
    wire.run(3)
    return wire


@pytest.mark.parametrize("ids", [(2, 1), (1, 2)], ids=["master", "slave"])
def test_lies_are_flooded_once_and_withdrawn(ids):
    wire = told(500, own_id=ids[0], peer_id=ids[1])
    assert wire.own.settled
    assert set(wire.heard()) == set(range(500))
    assert wire.flooded() == 500
    wire.own.announce([])
    wire.run(1)
    assert wire.own.settled
    assert wire.heard() == {}


def test_only_the_difference_is_sent():
    wire = told(100)
    wire.flooded()
    wire.own.announce([*externals(range(2, 99)), *externals([99], metric=7), *externals([200])])
    wire.run(1)
    assert wire.flooded() == 4
    assert set(wire.heard()) == {*range(2, 100), 200}


def test_floods_are_paced():
    wire = Wire()
    wire.own.announce(externals(range(2000)))
    wire.run(2, step=0.001)
    times = [time for time, _ in wire.updates]
    assert len(wire.heard()) == 2000
    assert times[-1] - times[0] >= (len(times) - 1) * FLOOD_GAP * 0.99


@pytest.mark.parametrize("seed", range(6))
def test_a_third_of_all_packets_may_be_lost(seed):
    wire = told(300, loss=0.33, seed=seed, own_id=1 + seed % 2, peer_id=2 - seed % 2)
    wire.run(40, step=0.02)
    wire.own.announce(externals(range(200, 400)))
    wire.run(90, step=0.02)
    assert set(wire.heard()) == set(range(200, 400))


@pytest.mark.parametrize("ids", [(2, 1), (1, 2)], ids=["master", "slave"])
def test_a_restarted_neighbour_is_told_everything_again(ids):
    wire = told(300, own_id=ids[0], peer_id=ids[1])
    wire.peer = neighbour(wire.peer_id)
    wire.run(4)
    assert len(wire.heard()) == 300


@pytest.mark.parametrize("ids", [(2, 1), (1, 2)], ids=["master", "slave"])
def test_after_a_restart_stale_lies_are_taken_over_or_flushed(ids):
    wire = told(300, own_id=ids[0], peer_id=ids[1])
    wire.flooded()
    wire.own = speaker(wire.own_id)
    wire.own.announce([*externals(range(100)), *externals([100], metric=9)])
    wire.run(4)
    assert set(wire.heard()) == set(range(101))
    assert wire.heard()[100].body == externals([100], metric=9)[0].body()
    assert wire.flooded() == 200


def test_lies_are_refreshed_long_before_they_expire():
    wire = told(3)
    wire.run(2 * MAX_AGE, step=0.5)
    assert len(wire.heard()) == 3
    assert all(lsa.header.age < 1900 for lsa in wire.heard().values())


def test_the_sequence_number_wraps_around():
    wire = told(1)
    old = wire.heard()[0]
    wire.own.receive(packets.encode(1, packets.Update((Lsa.build(old.header.key, LAST_SEQUENCE, b"x" * 16),))), 3)
    assert wire.own.database.get(old.header.key, 3).header.age == MAX_AGE
    wire.run(3)
    assert wire.own.settled
    assert wire.heard()[0].body == old.body


def test_a_silent_neighbour_is_declared_dead():
    wire = told(1)
    wire.loss = 1
    wire.run(4.1)
    assert wire.own.state == NeighbourState.DOWN


def test_a_damaged_lsa_is_neither_stored_nor_acknowledged():
    wire = told(0)
    damaged = replace(Lsa.build((EXTERNAL, 7, 1), 1, bytes(16)), body=b"\1" + bytes(15))
    wire.own.receive(packets.encode(1, packets.Update((damaged,))), wire.now)
    assert wire.own.database.get(damaged.header.key, wire.now) is None
    assert not any(isinstance(packets.decode(data)[1], packets.Ack) for data in wire.own.poll(wire.now))
    assert wire.own.malformed == 1


def sendings(wire, seconds):
    """When externals go out, in seconds from now, if nothing is acknowledged."""
    start, wire.loss = wire.now, 1
    wire.updates.clear()
    wire.run(seconds)
    return [time - start for time, _ in wire.updates]


def test_an_lsa_that_came_too_soon_after_the_last_is_repeated_as_soon_as_routers_take_it():
    wire = told(0)
    wire.own.announce(externals([1]))
    wire.run(0.8)
    wire.own.announce([])
    assert sendings(wire, 1) == pytest.approx([0, 0.3], abs=0.03)


def test_a_second_copy_asks_for_a_prompt_acknowledgement():
    wire = told(0)
    wire.own.announce(externals([1]), prompt=True)
    assert sendings(wire, 1.5) == pytest.approx([0, 0.05, 1.05], abs=0.03)

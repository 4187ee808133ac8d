"""Pairs and places, on made-up recordings."""

from dataclasses import replace

import numpy as np
import pytest

from harness import Pace
from harness.measure.accounting import account
from harness.measure.measurement import Loss
from harness.measure.recording import Passages
from harness.measure.timetable import Situation, steps
from netmodel import Matrix
from optimizer import ecmp
from scenarios import Event
from tests.builders import duplex, triangle
from tests.harness.measure.recordings import IN_TURN, judged, listed, recording_of

BY_MATRIX = Pace(1, 125, in_turn=True, sender="matrix")
LINE = duplex(("a", "b", 1e6), ("b", "t", 1e6), ("c", "t", 1e6), prefixes={"t": "t"})
ROUTING = ecmp(LINE)
# In 4 s, a sends 40 datagrams, b 1,200 and c 2,000.
MATRIX = Matrix.from_flows(LINE, {("a", "t"): 1e4, ("b", "t"): 3e5, ("c", "t"): 5e5})
SOUND = recording_of(ROUTING, MATRIX)


def at_routers(**counts):
    return np.array([counts.get(name, 0) for name in LINE.routers])


def on_links(**counts):
    return np.array([counts.get(link.source + link.target, 0) for link in LINE.links])


def losing_one(place, **counters):
    """A recording in which one of a's datagrams ends in router b, in the queue of b → t, or on that link."""
    left_b = 1240 - (place == "router")
    passages = Passages(
        from_hosts=at_routers(a=40, b=1200, c=2000),
        to_hosts=at_routers(t=3239),
        into_routers=at_routers(a=40, b=1240, c=2000, t=3239),
        out_of_routers=at_routers(a=40, b=left_b, c=2000, t=3239),
        into_links=on_links(ab=40, bt=left_b, ct=2000),
        out_of_links=on_links(ab=40, bt=1239, ct=2000),
    )
    drops = on_links(bt=int(place == "queue"))
    return replace(
        SOUND,
        link_drops=np.outer(np.arange(41) >= 20, drops),
        totals=replace(SOUND.totals, delivered=3239, passages=passages, link_drops=drops, **counters),
        pairs={("a", "t"): (40, 39), ("b", "t"): (1200, 1200), ("c", "t"): (2000, 2000)},
    )


@pytest.mark.parametrize(
    ("recording", "fate"),
    [
        (losing_one("router", no_route=at_routers(b=1)), "lost at b for lack of a route"),
        (losing_one("router", expired=at_routers(b=1)), "lost at b, where the TTL ended"),
        (losing_one("router"), "taken in by b and not sent on"),
        # The backlog lies between the nodes, and excuses nothing that a router took in.
        (losing_one("router", backlog_drops=9), "taken in by b and not sent on"),
        (losing_one("link"), "taken in by b → t and not sent on"),
        # The kernel also counts what is no test traffic.
        (losing_one("link", no_route=at_routers(a=5, b=5)), "taken in by b → t and not sent on"),
        (losing_one("queue"), "dropped by the queue of b → t, which should have had room"),
    ],
)
def test_one_datagram_lost_where_none_is_predicted_fails_with_its_pair_and_place(recording, fate):
    found = judged(recording, ROUTING, MATRIX)
    message = f"1 datagram was {fate}; the prediction loses none there. a → t lost 1 of 40 datagrams."
    assert (found.verdict, found.failures) == ("failed", (message,))
    assert sum(loss.datagrams for loss in found.accounting.losses) == 1


def test_a_loss_on_a_link_is_the_machines_if_its_backlog_dropped_as_much():
    found = judged(losing_one("link", backlog_drops=1), ROUTING, MATRIX)
    assert (found.verdict, found.drops) == ("invalid", 0)


@pytest.mark.parametrize(("place", "verdict"), [("router", "failed"), ("queue", "invalid")])
def test_a_stall_excuses_a_queue_but_no_router(place, verdict):
    stalled = SOUND.host_times + 0.3 * (np.arange(41) == 9)[:, None]
    found = judged(replace(losing_one(place), host_times=stalled), ROUTING, MATRIX)
    assert (found.verdict, bool(found.machine_faults)) == (verdict, True)


def test_a_router_that_sends_on_more_than_it_took_in_fails():
    recording = losing_one("link")
    passages = replace(recording.totals.passages, into_routers=at_routers(a=40, b=1240, c=1999, t=3239))
    found = judged(replace(recording, totals=replace(recording.totals, passages=passages)), ROUTING, MATRIX)
    assert "1 more datagrams came out of c than went in." in found.failures


@pytest.mark.parametrize(("waiting", "verdict"), [(150, "passed"), (20, "failed")])
def test_a_busy_link_may_drop_only_if_its_queue_was_full(waiting, verdict):
    # The queue holds 250 datagrams and passes 100 in a tick, so one that overflowed still has 150 at the next reading.
    matrix = Matrix.from_flows(LINE, {("b", "t"): 9e5})
    sound = recording_of(ROUTING, matrix)
    recording = replace(
        sound,
        link_drops=np.outer(np.arange(41) >= 20, on_links(bt=3)),
        link_waiting=np.outer(np.arange(41) == 20, on_links(bt=waiting)),
        totals=replace(sound.totals, delivered=3597, link_drops=on_links(bt=3)),
        pairs={("b", "t"): (3600, 3597)},
    )
    assert judged(recording, ROUTING, matrix).verdict == verdict


@pytest.mark.parametrize(
    ("pace", "lost", "verdict"), [(BY_MATRIX, 82, "passed"), (BY_MATRIX, 83, "failed"), (IN_TURN, 100, "passed")]
)
def test_a_pair_behind_a_full_queue_is_judged_as_far_as_chance_allows(pace, lost, verdict):
    # b → t drops a fifth. Of a's 100 datagrams, that allows a mean of 100 × (1.5 × 0.2 + 0.02) = 32 to be lost,
    # and by chance √(2 × 32 × 21) + 14 = 50.7 more.
    matrix = Matrix.from_flows(LINE, {("a", "t"): 2.5e4, ("b", "t"): 1.225e6})
    pairs = {("a", "t"): (100, 100 - lost), ("b", "t"): (4900, 3900 + lost)}
    found = judged(recording_of(ROUTING, matrix, pace, pairs=pairs), ROUTING, matrix, pace)
    assert found.verdict == verdict
    assert all("a → t lost 83 of 100" in failure and "queues of b → t" in failure for failure in found.failures)


def test_a_pair_cannot_lose_at_a_queue_that_is_not_on_its_way():
    matrix = Matrix.from_flows(LINE, {("c", "t"): 2.5e4, ("b", "t"): 1.25e6})
    pairs = {("c", "t"): (100, 99), ("b", "t"): (5000, 4001)}
    (failure,) = judged(recording_of(ROUTING, matrix, pairs=pairs), ROUTING, matrix).failures
    assert failure.startswith("Pair c → t lost 1 of 100 datagrams")


PLAIN = ecmp(triangle())
TICKS = np.arange(61)


def after_an_event(event, tick=25, lost=1, **changes):
    """s1 sends 500 datagrams a second to t, and has no route for some at this tick.

    The event comes at tick 20 and takes no link of theirs. Routes change for the last time at tick 30.
    """
    matrix = Matrix.from_flows(triangle(), {("s1", "t1"): 5e5})
    sound = recording_of(PLAIN, matrix, seconds=6)
    later = Situation.of(PLAIN).after(event).setting.forwarding
    recording = replace(
        sound,
        rerouted=np.outer(TICKS == 30, [True, False, False]),
        step_times=[0.0, 2.0],
        fibs=[*sound.fibs, listed(later)],
        no_route=np.outer(np.less_equal(tick, TICKS), [lost, 0, 0]),
        totals=replace(sound.totals, delivered=3000 - lost, no_route=np.array([lost, 0, 0])),
        pairs={("s1", "t1"): (3000, 3000 - lost)},
    )
    return judged(replace(recording, **changes), PLAIN, matrix, events=[event])


CUT = Event(2, link_down=("s1", "s2"))


@pytest.mark.parametrize(("tick", "verdict"), [(19, "failed"), (20, "passed"), (38, "passed"), (39, "failed")])
def test_a_missing_route_is_excused_only_in_the_outage_after_an_event(tick, verdict):
    assert after_an_event(CUT, tick).verdict == verdict


@pytest.mark.parametrize(("lost", "verdict"), [(3, "passed"), (4, "failed")])
def test_datagrams_that_waited_in_a_queue_may_meet_the_outage_late(lost, verdict):
    waiting = np.outer(TICKS == 38, [3, 0, 0, 0, 0, 0])
    assert after_an_event(CUT, 40, lost, link_waiting=waiting).verdict == verdict


@pytest.mark.parametrize(("lost", "verdict"), [(1005, "passed"), (1006, "failed")])
def test_a_pair_loses_no_more_in_an_outage_than_it_sent_into_it(lost, verdict):
    # From 2 s to 3.8 s, and a tick on each side, are 1,000 datagrams. The sender may be 5 ahead.
    assert after_an_event(CUT, lost=lost).verdict == verdict


def test_a_predicted_black_hole_excuses_its_router_but_no_other_pair():
    down = Event(2, router_down="s2")
    assert after_an_event(down, 50).verdict == "passed"
    (failure,) = after_an_event(down, 50, 1100).failures
    assert failure.startswith("Pair s1 → t1 lost 1,100 of 3,000")


@pytest.mark.parametrize(("link", "cause"), [(("b", "t"), "link failure"), (("c", "t"), "discarded")])
def test_only_a_link_that_went_down_may_lose_what_it_held(link, cause):
    timetable = steps(Situation.of(ROUTING), MATRIX, 4, [Event(2, link_down=link)])
    assert account(losing_one("link").totals, timetable).losses == (Loss(cause, "b → t", 1),)

"""The self-checks on made-up recordings."""

from dataclasses import replace

import numpy as np
import pytest

from harness.measure.judge import judge
from harness.measure.timetable import Situation, steps
from netmodel import Matrix
from optimizer import ecmp
from scenarios import Tolerance
from tests.builders import triangle
from tests.harness.measure.recordings import IN_TURN, judged, recording_of

ROUTING, MATRIX = ecmp(triangle()), Matrix.from_flows(triangle(), {("s1", "t1"): 1.5e6})
SOUND = recording_of(ROUTING, MATRIX)
TICKS = np.arange(41)


def with_totals(**changes):
    return replace(SOUND, totals=replace(SOUND.totals, **changes))


def test_every_datagram_of_a_sound_phase_has_a_place():
    found = judged(SOUND, ROUTING, MATRIX)
    assert found.machine_faults == ()
    assert [(loss.cause, loss.place, loss.datagrams) for loss in found.accounting.losses] == [("queue", "s1 → t", 2000)]


@pytest.mark.parametrize(
    ("recording", "fault"),
    [
        (with_totals(delivered=3999, backlog_drops=7), "1 datagram was lost to the machine, at the kernel's backlog"),
        (with_totals(delivered=4002), "2 more datagrams were counted than sent"),
        (with_totals(delivered=3995, socket_drops=np.array([0, 0, 5])), "at a socket on the host of t"),
        (recording_of(ROUTING, MATRIX, sending=0.98), "The senders at s1 were late"),
        (recording_of(ROUTING, MATRIX, sending=1.02), "The senders at s1 were late"),
        (replace(SOUND, sent=SOUND.sent[np.where((TICKS > 10) & (TICKS < 15), 10, TICKS)]), "0.40 s off schedule"),
        (replace(SOUND, host_times=SOUND.host_times + 0.3 * (TICKS == 9)[:, None]), "a reading came 0.30 s late"),
        (replace(SOUND, rerouted=np.outer(TICKS == 9, [False, True, False])), "Routes changed at s2"),
        (replace(SOUND, sender_faults=["iperf3 ended early"]), "iperf3 ended early"),
        (replace(SOUND, daemon_faults=["zebra has died"]), "zebra has died"),
    ],
)
def test_a_machine_fault_voids_the_figures(recording, fault):
    found = judged(recording, ROUTING, MATRIX)
    assert found.verdict == "invalid"
    assert fault in "\n".join(found.machine_faults)
    assert found.accounting.sent == found.accounting.delivered + sum(loss.datagrams for loss in found.accounting.losses)


def two_stages(recording):
    """Judged with a first stage of one second."""
    (first,) = steps(Situation.of(ROUTING), MATRIX, 4, ())
    recording = replace(recording, step_times=[0, 1], fibs=SOUND.fibs * 2)
    return judge(recording, IN_TURN, [first, replace(first, at=1, time="later")], 1, Tolerance())


def paused(counters, ticks):
    """These counters are a tick behind at each of these ticks."""
    return replace(SOUND, **{name: getattr(SOUND, name)[TICKS - np.isin(TICKS, ticks)] for name in counters})


ALL_COUNTERS = ["sent", "received", "link_bytes"]


def test_a_reading_that_falls_into_a_pause_of_the_senders_is_left_out():
    found = two_stages(paused(ALL_COUNTERS, [10]))
    assert (found.verdict, found.stages[0].judged_to, found.stages[0].end) == ("passed", 0.9, 1)


def test_a_link_that_pauses_while_the_senders_do_not_is_never_left_out():
    found = two_stages(paused(["link_bytes"], [10]))
    assert (found.verdict, found.stages[0].judged_to) == ("failed", 1)


def test_a_longer_pause_of_the_senders_at_the_end_of_a_short_stage_is_not_the_networks_fault():
    found = two_stages(paused(ALL_COUNTERS, [8, 9, 10]))
    assert found.verdict == "invalid"
    assert ["sent 90.0% of what was due" in fault for fault in found.machine_faults] == [True]


@pytest.mark.parametrize(
    ("stalls", "verdict"),
    [
        ([], "failed"),
        ([(0.3, 0.35), (0.5, 0.54)], "invalid"),
        ([(0.3, 0.35), (0.5, 0.52)], "failed"),
        ([(2, 2.1)], "failed"),
    ],
)
def test_a_full_link_that_falls_short_is_excused_only_by_stalls_that_were_long_enough(stalls, verdict):
    # The link loses a tenth of the first second. Its tolerance covers 0.021 s of that, and stalls must explain 0.079 s.
    assert two_stages(replace(paused(["link_bytes"], TICKS[5:]), stalls=stalls)).verdict == verdict


@pytest.mark.parametrize(("backlog_drops", "unexplained"), [(0, "3 datagrams were"), (2, "1 datagram was")])
def test_the_backlog_explains_no_more_than_it_dropped(backlog_drops, unexplained):
    found = judged(with_totals(delivered=3997, backlog_drops=backlog_drops), ROUTING, MATRIX)
    assert f"{unexplained} lost at no counted place" in found.failures[0]
    assert found.verdict == ("invalid" if backlog_drops else "failed")


@pytest.mark.parametrize(("sender_paused", "verdict"), [([], "failed"), ([4], "invalid")])
def test_a_link_that_idled_is_excused_if_a_reading_caught_its_sender_in_a_pause(sender_paused, verdict):
    idled = replace(paused(["sent"], sender_paused), link_bytes=paused(["link_bytes"], TICKS[4:]).link_bytes)
    assert two_stages(idled).verdict == verdict

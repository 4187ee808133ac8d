"""The lengths and the doubts that the model gives before any traffic."""

import pytest

from harness import Pace
from harness.lab import machine
from harness.lab.retakes import slower
from harness.measure.foresight import Auto, PhaseSchedule
from harness.measure.power import summed_up
from harness.measure.timetable import Situation
from harness.runner import Runner
from netmodel import InconclusiveError, InputError, Matrix, MatrixSet
from optimizer import ecmp
from scenarios import Event, Tolerance, load_scenario
from scenarios.plan import make_plan
from tests.builders import triangle, triangle_routing
from tests.emulation.helpers import short_scenario
from tests.harness.measure.recordings import measured

AT_RANDOM = Pace(1, 125, sender="matrix")


def flow(rate):
    return Matrix.from_flows(triangle(), {("s1", "t1"): rate})


def schedule(traffic, seconds="auto", events=(), routing=None):
    return PhaseSchedule(
        Situation.of(routing or triangle_routing()), traffic, seconds, events, (), None, "frr", Tolerance()
    )


def test_auto_is_the_shortest_time_that_the_judge_finds_conclusive():
    # Half of 900 datagrams a second cross a link of 1,000. In t seconds its tolerance is
    # (4.5 × √(900 t / 4) + 21) / (1,000 t), which falls to 0.05 at t = 2.6.
    assert schedule(flow(9e5)).lengths(AT_RANDOM) == [2.6]
    verdicts = [measured(triangle_routing(), flow(9e5), AT_RANDOM, seconds).verdict for seconds in (2.5, 2.6)]
    assert verdicts == ["inconclusive", "passed"]


def test_each_interval_of_a_trace_gets_its_own_length():
    # By the same sum, 1,600 datagrams a second need 4.1 s, and 400 need 1.6. A later interval has a second to settle.
    trace = MatrixSet([flow(9e5), flow(1.6e6), flow(4e5)], ["one", "two", "three"])
    steps, seconds = schedule(trace).timetable(AT_RANDOM)
    assert ([step.at for step in steps], seconds) == ([0, 2.6, 7.7], 10.3)
    assert schedule(trace, Auto([3, 3, 3])).lengths(AT_RANDOM) == [3, 5.1, 3]


def test_an_interval_after_an_overload_waits_for_the_queue_to_drain():
    # The queue holds 250 datagrams, and drains by 100 a second. Then come 0.2 s to spare, and 0.9 s in which
    # a bucket of 20, the 20 that may be left and one more are at most 5% of the link.
    trace = MatrixSet([flow(1.5e6), flow(9e5)], ["one", "two"])
    assert schedule(trace, routing=ecmp(triangle())).lengths(AT_RANDOM) == [1.5, 3.6]


def test_events_keep_their_times_and_a_stage_that_they_cut_short_is_foreseen():
    phase = schedule(flow(9e5), events=[Event(2, link_down=("s1", "s2"))])
    # Then nothing is split: 3 s for the routes, one to settle and the least that is judged.
    assert phase.lengths(AT_RANDOM) == [2, 4.5]
    (doubt,) = phase.doubts(AT_RANDOM)
    assert "About 3 s of steady traffic, instead of 2 s" in doubt


def test_auto_refuses_what_it_cannot_do():
    trace = MatrixSet([flow(9e5)] * 3, ["one", "two", "three"])
    with pytest.raises(InconclusiveError, match="the most is 3,600"):
        schedule(trace).lengths(Pace(0.001, 125, sender="matrix"))
    with pytest.raises(InputError, match="needs a fixed time"):
        schedule(trace, events=[Event(1.5, controller="down")]).lengths(AT_RANDOM)
    assert "`unit`" in schedule(flow(6), routing=ecmp(triangle())).doubts(AT_RANDOM)[0]


def test_repeated_doubts_make_one_line_that_quotes_the_longest_need():
    trace = MatrixSet([flow(rate) for rate in (9e5, 1.6e6, 1e6, 1e6, 1e6, 6)], list("abcdef"))
    short, idle = schedule(trace, 12).doubts(AT_RANDOM)
    assert short.startswith("At b: The judged links carry 0%")
    assert "About 5 s" in short
    assert short.endswith("Likewise: (At a), (At c), (At d) and 1 more.")
    assert idle.startswith("At f: No link is predicted")
    assert summed_up([("ecmp", "one doubt"), ("ecmp", "another")]) == ["ecmp: one doubt", "ecmp: another"]


@pytest.mark.parametrize(("seconds", "scale"), [("auto", 0.5), (6, 0.5), (4, 0.7), (3, 0.9), (1, 0.5)])
def test_a_retake_is_as_much_slower_as_its_seconds_allow(seconds, scale):
    assert slower(schedule(flow(9e5), seconds), AT_RANDOM).scale == scale


@pytest.mark.parametrize(("seconds", "warnings"), [(1, 1), (10, 0), ("auto", 0), ("Auto", 0)])
def test_a_run_that_is_too_short_is_foreseen_without_a_lab(tmp_path, monkeypatch, seconds, warnings):
    monkeypatch.setattr(machine, "environment", lambda **_: {})
    phases = f"[{{name: one, seconds: {seconds}}}, {{name: two, seconds: {seconds}}}]"
    path = short_scenario(tmp_path, phases, "scale: 1\nsplitting: per-packet\n")
    found = Runner(make_plan(load_scenario(path)), print).warnings()
    assert len(found) == warnings
    assert all(line.startswith("This run will be inconclusive. split, one:") for line in found)

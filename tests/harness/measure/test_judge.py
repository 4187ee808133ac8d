"""Verdicts on made-up recordings."""

import re
from dataclasses import replace

import numpy as np
import pytest

from harness import Pace, predict
from harness.measure.recording import Streams
from harness.measure.streams import streams_by_splits
from netmodel import InconclusiveError, MachineError, Matrix, Routing
from netmodel.loads import Forwarding
from netmodel.loss import fluid
from optimizer import ecmp
from scenarios import Event, Tolerance
from tests.builders import duplex, triangle, triangle_routing
from tests.harness.measure.recordings import IN_TURN, judged, listed, measured, recording_of

ROUTING, PLAIN = triangle_routing(), ecmp(triangle())
MATRIX = Matrix.from_flows(triangle(), {("s1", "t1"): 0.9e6})
AT_RANDOM = Pace(1, 125)


def streams_at(*positions):
    """Streams from s1 to t1, each at one position in every router's hash."""
    return Streams([(0, 0)] * len(positions), [0] * len(positions), np.tile(np.array(positions)[:, None], 3))


@pytest.mark.parametrize("pace", [IN_TURN, AT_RANDOM])
def test_traffic_as_predicted_passes(pace):
    found = measured(ROUTING, MATRIX, pace, 10)
    assert (found.verdict, found.links.judged.all()) == ("passed", True)
    found.assert_as_predicted()


@pytest.mark.parametrize("pace", [IN_TURN, AT_RANDOM, Pace(1, 125, streams=16), Pace(1, 125, streams=64)])
def test_a_router_that_ignores_its_lies_never_passes(pace):
    found = measured(ROUTING, MATRIX, pace, really=predict(PLAIN, MATRIX))
    assert found.verdict == ("inconclusive" if pace.streams == 16 else "failed")


def test_wide_tolerances_are_marked_and_both_assertions_refuse_them():
    found = measured(ROUTING, MATRIX.scaled(2.1), Pace(1, 125, streams=16))
    assert found.verdict == "inconclusive"
    assert not found.links.query("predicted > 0").judged.any()
    assert not found.stages[0].loss_judged
    with pytest.raises(InconclusiveError, match="judged links carry 0% of the traffic") as raised:
        found.assert_as_predicted()
    assert raised.value.exit_status == 3
    with pytest.raises(InconclusiveError):
        found.assert_loss_below(0.01)


def test_the_length_that_is_advised_is_conclusive():
    (doubt,) = measured(ROUTING, MATRIX, AT_RANDOM, 1).doubts
    assert measured(ROUTING, MATRIX, AT_RANDOM, int(re.search(r"About (\d+) s", doubt)[1])).verdict == "passed"


def test_a_users_wider_tolerance_is_judged():
    assert measured(ROUTING, MATRIX, AT_RANDOM, 1, tolerance=Tolerance(0.02, 0.1)).verdict == "passed"


@pytest.mark.parametrize("rate", [6, 1e4])
def test_next_to_no_traffic_is_inconclusive_and_points_to_unit_and_load(rate):
    found = measured(PLAIN, Matrix.from_flows(triangle(), {("s1", "t1"): rate}))
    assert found.verdict == "inconclusive"
    assert re.search("`unit`.*`load`", found.doubts[0])


@pytest.mark.parametrize(("slow_rate", "verdict"), [(1e4, "passed"), (4e4, "inconclusive")])
def test_judged_links_must_carry_nine_tenths_of_the_traffic(slow_rate, verdict):
    network = duplex(("a", "t", 1e6), ("b", "t", 4e4), prefixes={"t": "t"})
    found = measured(ecmp(network), Matrix.from_flows(network, {("a", "t"): 3e5, ("b", "t"): slow_rate}), seconds=1)
    assert (found.verdict, list(found.links.query("not judged").source)) == (verdict, ["b"])


def test_a_lie_that_moves_only_unjudged_links_is_inconclusive():
    network = duplex(("a", "t", 1e6), ("b", "t", 2e4), ("b", "a", 2e4), prefixes={"t": "t"})
    matrix = Matrix.from_flows(network, {("a", "t"): 9e5, ("b", "t"): 1e4})
    lied = Routing(network, {"t": {"a": {"t": 1}, "b": {"a": 0.5, "t": 0.5}}})
    assert measured(ecmp(network), matrix, seconds=1).verdict == "passed"
    assert "tell this routing from ECMP" in measured(lied, matrix, seconds=1).doubts[0]


def test_streams_are_predicted_from_where_they_hash():
    pace, streams = Pace(1, 125, streams=4), streams_at(0.1, 0.2, 0.3, 0.9)
    fibs = listed(ROUTING.next_hops())
    fibs["t1"]["s1"] = ["s2", "t"]
    really = fluid(Forwarding.over_paths(triangle(), streams_by_splits(triangle(), streams, fibs)), MATRIX)
    assert really.carried[triangle().index_of_link("s1", "s2")] == pytest.approx(0.75 * 0.9)
    assert measured(ROUTING, MATRIX, pace, really=really, streams=streams, fibs=[fibs]).verdict == "passed"
    assert measured(ROUTING, MATRIX, pace, streams=streams, fibs=[fibs]).verdict == "failed"


def test_streams_that_all_hash_as_ecmp_would_send_them_are_inconclusive():
    found = measured(
        ROUTING, MATRIX, Pace(1, 125, streams=2), really=predict(PLAIN, MATRIX), streams=streams_at(0.1, 0.2)
    )
    assert found.verdict == "inconclusive"


def test_a_wrong_fib_fails_whatever_the_senders_did():
    found = measured(ROUTING, MATRIX, sending=0.9, fibs=[listed(PLAIN.next_hops())])
    assert (found.verdict, bool(found.machine_faults)) == ("failed", True)
    for assertion in (found.assert_as_predicted, lambda: found.assert_loss_below(0.5)):
        with pytest.raises(AssertionError, match="Router s1, prefix t1: expected s2 ×1, t ×1"):
            assertion()


def test_a_dead_daemon_excuses_a_wrong_fib():
    found = measured(ROUTING, MATRIX, fibs=[listed(PLAIN.next_hops())], daemon_faults=["ospfd has died"])
    assert found.verdict == "invalid"
    with pytest.raises(MachineError, match="ospfd has died"):
        found.assert_as_predicted()


def test_a_dead_controller_fails_the_run_whatever_else_happened():
    found = measured(ROUTING, MATRIX, sending=0.9, dead_controller="It has died.", daemon_faults=["lost its adjacency"])
    assert (found.verdict, found.standing_failures) == ("failed", ("It has died.",))


def test_a_slow_link_fails_and_is_named():
    full = MATRIX.scaled(1 / 0.9)
    expected = predict(PLAIN, full)
    found = measured(PLAIN, full, really=replace(expected, carried=0.9 * expected.carried))
    assert found.verdict == "failed"
    assert "Link s1 → t: measured utilization 90.0%" in found.failures[1]


def test_an_outage_is_kept_apart_from_the_steady_state():
    matrix, cut = Matrix.from_flows(triangle(), {("s1", "t1"): 0.5e6}), [Event(2, link_down=("s1", "t"))]
    detour = Routing(triangle(), {name: {"s1": {"s2": 1}, "s2": {"t": 1}} for name in ("t1", "t2")})
    before, after = (recording_of(routing, matrix, seconds=6) for routing in (PLAIN, detour))
    ticks = np.arange(61)
    lost = 50 * (ticks - 20).clip(0, 10)
    recording = replace(
        before,
        received=before.received - np.outer(lost, [0, 0, 1]),
        link_bytes=before.link_bytes[ticks.clip(max=20)] + after.link_bytes[(ticks - 30).clip(min=0)],
        rerouted=np.outer(ticks == 30, [True, False, False]),
        step_times=[0.0, 2.0],
        fibs=[*before.fibs, *after.fibs],
        totals=replace(before.totals, delivered=2500, no_route=np.array([500, 0, 0])),
        no_route=np.outer(lost, [1, 0, 0]),
    )
    found = judged(recording, PLAIN, matrix, events=cut)
    assert (found.verdict, found.drops, found.loss) == ("passed", 500, pytest.approx(1 / 6))
    assert (found.outage, found.steady.loss, found.steady.predicted_loss) == (1.0, 0, 0)


def test_a_growing_queue_is_not_shown_as_lost_datagrams():
    matrix = Matrix.from_flows(triangle(), {("s1", "t1"): 1.04e6})
    recording = recording_of(PLAIN, matrix)
    queued = replace(recording.totals, delivered=recording.totals.sent, link_drops=0 * recording.totals.link_drops)
    found = judged(replace(recording, link_drops=0 * recording.link_drops, totals=queued), PLAIN, matrix)
    assert (found.verdict, found.drops, found.steady.dropped) == ("passed", 0, 0)
    assert found.steady.queued == pytest.approx(0.04 / 1.04, abs=1e-3)


@pytest.mark.parametrize(
    ("offered", "passed", "queued", "loss"),
    [
        # Stalls took 1.5% from the link, so it is not measured as full. Its queue grows by 32 datagrams a second.
        (1017, 985, np.arange(41) * 3.2, 32 / 1017),
        # The same, where the queue was empty at one reading.
        (1017, 985, (np.arange(41) - 1).clip(min=0) * 3.2 * 40 / 39, 32 / 1017),
        # A link that is too slow for less than its capacity.
        (985, 970, np.arange(41) * 1.5, 15 / 985),
        # A burst at the last reading is no overload.
        (900, 890, 40 * (np.arange(41) == 40), 0),
    ],
)
def test_an_overload_cannot_hide_in_a_queue(offered, passed, queued, loss):
    matrix = Matrix.from_flows(triangle(), {("s1", "t1"): offered * 1e3})
    sent = recording_of(PLAIN, matrix)
    carried = recording_of(PLAIN, matrix.scaled(passed / offered))
    on_link = np.eye(6, dtype=int)[triangle().index_of_link("s1", "t")]
    totals = replace(carried.totals, sent=sent.totals.sent, delivered=sent.totals.sent)
    waiting = np.outer(np.ceil(queued), on_link).astype(int)
    found = judged(replace(carried, sent=sent.sent, link_waiting=waiting, totals=totals), PLAIN, matrix)
    assert (found.verdict, found.drops) == ("passed", 0)
    assert found.loss == pytest.approx(loss, abs=5e-4)


@pytest.mark.parametrize("pace", [IN_TURN, Pace(1, 125, streams=1)])
def test_the_tolerance_behind_a_full_queue_covers_the_chance_of_its_drops(pace):
    network = duplex(("a", "b", 1e6), ("b", "c", 1e6), ("b", "d", 1e6), prefixes={"c": "c", "d": "d"})
    matrix = Matrix.from_flows(network, {("a", "c"): 1e6, ("a", "d"): 1e6})
    streams = Streams([(0, 0), (0, 1)], [0, 0], np.zeros((2, 4))) if pace.streams else None
    found = measured(ecmp(network), matrix, pace, streams=streams).links.query("source == 'b' and target == 'c'")
    # The queue passes 4,000 of 8,000 datagrams, of which half are for c.
    passed = np.random.default_rng(0).hypergeometric(4000, 4000, 4000, 20_000) / 4000
    assert found.tolerance.item() == pytest.approx(4.5 * passed.std() + 21.4 / 4000, rel=0.03)

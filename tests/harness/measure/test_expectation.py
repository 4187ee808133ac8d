"""Variances, ways and losses of a correct network, worked out by hand."""

import numpy as np
import pytest

from harness import Pace
from harness.measure.expectation import expectation_of
from harness.measure.recording import Streams
from harness.measure.timetable import Setting, Step
from netmodel import Matrix, Tunnel
from netmodel.failure import NO_FAILURE
from netmodel.states import SplitState, TunnelState
from tests.builders import duplex

AT_RANDOM = Pace(1, 125)
IN_TURN = Pace(1, 125, in_turn=True)
# From s and from u, ways lead by a or b to m, and on to t.
NETWORK = duplex(
    *((*ends, 1e6) for ends in ("sa", "sb", "ua", "ub", "ab", "am", "bm", "mt")), prefixes={"t": "t", "b": "b"}
)
# For t, a and b hand each other all that they get.
LOOP = {"t": {"a": {"b": 1}, "b": {"a": 1}}, "b": {"a": {"b": 1}}}


def by_splits(next_hops, flows, pace=IN_TURN, streams=None):
    setting = Setting(SplitState(NETWORK, NO_FAILURE, next_hops), None, next_hops)
    return expectation_of(Step(0, "", setting, Matrix.from_flows(NETWORK, flows)), pace, streams, {})


def over_tunnels(shares, flows, pace=IN_TURN):
    tunnels = tuple(Tunnel(path[0], path[-1], list(path), share) for path, share in shares.items())
    setting = Setting(TunnelState(NETWORK, NO_FAILURE, tunnels), None, {})
    return expectation_of(Step(0, "", setting, Matrix.from_flows(NETWORK, flows)), pace, None, {})


def on_links(**values):
    return pytest.approx([values.get(link.source + link.target, 0) for link in NETWORK.links])


def after(expected, link):
    return expected.following()[NETWORK.index_of_link(*link)]


def cell(source, destination):
    return NETWORK.router_index[source], NETWORK.destination_index[destination]


def test_a_router_that_splits_in_turn_errs_on_the_links_that_only_some_of_its_traffic_crosses():
    table = {"s": {"a": 1, "b": 3}, "u": {"a": 1, "b": 1}, "a": {"b": 1, "m": 1}, "b": {"m": 1}, "m": {"t": 1}}
    expected = by_splits({"t": table}, {("s", "t"): 6144, ("a", "t"): 10752})
    # A datagram is 4 bit/s. A turn is 6 bit/s at s, and 12 at a, which also forwards a quarter of s's traffic.
    # So s adds 1.5 × 4² + 6² / 6 = 30, a adds 1.5 × 4² + 12² / 6 = 48, and u, which is idle, adds nothing.
    assert expected.variance(1 / 4) == on_links(sa=30, sb=30, ab=78, am=78, bm=78)


@pytest.mark.parametrize(("pace", "draws"), [(AT_RANDOM, 1536), (Pace(1, 125, streams=4), 4)])
def test_a_head_end_is_binomial_in_the_sum_of_the_tunnels_that_share_a_link(pace, draws):
    expected = over_tunnels({"samt": 1 / 2, "sabmt": 1 / 8, "sbmt": 3 / 8}, {("s", "t"): 6144}, pace)
    in_64ths = expected.variance(1 / 4) * 64 * draws / 6144**2
    assert in_64ths == on_links(sa=5 * 3, sb=3 * 5, ab=1 * 7, am=4 * 4, bm=4 * 4)


def test_a_head_end_that_splits_in_turn_errs_by_a_round_or_by_chance_whichever_is_less():
    rare = 1 / 2048
    expected = over_tunnels({"samt": 1 / 2, "sabmt": rare, "sbmt": 1 / 2 - rare}, {("s", "t"): 6144})
    # A round errs by 30, as above. By chance, the rare tunnel errs by 6144² / 1536 / 2048 = 12 times 1 − rare.
    assert expected.variance(1 / 4) == on_links(sa=30, sb=30, ab=12 * (1 - rare), am=30, bm=30)


def test_what_follows_a_link_is_weighed_by_each_destinations_traffic_on_it():
    next_hops = {
        "t": {"s": {"a": 3, "b": 1}, "a": {"b": 1, "m": 2}, "b": {"m": 1}, "m": {"t": 1}},
        "b": {"s": {"a": 1}, "a": {"b": 1}},
    }
    expected = by_splits(next_hops, {("s", "t"): 4, ("s", "b"): 2})
    # s → a carries 3 for t, of which 1 goes by b, and 2 for b.
    assert after(expected, "sa") == on_links(ab=3 / 5, am=2 / 5, bm=1 / 5, mt=3 / 5)
    assert after(expected, "ua") == on_links()


def test_in_a_tunnel_what_follows_a_link_depends_on_where_the_traffic_came_from():
    expected = over_tunnels({"samt": 3 / 4, "sabmt": 1 / 4, "uabmt": 1}, {("s", "t"): 4, ("u", "t"): 2})
    assert after(expected, "sa") == on_links(am=3 / 4, ab=1 / 4, bm=1 / 4, mt=1)
    assert after(expected, "ua") == on_links(ab=1, bm=1, mt=1)


def test_traffic_that_circles_weighs_with_every_round_in_what_follows_a_link():
    expected = by_splits(LOOP, {("a", "t"): 1, ("a", "b"): 3})
    # Of the 63 links that its TTL allows, a datagram for t crosses a → b 32 times.
    assert after(expected, "ab") == on_links(ab=32 / 35, ba=32 / 35)


def test_a_stream_that_circles_has_each_link_once_on_its_way():
    streams = Streams([cell("a", "t")], [0], np.zeros((1, len(NETWORK.routers))))
    expected = by_splits(LOOP, {("a", "t"): 1}, Pace(1, 125, streams=1), streams)
    assert expected.way(*cell("a", "t")) == on_links(ab=1, ba=1)
    # It crosses a → b 32 times, and its TTL ends after the last.
    assert after(expected, "ab") == on_links(ab=31 / 32, ba=31 / 32)


def test_over_tunnels_only_pairs_with_traffic_have_a_way_a_loss_or_a_black_hole():
    expected = over_tunnels({"samt": 1, "uamt": 1}, {("s", "t"): 1.25e6, ("b", "t"): 1, ("s", "b"): 1})
    assert sorted(expected.black_holes) == ["b: at s", "t: at b"]
    assert expected.way(*cell("u", "t")) == on_links()
    losses = expected.pair_losses()
    assert [losses[cell(source, "t")] for source in "sbua"] == pytest.approx([0.2, 1, 0, 0])

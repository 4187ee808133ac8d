from itertools import pairwise

import numpy as np
import pytest

from harness import predict
from harness.measure.variance import split_variance
from netmodel import InputError, Matrix, Routing, Tunnel, TunnelRouting, gravity, share_capacity
from netmodel.loads import Forwarding
from netmodel.loss import fluid, pair_losses
from netmodel.routing import shares_of
from optimizer import at_load, ecmp, utilization
from tests.builders import duplex, on_first_paths, random_network, random_routing, triangle, triangle_routing

PHASES = [{("s2", "t2"): 2e6}, {("s1", "t1"): 1e6, ("s2", "t2"): 1e6}, {("s1", "t1"): 2e6}]

# Of its 4, a sends 1 straight to c and 3 towards b, where 2 arrive. With b's own 1, that offers 3 to a link of 1.2.
TWO_FULL = duplex(("a", "b", 2), ("b", "c", 1.2), ("a", "c", 5), prefixes={"c": "c"})
TOO_MUCH = Matrix.from_flows(TWO_FULL, {("a", "c"): 4, ("b", "c"): 1})
BY_SPLITS = Routing(TWO_FULL, {"c": {"a": {"b": 0.75, "c": 0.25}, "b": {"c": 1}}})
LONG_WAY = Tunnel("a", "c", list("abc"), 0.75)
SHORT_WAY = Tunnel("a", "c", list("ac"), 0.25)
FROM_B = Tunnel("b", "c", list("bc"))
BY_TUNNELS = TunnelRouting(TWO_FULL, [LONG_WAY, SHORT_WAY, FROM_B])
# The long way passes 2/3 and then 2/5, so a delivers 1 + 3 × 4/15 = 1.8 of 4. Router c sends nothing.
LOST_BY_SOURCE = [0.55, 0.6, 0]


@pytest.mark.parametrize(
    ("routing", "losses"),
    [
        (ecmp(triangle()), [0.5, 0, 0.5]),
        (ecmp(triangle().with_weights({("s1", "t"): 2})), [0.5, 0.25, 0]),
        (triangle_routing(), [0, 0, 0]),
    ],
)
def test_the_papers_losses(routing, losses):
    assert [predict(routing, Matrix.from_flows(triangle(), flows)).loss for flows in PHASES] == pytest.approx(losses)


def test_an_overloaded_link_thins_the_traffic_behind_it():
    network = duplex(("a", "b", 1), ("b", "c", 4))
    prediction = predict(ecmp(network), Matrix.from_flows(network, {("a", "c"): 3, ("a", "b"): 1}))
    assert prediction.carried[network.link("b", "c")] == pytest.approx(0.75 / 4)
    assert prediction.offered[network.link("a", "b")] == pytest.approx(4)
    assert prediction.loss == pytest.approx(0.75)


@pytest.mark.parametrize("routing", [BY_SPLITS, BY_TUNNELS], ids=["splits", "tunnels"])
def test_two_full_links_in_a_row_thin_only_the_traffic_that_crosses_them(routing):
    prediction = predict(routing, TOO_MUCH)
    links = [TWO_FULL.link(*ends) for ends in ("ab", "bc", "ac")]
    assert prediction.offered[links] == pytest.approx([3 / 2, 3 / 1.2, 1 / 5])
    assert prediction.carried[links] == pytest.approx([1, 1, 1 / 5])
    assert prediction.loss == pytest.approx(1 - (1.2 + 1) / 5)


@pytest.mark.parametrize("routing", [BY_SPLITS, BY_TUNNELS], ids=["splits", "tunnels"])
def test_a_pair_loses_at_each_full_link_on_its_way(routing):
    lost = pair_losses(routing.forwarding, predict(routing, TOO_MUCH))
    assert lost[:, 0] == pytest.approx(LOST_BY_SOURCE)


@pytest.mark.parametrize("seed", range(5))
def test_without_overload_it_is_the_linear_model_and_with_it_drops_add_up(seed):
    network = random_network(seed)
    routing, light = random_routing(network, seed), at_load(gravity(network), 0.01)
    assert predict(routing, light).carried == pytest.approx(list(utilization(routing, light).values()))
    heavy = predict(routing, light.scaled(300))
    assert heavy.loss * light.total * 300 == pytest.approx((heavy.offered - heavy.carried) @ network.capacities)


def test_two_directions_that_share_a_capacity_are_full_together():
    network = share_capacity(duplex(("a", "b", 1e6)))
    matrix = Matrix.from_flows(network, {("a", "b"): 0.9e6, ("b", "a"): 0.6e6})
    for routing in (ecmp(network), on_first_paths(network)):
        prediction = predict(routing, matrix)
        assert list(utilization(routing, matrix).values()) == pytest.approx([1.5, 1.5])
        assert prediction.offered == pytest.approx([1.5, 1.5])
        assert prediction.loss == pytest.approx(1 / 3)


@pytest.mark.parametrize(("hop_limit", "lost"), [(64, 2 + 4), (65, 4), (70, 4), (71, 0), (None, 0)])
def test_on_a_chain_of_70_routers_splits_and_tunnels_lose_the_same(hop_limit, lost):
    # Each router on a path lowers the TTL, and must leave it above 0. These paths have 63, 64 and 70 routers.
    names = [f"r{number}" for number in range(70)]
    network = duplex(*((*ends, 100) for ends in pairwise(names)), prefixes={"t": "r69"})
    matrix = Matrix.from_flows(network, {("r7", "t"): 1, ("r6", "t"): 2, ("r0", "t"): 4})
    by_splits = predict(ecmp(network), matrix, hop_limit=hop_limit)
    by_tunnels = predict(on_first_paths(network), matrix, hop_limit=hop_limit)
    assert by_splits.loss == by_tunnels.loss == pytest.approx(lost / 7)
    assert by_splits.offered == pytest.approx(by_tunnels.offered)
    if hop_limit == 64:
        assert predict(ecmp(network), matrix).loss == by_splits.loss
        # What r0 sends crosses 63 links, and ends at r63.
        offered = [by_splits.offered[network.link(*ends)] for ends in (("r62", "r63"), ("r63", "r64"))]
        assert offered == pytest.approx([0.07, 0.03])
        assert pair_losses(ecmp(network).forwarding, by_splits)[[7, 6, 0], 0].tolist() == [0, 1, 1]


@pytest.mark.parametrize("hop_limit", [1, 0, 2.5, "64"])
def test_a_hop_limit_that_no_packet_could_have_is_refused(hop_limit):
    with pytest.raises(InputError, match="hop_limit is"):
        predict(BY_SPLITS, TOO_MUCH, hop_limit=hop_limit)


def test_a_loop_loses_what_enters_it_and_fills_its_links():
    network = triangle()
    shares = shares_of(network, {"t1": {"s1": {"s2": 1}, "s2": {"s1": 1}}})
    prediction = fluid(Forwarding.by_splits(network, shares), Matrix.from_flows(network, {("s1", "t1"): 1e5}))
    assert prediction.loss == 1
    assert prediction.carried[network.link("s1", "s2")] == 1


def test_the_spread_of_an_even_split_is_binomial():
    routing = triangle_routing()
    matrix = Matrix.from_flows(routing.network, {("s1", "t1"): 1})
    variance = split_variance(routing.forwarding, matrix, np.full(matrix.rates.shape, 64))
    assert np.sqrt(variance[routing.network.link("s2", "t")]) == pytest.approx(0.5 / 8)

import math

import numpy as np
import pytest

from netmodel import (
    Bounds,
    InputError,
    Link,
    Matrix,
    MatrixSet,
    Network,
    Routing,
    bimodal,
    gravity,
    inverse_capacity,
    load_network,
    prune_leaves,
    share_capacity,
)
from tests.builders import duplex, figure_1c, random_network, random_routing, triangle


@pytest.mark.parametrize(
    ("link", "message"),
    [
        (("a", "a", 1), "itself"),
        (("a", "b", 0), "above zero"),
        (("a", "b", math.nan), "finite"),
        (("a", "b", 1, 0), "from 1 to 65535"),
        (("a", "b", 1, 65536), "from 1 to 65535"),
        (("a", "b", 1, 1.5), "whole numbers"),
    ],
)
def test_bad_links_are_refused(link, message):
    with pytest.raises(InputError, match=message):
        Link(*link)


def test_every_router_must_reach_every_destination():
    one_way = [Link("a", "b", 1)]
    assert Network(("a", "b"), one_way, {"p": "b"}).destinations == ("p",)
    with pytest.raises(InputError, match='no path leads from b to destination "a"'):
        Network(("a", "b"), one_way)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"s1": {"s2": 1}, "s2": {"s1": 0.5, "t": 0.5}}, "loop: s1 → s2 → s1"),
        ({"s1": {"s2": 1}}, "black hole: no next hop at s2"),
        ({"s1": {"s2": 0.5, "t": 0.4}, "s2": {"t": 1}}, "sum to 0.9"),
        ({"s1": {"s2": -0.5, "t": 1.5}, "s2": {"t": 1}}, "from 0 to 1"),
        ({"s1": {"t": math.nan}, "s2": {"t": 1}}, "from 0 to 1"),
        ({"s1": {"t": 1}, "s2": {"t": 1}, "t": {"s1": 1}}, "must not forward"),
        ({"s1": {"T": 1}, "s2": {"t": 1}}, 'Did you mean "t"'),
    ],
)
def test_bad_routings_are_refused(table, message):
    with pytest.raises(InputError, match=message):
        Routing(triangle().with_prefixes({"p": "t"}), {"p": table})


def test_shares_become_the_fewest_next_hops():
    assert figure_1c().next_hops() == {"t": {"s1": {"s2": 2, "v": 1}, "s2": {"t": 1, "v": 1}, "v": {"t": 1}}}


def test_shares_beyond_the_multipath_limit_are_refused():
    routing = Routing(triangle().with_prefixes({"p": "t"}), {"p": {"s1": {"t": 0.99, "s2": 0.01}, "s2": {"t": 1}}})
    with pytest.raises(InputError, match="limit of 64 next hops"):
        routing.next_hops()


def test_gravity_follows_the_product_of_capacities():
    flows = gravity(duplex(("a", "b", 1), ("b", "c", 3))).flows
    assert flows["b", "c"] / flows["a", "c"] == pytest.approx(4)
    assert flows["a", "c"] / flows["a", "b"] == pytest.approx(3 / 4)


def test_prefixes_of_one_router_share_its_traffic():
    flows = gravity(triangle().with_prefixes({"t1": "t", "t2": "t", "p": "s2"})).flows
    assert flows["s1", "t1"] == flows["s1", "t2"] == pytest.approx(flows["s1", "p"] / 2)


def test_bimodal_has_few_large_demands_and_follows_its_seed():
    network = load_network("sndlib/germany50")
    rates = bimodal(network, seed=1).rates[network.remote]
    assert np.mean(rates > rates.max() / 2) == pytest.approx(0.05, abs=0.015)
    # N(10, 20²) is negative 31% of the time.
    assert np.mean(rates == 0) == pytest.approx(0.95 * 0.31, abs=0.03)
    assert bimodal(network, seed=1) == bimodal(network, seed=1) != bimodal(network, seed=2)


def test_margins_and_bounds():
    base = gravity(triangle())
    assert base.within(2).contains(base.scaled(2))
    assert not base.within(2).contains(base.scaled(0.49))
    with pytest.raises(InputError, match="at least 1"):
        base.within(0.5)
    with pytest.raises(InputError, match=r"s1 → t1 has min .* above max"):
        Bounds(base, base.scaled(0.5))


def test_a_series_gives_bounds_at_percentiles():
    series = MatrixSet([Matrix.from_flows(triangle(), {("s1", "t1"): rate}) for rate in range(101)])
    # The first matrix is empty, so it is a gap, and the percentiles are those of 1 to 100.
    assert (series.bounds().low.total, series.bounds().high.total) == (1, 100)
    assert (series.bounds(5, 95).low.total, series.bounds(5, 95).high.total) == pytest.approx((5.95, 95.05))


@pytest.mark.parametrize(
    ("capacities", "weights"), [((10e9, 2.5e9), (1, 4)), ((10e9, 4e9), (2, 5)), ((1e12, 1), (1, 65535))]
)
def test_inverse_capacity_weights_are_small_integers(capacities, weights):
    network = inverse_capacity(duplex(("a", "b", capacities[0]), ("b", "c", capacities[1])))
    assert tuple(network.weights[::2]) == weights


def test_leaves_are_pruned_repeatedly():
    ring = ("a", "b", 1), ("b", "c", 1), ("c", "a", 1)
    assert prune_leaves(duplex(*ring, ("c", "d", 1), ("d", "e", 1))).routers == ("a", "b", "c")
    with pytest.raises(InputError, match="tree"):
        prune_leaves(duplex(*ring[:2]))


def test_unequal_directions_cannot_share_a_capacity():
    with pytest.raises(InputError, match="directions differ"):
        share_capacity(Network(("a", "b"), [Link("a", "b", 1), Link("b", "a", 2)]))


@pytest.mark.parametrize("error", [-3e-16, 3e-16])
@pytest.mark.parametrize("seed", range(3))
def test_whole_next_hops_have_the_same_shares_whatever_the_rounding_error(seed, error):
    routing = random_routing(random_network(seed), seed)
    assert Routing.from_shares(routing.network, routing.shares * (1 + error)) == routing


def test_ideal_shares_are_not_moved_to_whole_next_hops():
    near = Routing(
        triangle(), {name: {"s1": {"t": 0.5 + 1e-9, "s2": 0.5 - 1e-9}, "s2": {"t": 1}} for name in ("t1", "t2")}
    )
    assert Routing.from_shares(triangle(), near.shares) == near

from itertools import pairwise

import numpy as np
import pytest

from netmodel import Matrix, Routing, bimodal
from netmodel.loads import Forwarding, Path, router_traffic, unit_flows
from netmodel.loss import fluid, pair_losses
from optimizer import at_load
from tests.builders import as_tunnels, duplex, random_network, random_routing

# The ways part at a and again at b, and meet at c.
NETWORK = duplex(("a", "b", 9), ("a", "c", 9), ("b", "c", 9), ("b", "t", 9), ("c", "t", 9), prefixes={"t": "t"})
ROUTING = Routing(NETWORK, {"t": {"a": {"b": 0.75, "c": 0.25}, "b": {"c": 1 / 3, "t": 2 / 3}, "c": {"t": 1}}})
MATRIX = Matrix.from_flows(NETWORK, {("a", "t"): 8, ("b", "t"): 3})


def by_link(values):
    return {"".join(link.pair): value for link, value in zip(NETWORK.links, values, strict=True) if value}


def path(routers, share):
    return Path(NETWORK.router(routers[0]), 0, [NETWORK.link(*step) for step in pairwise(routers)], share)


@pytest.mark.parametrize("routing", [ROUTING, as_tunnels(ROUTING)], ids=["splits", "tunnels"])
def test_traffic_that_parts_and_meets_again(routing):
    # b gets 6 from a, and splits these and its own 3.
    traffic = routing.forwarding.link_traffic(MATRIX.rates)
    assert by_link(traffic) == pytest.approx({"ab": 6, "ac": 2, "bc": 3, "bt": 6, "ct": 5})
    from_a = routing.forwarding.crossings().toarray()[0]
    assert by_link(from_a) == pytest.approx({"ab": 0.75, "ac": 0.25, "bc": 0.25, "bt": 0.5, "ct": 0.5})


def test_the_traffic_at_each_router_and_the_ways_of_one_unit():
    assert router_traffic(NETWORK, ROUTING.shares, MATRIX.rates)[0] == pytest.approx([8, 9, 5, 11])
    flows = unit_flows(NETWORK, ROUTING.shares[0])
    assert flows.visits[:2] == pytest.approx(np.array([[1, 0.75, 0.5, 1], [0, 1, 1 / 3, 1]]))
    assert by_link(flows.crossings[1]) == pytest.approx({"bc": 1 / 3, "bt": 2 / 3, "ct": 1 / 3})


@pytest.mark.parametrize("size", [9, 60])
def test_one_destination_alone_has_the_crossings_that_it_has_among_all(size):
    network = random_network(1, size)
    routing = random_routing(network, 1)
    alone = unit_flows(network, routing.shares[0]).crossings[network.remote[:, 0]]
    assert alone == pytest.approx(routing.forwarding.crossings().toarray()[: size - 1])


def test_a_path_that_ends_short_loads_its_links_and_joins_no_other():
    # An eighth of a's traffic has no path, and a half ends at b, whose own traffic does go on.
    forwarding = Forwarding.over_paths(NETWORK, [path("ab", 0.5), path("act", 0.375), path("bt", 1)])
    assert by_link(forwarding.link_traffic(MATRIX.rates)) == pytest.approx({"ab": 4, "ac": 3, "ct": 3, "bt": 3})
    prediction = fluid(forwarding, MATRIX)
    assert prediction.loss == pytest.approx(5 / 11)
    assert pair_losses(forwarding, prediction)[:2, 0] == pytest.approx([5 / 8, 0])


def test_with_no_path_at_all_everything_is_lost():
    assert fluid(Forwarding.over_paths(NETWORK, []), MATRIX).loss == 1


@pytest.mark.parametrize("seed", range(4))
def test_splits_and_their_paths_as_tunnels_have_the_same_loads_and_losses(seed):
    network = random_network(seed)
    routing = random_routing(network, seed)
    matrix = at_load(bimodal(network, seed), 1.5)
    splits = routing.forwarding
    tunnels = as_tunnels(routing).forwarding
    assert splits.crossings().toarray() == pytest.approx(tunnels.crossings().toarray())
    assert matrix.rates.T[network.remote.T] @ splits.crossings() == pytest.approx(tunnels.link_traffic(matrix.rates))

    prediction = fluid(splits, matrix)
    assert 0 < prediction.loss == pytest.approx(fluid(tunnels, matrix).loss)
    for forwarding in (splits, tunnels):
        lost = pair_losses(forwarding, prediction) * matrix.rates
        assert lost.sum() / matrix.total == pytest.approx(prediction.loss)

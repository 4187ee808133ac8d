"""The least loss, and the compiled fluid model that stands beside it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness import drop_rates, predict
from netmodel import InputError, Matrix, bimodal, load_demands, load_network, share_capacity
from netmodel.failure import Failure, duplex_links
from optimizer import at_load, ecmp, least_loss
from optimizer.loss.curve import LossCurve
from optimizer.loss.least import LeastLoss
from scenarios.installed import install
from tests.builders import as_tunnels, duplex, random_network, random_routing

PATH = duplex(("a", "b", 1), ("b", "c", 1))
THREE_FLOWS = Matrix.from_flows(PATH, {("a", "b"): 1, ("b", "c"): 1, ("a", "c"): 1})


def test_the_best_routing_drops_the_long_flow_and_the_fluid_thins_all():
    # a → b passes half of two flows. b → c is then offered 1.5, and passes 1 of it: 1.5 of 3 arrive.
    assert predict(ecmp(PATH), THREE_FLOWS).loss == pytest.approx(1 / 2)
    assert least_loss(THREE_FLOWS) == pytest.approx(1 / 3)


def test_directions_that_share_a_capacity_lose_together():
    flows = {("a", "b"): 0.9, ("b", "a"): 0.7}
    assert least_loss(Matrix.from_flows(PATH, flows)) == 0
    assert least_loss(Matrix.from_flows(share_capacity(PATH), flows)) == pytest.approx(0.6 / 1.6)


def test_traffic_with_no_path_is_lost_at_any_load():
    least = LeastLoss(PATH, Failure.of([("b", "c")]))
    assert least.curve(THREE_FLOWS.rates, [0.1, 2]) == pytest.approx([2 / 3, 5 / 6])


def test_the_load_at_a_loss_lies_beyond_a_kink():
    # At a factor s, the long flow gets 1 − s: up to s = 1 the loss is (2s − 1) / 3s, and then 1 − 2 / 3s.
    least = LeastLoss(PATH)
    assert least.scale_at(THREE_FLOWS.rates, 0.1, start=5) == pytest.approx(1 / 1.7)
    assert least.scale_at(THREE_FLOWS.rates, 0.6, start=0.1) == pytest.approx(1 / 0.6)


def test_bounds_are_no_matrix():
    with pytest.raises(InputError, match="one Matrix"):
        least_loss(THREE_FLOWS.within(2))


def _state(seed, kind, failed):
    """Kept lies may loop, and two failed links or a router may cut the network."""
    network = random_network(seed, size=6)
    routing = random_routing(network, seed)
    links = duplex_links(network)
    failure = Failure.of([links[index % len(links)] for index in failed])
    installed = install(as_tunnels(routing) if kind == "tunnels" else routing)
    return installed.reacting("keep" if kind == "kept" else "withdraw", None, ()).after(failure)


states = st.builds(
    _state,
    st.integers(0, 999),
    st.sampled_from(["withdrawn", "kept", "tunnels"]),
    st.lists(st.integers(0, 20), max_size=2),
)


@settings(max_examples=60)
@given(states, st.integers(0, 99), st.floats(0.3, 4))
def test_no_routing_loses_less_than_the_least_loss(state, seed, load):
    matrix = at_load(bimodal(state.network, seed), load)
    least = LeastLoss(state.network, state.failure).of(matrix.rates)
    assert state.prediction(matrix).loss >= least - 1e-7
    assert least > 0 or load <= 1 + 1e-6


@settings(max_examples=40)
@given(states, st.integers(0, 99))
def test_the_compiled_model_equals_the_plain_one(state, seed):
    matrix = at_load(bimodal(state.network, seed), 1)
    scales = np.array([0.05, 0.7, 3, 1.2])
    curve = LossCurve(state.forwarding)
    plain = [state.prediction(matrix.scaled(scale)).loss for scale in scales]
    assert curve.losses(matrix.rates, scales) == pytest.approx(plain, abs=1e-7)
    target = plain[0] + 0.02
    assert state.prediction(matrix.scaled(curve.scale_at(matrix.rates, target))).loss == pytest.approx(target, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "series", "time", "loss", "least", "own_load", "best_load"),
    [
        ("abilene", "20040301-20040314", "20040308-0000", 0.22614, 0.06936, 0.6616, 1.0329),
        ("geant", "20050824-20050831", "20050827-1915", 0.11329, 0.03752, 0.6140, 1.0693),
    ],
)
def test_ecmp_on_a_measured_matrix(data, name, series, time, loss, least, own_load, best_load):
    network = load_network(data / f"measured/{name}-links.csv")
    week = load_demands(data / f"measured/{name}-{series}-mbps.csv.gz", network, unit="Mbit/s")
    matrix = week.matrices[list(week.labels).index(time)]
    rates = drop_rates(ecmp(network), matrix, [1.2])
    assert rates.losses[["loss", "least_loss"]].values.tolist() == [pytest.approx([loss, least], abs=1e-5)]
    assert LeastLoss(network).scale_at(at_load(matrix, 1).rates, 0.01, 1.1) == pytest.approx(best_load, abs=1e-4)
    assert rates.carried * best_load == pytest.approx(own_load, abs=1e-4)

"""The gradients against differences, and what the learned schemes must learn on a triangle."""

import numpy as np
import pytest

from netmodel import InputError, Matrix, MatrixSet, TunnelRouting
from netmodel.failure import Failure
from optimizer import optimize, utilization
from optimizer.clock import Clock
from optimizer.learning.adam import Adam
from optimizer.learning.following import logit_gradient, scenarios_after
from optimizer.learning.perceptron import Loss, Perceptron
from optimizer.paths.candidates import FixedTunnels
from optimizer.paths.sets import tunnel_set
from optimizer.paths.tunnels import pair_demands
from optimizer.planner import Planner
from optimizer.scheme import Scheme
from optimizer.settings import Settings
from scenarios.recovery import Recovery
from tests.builders import duplex

# Router e hangs off d, so pairs have unequal numbers of paths.
KITE = duplex(("a", "b", 2), ("b", "c", 1), ("c", "d", 4), ("d", "a", 1), ("a", "c", 8), ("d", "e", 16))
TUNNELS = FixedTunnels(KITE, tunnel_set(KITE, "ksp", 3, 0, Clock()))
PAIRS = 20
TRIANGLE = duplex(("a", "b", 1e9), ("b", "c", 1e9), ("a", "c", 1e9))


def differences(value, point, step=1e-6):
    slopes = np.zeros(len(point))
    for index, middle in enumerate(point.copy()):
        point[index] = middle + step
        above = value()
        point[index] = middle - step
        slopes[index] = (above - value()) / (2 * step)
        point[index] = middle
    return slopes


@pytest.mark.parametrize("penalty", [0, 0.3])
def test_dotes_gradient_equals_differences_in_every_weight(penalty):
    random = np.random.default_rng(0)
    perceptron = Perceptron((5, 6, 4, len(TUNNELS.pairs)), random, np.float64)
    loss = Loss(TUNNELS, penalty, random.uniform(0, 3, PAIRS))
    inputs = random.uniform(0, 3, (3, 5))
    demands = random.uniform(0, 9, (PAIRS, 3))
    passed = perceptron.forward(inputs)
    perceptron.backward(passed, loss(passed[-1].T, demands)[1].T)
    slopes = differences(lambda: loss(perceptron.forward(inputs)[-1].T, demands)[0], perceptron.values)
    assert np.abs(slopes).max() > 0.01
    assert perceptron.gradient == pytest.approx(slopes, abs=1e-8)


def test_follows_gradient_equals_differences():
    random = np.random.default_rng(1)
    logits = random.normal(size=len(TUNNELS.pairs))
    demands = random.uniform(0, 9, (PAIRS, 4))

    def loads():
        return TUNNELS.utilization(demands[TUNNELS.pairs] * TUNNELS.normalized(np.exp(logits))[:, None])

    mlus = loads().max(axis=0)
    slopes = differences(lambda: np.log(np.exp(50 * loads() / mlus).sum(axis=0)).mean() / 50, logits)
    assert logit_gradient(TUNNELS, logits, demands) == pytest.approx(slopes, abs=1e-8)


def test_the_descents_loads_are_the_models():
    random = np.random.default_rng(2)
    shares = TUNNELS.normalized(random.uniform(size=len(TUNNELS.pairs)))
    matrix = Matrix(KITE, random.uniform(size=KITE.remote.shape) * KITE.remote)
    ours = TUNNELS.utilization(pair_demands(KITE, matrix.rates)[TUNNELS.pairs] * shares)
    assert ours == pytest.approx(list(utilization(TUNNELS.routing(shares), matrix).values()))


def test_adam_takes_the_textbooks_steps():
    adam = Adam(np.zeros(1, dtype=np.float32), rate=0.1, second_decay=0.5)
    adam.step(np.float32([4]))
    adam.step(np.float32([-2]))
    # The second step's means are (0.36 − 0.2) / 0.19 and (4 + 2) / 0.75.
    assert adam.values == pytest.approx([-0.1 - 0.1 * (0.16 / 0.19) / 8**0.5])


def test_scenarios_are_the_forecast_plus_each_of_its_errors():
    # The forecasts are 8, 10 and then 5.5, so the errors are +4 and −9.
    assert scenarios_after(np.array([[8.0], [12], [1]])).tolist() == [[9.5], [0]]


def test_figrets_penalty_spreads_the_pair_that_varies():
    # Router d's one link is the fullest whatever the shares are, so only the penalty moves them.
    network = duplex(("a", "b", 1e9), ("b", "c", 1e9), ("a", "c", 1e9), ("c", "d", 1e6))
    past = MatrixSet([Matrix.from_flows(network, {("a", "c"): rate, ("d", "c"): 1e6}) for rate in (1e6, 9e6) * 15])
    largest = {}
    for penalty in (0, 0.03):
        routing = optimize(network, past, "dote", options={"steps": 300, "penalty": penalty}).routing
        largest[penalty] = max(tunnel.share for tunnel in routing.by_pair["a", "c"])
    assert 0.5 <= largest[0.03] < 0.501 < largest[0]


def test_dote_learns_from_its_input_and_the_blind_control_cannot():
    # With a → c and a → b in turn beside a steady b → c, the best share of b's detour differs from one to the other.
    turns = [{("a", "c"): 8e8, ("b", "c"): 2e8}, {("b", "c"): 8e8, ("b", "a"): 8e8}]
    matrices = [Matrix.from_flows(TRIANGLE, flows) for flows in turns]
    routings = {}
    for blind in (False, True):
        scheme = Scheme.find("dote").with_options({"steps": 400, "blind": blind})
        planner = Planner.learning_from(MatrixSet(matrices * 20), scheme, TRIANGLE, Settings())
        routings[blind] = [planner.route(MatrixSet(order * 6), {}) for order in (matrices, matrices[::-1])]
    mlus = [
        max(utilization(routing, matrix).values()) for routing, matrix in zip(routings[False], matrices, strict=True)
    ]
    assert mlus == pytest.approx([0.5, 0.8], rel=0.03)
    assert routings[True][0] == routings[True][1]
    assert routings[False][0] != routings[False][1]


def test_follow_moves_with_the_traffic_and_recovers_over_the_tunnels_left():
    planner = Planner(Scheme.find("follow").with_options({"tunnels": "ksp"}), KITE, Settings())
    memory = {}
    for source, target, best in (("a", "c", 1 / 10), ("b", "d", 1 / 3)):
        matrix = Matrix.from_flows(KITE, {(source, target): 1})
        for _ in range(8):
            routing = planner.route(MatrixSet([matrix] * 3), memory)
        assert max(utilization(routing, matrix).values()) == pytest.approx(best, rel=0.05)
    left = Failure.of([("c", "d")]).left_of(KITE)
    recovered = Recovery(routing, planner, MatrixSet([matrix]))(left)
    assert isinstance(recovered, TunnelRouting)
    assert max(utilization(recovered, matrix.on(left)).values()) == pytest.approx(1)


@pytest.mark.parametrize("scheme", ["smore", "hedged", "ffc", "teavar", "dote", "follow"])
def test_every_scheme_over_given_tunnels_takes_a_file_of_them(scheme, write):
    network = duplex(*((*ends, 1e9) for ends in ("ab", "ac", "ad", "bc", "bd", "cd")), prefixes={"t": "d"})
    options = {"tunnels": write("tunnels.txt", "a d:a-b-c-d,a-d\nb d:b-a-d\nc d:c-d")}
    options |= {"steps": 5} if scheme == "dote" else {}
    matrix = Matrix.from_flows(network, {("a", "t"): 1e8})

    def paths(**more):
        return {"".join(t.routers) for t in optimize(network, matrix, scheme, options=options | more).routing.paths}

    assert paths() == {"abcd", "ad", "bad", "cd"}
    assert paths(paths=1) == {"abcd", "bad", "cd"}
    assert paths(tunnels="ksp", paths=1) == {"ad", "bd", "cd"}
    with pytest.raises(InputError, match='Did you mean "raecke"'):
        paths(tunnels="racke")

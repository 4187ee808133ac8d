"""What must hold for every built-in scheme, whichever kind of routing it returns."""

import math
from functools import cache

import numpy as np
import pytest

from fibbing import compile_lies, predict_forwarding
from harness import predict
from netmodel import InputError, Matrix, MatrixSet, Routing, bimodal, load_routing, no_knowledge, share_capacity
from optimizer import at_load, lower_bound, optimal_mlu, optimize, stretch, utilization, worst_case
from optimizer.schemes import BUILT_IN
from tests.builders import duplex, random_corner, random_network

UNEVEN = random_network(1, size=5)
RING = (("a", "b", 64e3), ("b", "c", 4e11), ("c", "d", 1e10), ("d", "a", 1e9), ("b", "d", 2e6))
CASES = {
    "bounds": bimodal(UNEVEN, 1).within(2),
    "series": MatrixSet([bimodal(UNEVEN, seed) for seed in range(5)]).bounds(),
    "shared, wide speeds, no knowledge": no_knowledge(share_capacity(duplex(*RING))),
    "one flow": Matrix.from_flows(UNEVEN, {("r0", "second"): 1e9}),
}
every_scheme = pytest.mark.parametrize("scheme", BUILT_IN)


@cache
def solved(scheme, case="bounds"):
    return optimize(CASES[case].network, CASES[case], scheme)


@cache
def least(case):
    return lower_bound(CASES[case].network, CASES[case])


@every_scheme
@pytest.mark.parametrize("case", CASES)
def test_the_ratio_is_exact_reached_and_not_below_the_lower_bound(scheme, case):
    solution = solved(scheme, case)
    routing, worst = solution.routing, solution.worst
    assert worst.exact
    assert worst_case(routing, CASES[case]).ratio == pytest.approx(worst.ratio, rel=1e-5)
    reached = max(utilization(routing, worst.matrix).values()) / optimal_mlu(worst.matrix)
    assert reached == pytest.approx(worst.ratio, rel=1e-5)
    assert worst.ratio >= least(case) * (1 - 1e-4)


@every_scheme
def test_no_matrix_in_the_bounds_exceeds_the_ratio(scheme):
    solution = solved(scheme)
    for matrix in (random_corner(CASES["bounds"], seed) for seed in range(5)):
        assert max(utilization(solution.routing, matrix).values()) <= solution.ratio * optimal_mlu(matrix) * (1 + 1e-5)


@every_scheme
def test_all_traffic_arrives_and_the_prediction_agrees(scheme):
    routing, routers = solved(scheme).routing, np.eye(len(UNEVEN.routers))
    destinations, sources = np.nonzero(UNEVEN.remote.T)
    net_flow = routing.forwarding.crossings() @ (routers[UNEVEN.tails] - routers[UNEVEN.heads])
    assert net_flow == pytest.approx(routers[sources] - routers[UNEVEN.owners[destinations]], abs=1e-9)
    light = at_load(CASES["bounds"].base, 0.01)
    assert predict(routing, light).offered == pytest.approx(list(utilization(routing, light).values()))
    assert 0 < stretch(routing) < len(UNEVEN.routers)


@every_scheme
def test_it_is_repeatable_and_survives_saving(scheme, tmp_path):
    solution = solved(scheme)
    solution.save(tmp_path / "routing.json")
    assert load_routing(tmp_path / "routing.json") == solution.routing
    assert optimize(UNEVEN, CASES["bounds"], scheme).routing == solution.routing


@every_scheme
def test_lies_install_it_or_say_why_not(scheme):
    routing = solved(scheme).routing
    if isinstance(routing, Routing):
        assert predict_forwarding(compile_lies(routing)) == routing.next_hops()
    else:
        with pytest.raises(InputError, match="over tunnels"):
            compile_lies(routing)


@every_scheme
def test_with_no_time_it_returns_a_routing_and_a_bound_that_holds(scheme):
    hurried = optimize(UNEVEN, CASES["bounds"], scheme, time_limit=1e-6)
    assert worst_case(hurried.routing, CASES["bounds"]).ratio <= hurried.ratio * (1 + 1e-6) < math.inf


@every_scheme
def test_an_unknown_option_is_refused(scheme):
    with pytest.raises(InputError, match="colour"):
        optimize(UNEVEN, CASES["bounds"], scheme, options={"colour": 1})

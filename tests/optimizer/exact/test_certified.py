"""Ratios and optima hold at any link speeds, and whatever the solver says."""

import json
import math
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pytest

from benchmarks.exactness import random_case, relative_error
from benchmarks.rational import exact_mlu, exact_ratio
from netmodel import InputError, Matrix, MatrixSet, SolverError, gravity, no_knowledge
from netmodel.loads import unit_flows
from optimizer import at_load, ecmp, lower_bound, optimal_mlu, optimize, utilization, worst_case
from optimizer.exact.applegate import BestRouting
from optimizer.graph.dags import all_links
from optimizer.lp.highs import Answer, LinearProgram
from optimizer.lp.optimum import Optimum
from tests.builders import duplex, random_corner, random_network, random_routing, running_example, triangle


def with_slow_tail(slow):
    """Three fast routers, and two more behind links of about `slow` bit/s."""
    fast = ("p", "q", 4e11), ("q", "r", 1e11), ("p", "r", 4e11)
    return duplex(*fast, ("r", "s", slow), ("q", "s", 3 * slow), ("s", "t", 5 * slow))


def test_the_simplex_in_fractions_finds_the_papers_ratio():
    network, demands = running_example()
    assert exact_ratio(ecmp(network), demands, all_links(network)) == 1.5


@pytest.mark.parametrize(("seed", "scheme"), list(enumerate(["ecmp"] * 6 + ["base"] * 6)))
def test_ratios_equal_those_in_fractions(scheme, seed):
    assert relative_error(random_case(seed), scheme) <= 1e-6


@pytest.mark.parametrize(("scheme", "seed"), [("coyote", 4), ("coyote", 5), ("coyote-plus", 6), ("coyote-plus", 10)])
def test_so_do_those_of_searched_routings(scheme, seed):
    assert relative_error(random_case(seed, most_routers=4), scheme) <= 1e-6


@pytest.mark.parametrize("seed", range(8))
def test_the_worst_matrix_is_in_bounds_and_optima_equal_those_in_fractions(seed):
    case = random_case(seed)
    routing, allowed = random_routing(case.network, seed), all_links(case.network)
    worst = worst_case(routing, case.demands)
    matrices = [worst.matrix, case.demands.base, random_corner(case.demands, seed)]
    optima = [float(exact_mlu(matrix, allowed)) for matrix in matrices]
    assert case.demands.contains(worst.matrix)
    assert utilization(routing, worst.matrix)[worst.link] / optima[0] == pytest.approx(worst.ratio, rel=1e-6)
    assert worst_case(routing, MatrixSet(matrices)).ratio == pytest.approx(worst.ratio, rel=1e-6)
    assert [optimal_mlu(matrix) for matrix in matrices] == pytest.approx(optima, rel=1e-6, abs=0)
    assert exact_mlu(at_load(matrices[1], 0.5), allowed) == pytest.approx(0.5, rel=1e-6)
    base = optimize(case.network, matrices[1], "base", virtual_links=None).routing
    assert max(utilization(base, matrices[1]).values()) == pytest.approx(optima[1], rel=1e-6, abs=0)


@pytest.mark.parametrize(("slow", "margin"), [(1, 1), (1, 2), (100, 1000)])
def test_links_of_a_few_bits_per_second_get_a_true_interval(slow, margin):
    network = with_slow_tail(slow)
    demands = gravity(network).within(margin)
    worst, true = worst_case(ecmp(network), demands), exact_ratio(ecmp(network), demands, all_links(network))
    assert worst.at_least * (1 - 1e-6) <= true <= worst.ratio * (1 + 1e-6) < math.inf
    assert optimize(network, demands).ratio <= worst.ratio * (1 + 1e-6)


def test_a_link_too_slow_to_compute_with_is_named():
    network = with_slow_tail(1e-3)
    for compute in (lambda matrix: optimize(network, matrix), optimal_mlu):
        with pytest.raises(InputError, match=r"link r → s .* Check its unit"):
            compute(gravity(network))


def test_no_trace_of_traffic_passes_a_router_off_its_paths():
    for seed in range(10):
        network = random_network(seed, size=14)
        for shares in random_routing(network, seed).shares:
            hops = np.eye(14)
            hops[network.tails, network.heads] = shares > 0
            assert np.array_equal(unit_flows(network, shares).visits > 0, np.linalg.matrix_power(hops, 14) > 0)


@pytest.mark.parametrize("seed", range(6))
def test_the_lower_bound_is_certified_and_below_any_routing(seed):
    case = random_case(seed, most_routers=4)
    bound = lower_bound(case.network, case.demands)
    assert 1 - 1e-6 <= bound <= optimize(case.network, case.demands, "base").ratio * (1 + 1e-6)


@pytest.mark.parametrize("slow", [64e3, 1e8, 4e11])
def test_the_lower_bound_of_two_triangles_joined_at_one_router_is_that_of_either(slow):
    speeds = {"abc": 4e11, "cde": slow}
    network = duplex(*((*ends, speed) for (x, y, z), speed in speeds.items() for ends in (x + y, y + z, x + z)))
    assert lower_bound(network, no_knowledge(network)) == pytest.approx(4 / 3, rel=1e-6)


def test_a_program_that_the_solver_refuses_is_an_error():
    with pytest.raises(SolverError, match="too many orders of magnitude"):
        LinearProgram(np.full((1, 1), 1e100), np.zeros(1), np.ones(1))


def noisy(numbers):
    return numbers * np.random.default_rng(0).uniform(0.9, 1.1, len(numbers))


CORRUPTIONS = {
    "flows": lambda answer: Answer(noisy(answer.values), answer.prices),
    "prices": lambda answer: Answer(answer.values, np.roll(answer.prices, 1)),
    "nothing": lambda answer: Answer(0 * answer.values, 0 * answer.prices),
}


@pytest.mark.parametrize("corrupt", CORRUPTIONS.values(), ids=CORRUPTIONS)
@pytest.mark.parametrize("margin", [2, math.inf])
def test_a_solver_that_lies_once_is_corrected_and_one_that_always_lies_is_caught(monkeypatch, corrupt, margin):
    network = random_network(1, size=5)
    demands = gravity(network).within(margin)
    solution = optimize(network, demands, "ecmp")
    true, least = solution.ratio, optimal_mlu(demands.base)
    solve, answers = LinearProgram.solve, LinearProgram.answers

    monkeypatch.setattr(LinearProgram, "solve", lambda *arguments: corrupt(solve(*arguments)))
    refined = worst_case(solution.routing, demands)
    assert (refined.exact, refined.ratio) == (True, pytest.approx(true, rel=1e-6))
    assert optimal_mlu(demands.base) == pytest.approx(least, rel=1e-6)

    monkeypatch.setattr(LinearProgram, "solve", solve)
    monkeypatch.setattr(LinearProgram, "answers", lambda *arguments: map(corrupt, answers(*arguments)))
    caught = worst_case(solution.routing, demands)
    assert not caught.exact
    assert caught.at_least * (1 - 1e-9) <= true <= caught.ratio * (1 + 1e-9) < math.inf
    with pytest.raises(SolverError, match="could only be proven to lie from"):
        optimal_mlu(demands.base)


@pytest.mark.parametrize("corrupt", CORRUPTIONS.values(), ids=CORRUPTIONS)
def test_a_lower_bound_from_a_lying_solver_is_refused(monkeypatch, corrupt):
    answers = BestRouting.answers
    monkeypatch.setattr(BestRouting, "answers", lambda *arguments: [corrupt(next(answers(*arguments)))])
    with pytest.raises(SolverError, match="could only be proven to lie from"):
        lower_bound(triangle(), no_knowledge(triangle()))


def test_an_interval_is_saved_with_the_routing(tmp_path):
    network = random_network(0)
    hurried = optimize(network, gravity(network).within(2), "ecmp", time_limit=0)
    hurried.save(tmp_path / "routing.json")
    saved = json.loads((tmp_path / "routing.json").read_text())
    assert not saved["exact"]
    assert 0 < saved["at_least"] < worst_case(hurried.routing, hurried.demands).ratio <= saved["ratio"]


def test_our_solves_and_a_users_own_with_several_threads_leave_each_other_alone():
    def theirs():
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 3)
        highs.minimize(highs.addVariable(lb=2))
        return highs.getModelStatus()

    def take_turns():
        best = Optimum(triangle(), all_links(triangle()))
        for source in ("s1", "s2", "s2"):
            assert best.utilization(Matrix.from_flows(triangle(), {(source, "t1"): 3e6}).rates) == pytest.approx(1.5)
            assert theirs() == highspy.HighsModelStatus.kOptimal

    # HiGHS keeps its workers per thread, so a new thread starts without any.
    with ThreadPoolExecutor(1) as pool:
        pool.submit(take_turns).result()

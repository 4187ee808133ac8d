import math

import numpy as np
import pytest

from netmodel import MatrixSet, bimodal, gravity, share_capacity
from optimizer import optimize
from optimizer.descent import ratio
from optimizer.descent.joint import PricedSplits, SplitDescent, first_point
from optimizer.descent.prices import link_bounds
from optimizer.exact.worst import worst_case
from optimizer.graph.dags import normalized
from optimizer.problem import Problem
from tests.builders import duplex, random_network, random_routing

DEMANDS = {
    "box": lambda network: gravity(network).within(2),
    "oblivious": lambda network: gravity(network).within(math.inf),
    "list": lambda network: MatrixSet([bimodal(network, seed) for seed in range(3)]),
}


@pytest.mark.parametrize("kind", DEMANDS)
@pytest.mark.parametrize("normalize", ["any", "dag"])
def test_the_gradient_matches_finite_differences(kind, normalize):
    network, random = random_network(2), np.random.default_rng(0)
    problem = Problem(network, DEMANDS[kind](network), normalize)
    descent, start = SplitDescent(problem, problem.dags), first_point(problem, problem.dags)
    shares = normalized(network, problem.dags * random.uniform(0.3, 1, problem.dags.shape))
    point = descent.flatten(PricedSplits(shares, start.prices * random.uniform(0.5, 1.5, start.prices.shape)))
    _, gradient = descent.objective(point, 8, 8)
    for _ in range(10):
        # Single precision needs a long step, and a direction in which the value changes clearly.
        step = 2e-3 * point * np.sign(gradient) * random.uniform(-0.3, 1, len(point))
        ahead, behind = (descent.objective(point + sign * step, 8, 8)[0] for sign in (1, -1))
        assert (ahead - behind) / 2 == pytest.approx(gradient @ step, rel=3e-3)


@pytest.mark.parametrize("kind", ["box", "oblivious"])
@pytest.mark.parametrize("normalize", ["any", "dag"])
def test_any_prices_prove_an_upper_bound(kind, normalize):
    network = random_network(4)
    demands, routing = DEMANDS[kind](network), random_routing(network, 4)
    problem = Problem(network, demands, normalize)
    prices = np.random.default_rng(0).dirichlet(np.ones(len(network.links)), len(network.links))
    bound = link_bounds(problem, problem.unit_loads(routing.shares), prices).max()
    assert worst_case(routing, demands, normalize=normalize).ratio <= bound


def test_the_number_of_threads_changes_nothing(monkeypatch):
    network = random_network(1, size=12)
    monkeypatch.setattr(ratio, "_THREAD_FROM", 0)
    routings = []
    for threads in ("1", "2"):
        monkeypatch.setenv("COYOTE_THREADS", threads)
        routings.append(optimize(network, gravity(network).within(2), virtual_links=None).routing)
    assert routings[0] == routings[1]


@pytest.mark.parametrize("kind", DEMANDS)
@pytest.mark.parametrize("normalize", ["any", "dag"])
def test_the_papers_geometric_program_agrees(kind, normalize):
    network = random_network(5, size=5)
    demands = DEMANDS[kind](network)
    fast, reference = (
        optimize(network, demands, normalize=normalize, virtual_links=None, solver=solver).ratio
        for solver in ("descent", "gp")
    )
    assert fast == pytest.approx(reference, rel=5e-3)


def test_both_solvers_agree_on_shared_capacity():
    network = share_capacity(duplex(("a", "b", 2), ("b", "c", 1), ("c", "d", 3), ("d", "a", 1), ("a", "c", 1)))
    demands = gravity(network).within(3)
    fast, reference = (optimize(network, demands, virtual_links=None, solver=s).ratio for s in ("descent", "gp"))
    assert fast == pytest.approx(reference, rel=5e-3)

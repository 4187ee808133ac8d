import numpy as np
import pytest

from netmodel import Link, Matrix, Network, bimodal, load_network, share_capacity
from optimizer import ecmp, utilization
from optimizer.problem import Problem
from optimizer.search.incremental import accept, evaluate, link_order, prepare
from optimizer.search.weights import ecmp_utilization, reweighted
from tests.builders import duplex, random_network


def one_way_ring():
    pairs = ("ab", "bc", "cd", "de", "ea", "ac", "db", "ce")
    return Network(tuple("abcde"), [Link(a, b, 1e9) for a, b in pairs])


@pytest.mark.parametrize(
    "network", [random_network(0, size=9), share_capacity(load_network("topozoo/Abilene")), one_way_ring()]
)
def test_every_trial_agrees_with_ecmp_computed_afresh(network):
    matrices = [bimodal(network, seed) for seed in range(2)]
    problem, random = Problem(network, matrices[0]), np.random.default_rng(0)
    pool = np.stack([matrix.rates.T for matrix in matrices], axis=2) / network.capacities.min()
    graph, now, trial = prepare(problem, network.weights, np.ascontiguousarray(pool))
    for step in range(60):
        router = int(random.integers(len(network.routers)))
        out = graph.tails == router
        trial.weights[out] = random.integers(1, 5, out.sum())
        evaluate(graph, now, trial, router)
        routing = ecmp(reweighted(network, trial.weights[np.argsort(link_order(problem))]))
        for found, matrix in zip(trial.utilization[problem.resources].T, matrices, strict=True):
            assert found == pytest.approx(list(utilization(routing, matrix).values()), abs=1e-9)
        if step % 3:
            accept(now, trial)
        else:
            trial.weights[:] = now.weights


def test_ecmp_computed_afresh_splits_at_each_router_as_the_model_does():
    # Three paths from a to t tie, and two of them share a → b. Speeds are shared by both directions.
    links = ("a", "t", 1, 3), ("a", "b", 2, 1), ("b", "t", 4, 2), ("b", "c", 5, 1), ("c", "t", 8, 1)
    network = share_capacity(duplex(*links))
    matrix = Matrix.from_flows(network, {("a", "t"): 12, ("c", "b"): 1})
    problem = Problem(network, matrix)
    by_resource, _ = ecmp_utilization(problem, network.weights, np.ascontiguousarray(matrix.rates.T[:, :, None]))
    found = by_resource[problem.resources, 0]
    assert found[[network.link_index[link[:2]] for link in links]] == pytest.approx([6, 6 / 2, 3 / 4, 4 / 5, 3 / 8])
    assert found == pytest.approx(list(utilization(ecmp(network), matrix).values()))

"""The annealing's compiled loads are those of `netmodel.loads`."""

import numpy as np
import pytest

from netmodel import Routing, gravity, share_capacity
from netmodel.loads import unit_flows
from optimizer.graph.dags import normalized
from optimizer.problem import Problem
from optimizer.rounding.budget.tables import Tables, onward_change, retrace
from optimizer.rounding.lies import Ospf, hop_counts
from tests.builders import duplex

# Speeds differ and are shared by both directions. The prefixes have one owner, and cross b – c in opposite directions.
LINKS = ("c", "t", 5e9, 1), ("b", "t", 2e9, 1), ("b", "c", 4e9, 1), ("a", "b", 1e9, 1), ("a", "c", 2e9, 1)
NETWORK = share_capacity(duplex(*LINKS, prefixes={"t": "t", "u": "t"}))
SPLITS = {
    "t": {"a": {"b": 1 / 3, "c": 2 / 3}, "b": {"c": 1 / 4, "t": 3 / 4}, "c": {"t": 1}},
    "u": {"a": {"c": 1}, "c": {"b": 2 / 5, "t": 3 / 5}, "b": {"t": 1}},
}
PROBLEM = Problem(NETWORK, gravity(NETWORK))
OSPF = Ospf.of(NETWORK)
RESOURCES = [PROBLEM.resources[NETWORK.link_index[link[:2]]] for link in LINKS]


def traced(counts):
    tables = Tables.of(PROBLEM)
    tables.counts[:] = counts
    # What an earlier routing left must not count.
    tables.loads[:] = 7
    tables.passes[:] = 7
    for destination in range(len(counts)):
        retrace(OSPF, tables, destination)
    return tables


def test_retracing_gives_the_loads_of_the_model():
    routing = Routing(NETWORK, SPLITS)
    tables = traced(hop_counts(routing))
    # Of a's traffic to t, 2/3 + 1/3 · 1/4 passes c. Each link's part is divided by its speed in Gbit/s.
    from_a = tables.loads[0, NETWORK.routers.index("a"), RESOURCES]
    assert from_a == pytest.approx([3 / 4 / 5, 1 / 4 / 2, 1 / 12 / 4, 1 / 3, 2 / 3 / 2])
    assert tables.loads[PROBLEM.destinations, PROBLEM.sources] == pytest.approx(PROBLEM.unit_loads(routing.shares))
    for passes, shares in zip(tables.passes, routing.shares, strict=True):
        assert pytest.approx(unit_flows(NETWORK, shares).visits) == passes.T


def test_one_routers_change_moves_the_loads_as_in_the_model():
    routing = Routing(NETWORK, SPLITS)
    counts = hop_counts(routing)
    tables = traced(counts)
    b = NETWORK.routers.index("b")
    counts[0, NETWORK.link_index["b", "c"]] = 2
    change = np.full(len(PROBLEM.capacity), 7, np.float32)
    onward_change(OSPF, tables, 0, b, counts[0], change)
    # From 1 : 3 to 2 : 3, another 2/5 − 1/4 = 0.15 of b's traffic goes round by c.
    assert change[RESOURCES] == pytest.approx([0.15 / 5, -0.15 / 2, 0.15 / 4, 0, 0])
    tables.loads[0] += np.outer(tables.passes[0, b], change)
    expected = PROBLEM.unit_loads(normalized(NETWORK, counts.astype(float)))
    assert tables.loads[PROBLEM.destinations, PROBLEM.sources] == pytest.approx(expected)

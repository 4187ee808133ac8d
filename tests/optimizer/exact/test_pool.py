import numpy as np
import pytest

from netmodel import Matrix, MatrixSet
from optimizer.clock import Clock
from optimizer.exact.pool import WorstMatrices
from optimizer.graph.dags import ecmp_shares
from optimizer.problem import Problem
from tests.builders import duplex

# ECMP sends a's traffic over a → c alone, and b's over b → c. The optimum can fill both links into c, 2 + 3.
NETWORK = duplex(("a", "c", 2e9, 1), ("b", "c", 3e9, 1), ("a", "b", 9e9, 1), prefixes={"c": "c"})


def from_a_and_b(a, b):
    return Matrix.from_flows(NETWORK, {("a", "c"): a, ("b", "c"): b})


def pool_and_loads(demands):
    problem = Problem(NETWORK, demands)
    return WorstMatrices(problem), problem.unit_loads(ecmp_shares(NETWORK))


# Under 4 from a and 1 from b, the link a → c has a ratio of 4/2. Under 1 and 4, b → c has 4/3.
BOX = from_a_and_b(2e6, 2e6).within(2)
LIST = MatrixSet([from_a_and_b(1e6, 4e6), from_a_and_b(7e6, 7e6), from_a_and_b(8e6, 2e6)])


@pytest.mark.parametrize("demands", [BOX, LIST], ids=["box", "list"])
@pytest.mark.parametrize(("ratio", "found"), [(1.3, [2, 4 / 3]), (1.4, [2]), (2, [])])
def test_each_link_above_the_ratio_adds_its_worst_matrix_at_an_optimum_of_one(demands, ratio, found):
    pool, loads = pool_and_loads(demands)
    assert not pool.shows_above(loads, ratio)
    assert pool.add_all_worst(loads, ratio, Clock()) == len(found)
    assert pool.utilization(loads).max(axis=1) == pytest.approx(found)
    assert pool.shows_above(loads, ratio) == bool(found)


def test_the_most_harmful_matrices_are_kept_in_their_order():
    pool, loads = pool_and_loads(BOX)
    for matrix in LIST.matrices:
        pool.add(matrix)
    pool.keep_worst(pool.utilization(loads).max(axis=1), 2)
    # The even matrix, at 2.5/2, goes. The unit is the slowest link, and an optimum of 1 makes each sum 5/2.
    senders = [NETWORK.routers.index(router) for router in "ab"]
    assert pytest.approx(np.array([[0.5, 2], [2, 0.5]])) == pool.by_router()[0, senders].T

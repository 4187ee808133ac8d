"""The paper's own method: the dualised, iterative geometric program.

Splits φ and the fractions f of each demand that reach each router are written as logarithms,
which makes their products convex. Only "a router's splits sum to at least 1" is not; each
iteration replaces it by its monomial approximation at the splits of the iteration before.
That is the usual condensation of a signomial program, and it ends in a local optimum. Each
iteration is a conic program with an exponential cone for each pair and arc: routers² × links.
"""

from collections.abc import Iterator

import cvxpy
import numpy as np
from scipy import sparse

from netmodel import SolverError
from netmodel.loads import place_of, unit_flows
from netmodel.network import Floats, Ints
from optimizer.clock import Clock
from optimizer.descent.joint import first_point
from optimizer.exact.duality import minimize_ratio, ratio_constraints
from optimizer.graph.dags import normalized
from optimizer.lp.highs import OutOfTimeError
from optimizer.problem import Problem

_MOST_ITERATIONS = 100
# The iterations end when one lowers the bound by less than this fraction.
_LEAST_GAIN = 1e-4
# A share of zero has no logarithm.
_LEAST_SHARE = 1e-5
# A pair that sends a router less than this part of its traffic does not reach it.
_UNREACHED = 1e-13
_SETTINGS = {"min_switch_step_length": 1e-3, "tol_gap_abs": 1e-5, "tol_gap_rel": 1e-5, "tol_feas": 1e-6}


def solve(problem: Problem, clock: Clock) -> Floats:
    """[destination, link] the splits at convergence, or the last ones when time runs out."""
    shares = first_point(problem, problem.dags).shares
    for number, (shares, bound) in enumerate(iterate(problem, clock), start=1):  # noqa: B007
        clock.report(f"geometric program: iteration {number}, ratio at most {bound:.4f}")
    return shares


def iterate(problem: Problem, clock: Clock) -> Iterator[tuple[Floats, float]]:
    """(splits, the program's bound on their ratio) after each iteration."""
    network = problem.network
    destinations, links = np.nonzero(problem.dags)
    # [arc] a number for its tail and destination. The shares of arcs with one number sum to 1.
    _, groups = np.unique(place_of(network, network.tails[links], destinations), return_inverse=True)
    shares = first_point(problem, problem.dags).shares
    log_shares = cvxpy.Variable(len(links))
    ratio = cvxpy.Variable()
    fixed = [*_flow_constraints(problem, shares, log_shares, ratio), log_shares >= np.log(_LEAST_SHARE)]
    before = np.inf
    for _ in range(_MOST_ITERATIONS):
        now = shares[destinations, links]
        # The monomial that touches a sum of shares at `now` has those shares as its exponents.
        exponents = _gather(groups, int(groups.max()) + 1, now)
        sums_to_one = exponents @ log_shares >= exponents @ np.log(now)
        try:
            bound = _solve_one(ratio, [*fixed, sums_to_one], clock)
        except OutOfTimeError:
            return
        shares = np.zeros_like(shares)
        shares[destinations, links] = np.exp(np.asarray(log_shares.value))
        shares = normalized(network, shares)
        yield shares, bound
        if bound > before * (1 - _LEAST_GAIN) or clock.expired:
            return
        before = bound


def _solve_one(ratio: cvxpy.Variable, constraints: list[cvxpy.Constraint], clock: Clock) -> float:
    """Clarabel's defaults stall on these exponential cones. If its longest steps do too, it takes shorter ones."""
    try:
        return minimize_ratio(ratio, constraints, clock, roughly=True, **_SETTINGS)
    except OutOfTimeError:
        raise
    except SolverError:
        return minimize_ratio(ratio, constraints, clock, roughly=True, max_step_fraction=0.7, **_SETTINGS)


def _flow_constraints(
    problem: Problem, shares: Floats, log_shares: cvxpy.Variable, ratio: cvxpy.Variable
) -> list[cvxpy.Constraint]:
    """f(v) ≥ Σ f(u)·φ(u→v) for each demand, and the dual constraints on the resulting loads."""
    network = problem.network
    size = len(problem.network.routers)
    destinations, links = np.nonzero(problem.dags)
    visits = np.array([unit_flows(network, row).visits for row in shares])
    reaches = (visits > _UNREACHED)[problem.destinations, problem.sources]
    # One term for each pair and each arc of its destination's DAG that the pair's traffic can enter.
    in_own_dag = problem.destinations[:, None] == destinations
    pairs, arcs = np.nonzero(in_own_dag & reaches[:, network.tails[links]])
    tails = network.tails[links[arcs]]
    heads = network.heads[links[arcs]]
    # The terms that do not end at the destination, and those that do not start at the source, where f is 1.
    onward = np.flatnonzero(heads != network.owners[destinations[arcs]])
    inner = np.flatnonzero(tails != problem.sources[pairs])
    # There is one unknown f for each pair and each router that it passes on the way.
    places, at_head = np.unique(pairs[onward] * size + heads[onward], return_inverse=True)

    log_fractions = cvxpy.Variable(max(len(places), 1))
    at_tail = np.searchsorted(places, pairs[inner] * size + tails[inner])
    of_tail = sparse.csr_array((np.ones(len(inner)), (inner, at_tail)), (len(arcs), log_fractions.size))
    log_flows = of_tail @ log_fractions + log_shares[arcs]

    count = len(problem.capacity)
    resources = problem.resources[links[arcs]]
    per_link = _gather(pairs * count + resources, len(problem.sources) * count, 1 / problem.capacity[resources])
    loads = cvxpy.reshape(per_link @ cvxpy.exp(log_flows), (len(problem.sources), count), order="C")
    constraints = ratio_constraints(problem, loads, ratio)
    if len(onward):
        arriving = _gather(at_head, len(places), np.ones(len(onward)))
        constraints.append(arriving @ cvxpy.exp(log_flows[onward] - log_fractions[at_head]) <= 1)
    return constraints


def _gather(groups: Ints, count: int, factors: Floats) -> sparse.csr_array:
    """The matrix that sums entries, times their factors, by group."""
    return sparse.csr_array((factors, (groups, np.arange(len(groups)))), (count, len(groups)))

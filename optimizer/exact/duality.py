"""The paper's dual constraints in CVXPY: they hold if and only if no matrix pushes a link above the ratio.

"For all demands" is infinitely many constraints. Linear programming duality turns each link's worst case (`link`) into
"there are prices", which a solver can seek together with the routing. That takes links² prices, and pairs × links
potentials. The COYOTE paper has the idea from Applegate and Cohen.
"""

import math
import warnings
from typing import Any

import cvxpy
import numpy as np
from scipy import sparse

from netmodel import SolverError
from optimizer.clock import Clock
from optimizer.lp.highs import OutOfTimeError
from optimizer.problem import Problem


def ratio_constraints(problem: Problem, loads: Any, ratio: Any) -> list[Any]:
    """`loads` [pair, resource] is the utilization per unit of demand, convex in the routing.

    For each link e, with prices π ≥ 0 and potentials p:

        Σ_h π(h)·capacity(h) ≤ ratio
        p(u, t) − p(v, t) ≤ π(u→v)           on every arc that the optimum may use
        load(s, t) ≤ p(s, t) + s⁺ − s⁻       with s⁺ = s⁻ = 0 when nothing is known
        Σ (high·s⁺ − low·s⁻) ≤ 0
    """
    if problem.matrices:
        return [sparse.csr_array(problem.tight_matrices) @ loads <= ratio]
    rows = problem.flow_rows
    count = len(problem.capacity)
    active = np.flatnonzero(problem.high)
    # These are π·capacity, which scales better than π.
    prices = cvxpy.Variable((count, count), nonneg=True)
    potentials = cvxpy.Variable((len(problem.sources), count), nonneg=True)
    constraints = [cvxpy.sum(prices, axis=0) <= ratio, rows.sent.T @ potentials <= rows.used.T @ prices]
    if problem.oblivious:
        return [*constraints, loads[active] <= potentials[active]]
    # s⁺ and s⁻.
    above = cvxpy.Variable((len(active), count), nonneg=True)
    below = cvxpy.Variable((len(active), count), nonneg=True)
    return [
        *constraints,
        loads[active] <= potentials[active] + above - below,
        problem.high[active] @ above <= problem.low[active] @ below,
    ]


def minimize_ratio(ratio: Any, constraints: list[Any], clock: Clock, *, roughly: bool, **options: Any) -> float:
    """Solve with Clarabel. `roughly` accepts its reduced accuracy, for a result that is checked afterwards."""
    program = cvxpy.Problem(cvxpy.Minimize(ratio), constraints)
    if math.isfinite(clock.left):
        options["time_limit"] = max(clock.left, 1e-3)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            program.solve(solver=cvxpy.CLARABEL, **options)
        status = program.status
    except cvxpy.SolverError:
        status = "numerical trouble"
    close_enough = roughly and status == cvxpy.OPTIMAL_INACCURATE and not clock.expired
    if status == cvxpy.OPTIMAL or close_enough:
        return float(program.value)
    if clock.expired:
        raise OutOfTimeError("The time limit ended before the program was solved.")
    raise SolverError(f'Clarabel ended with "{status}".')

"""HiGHS, kept alive between solves, and the flow constraints that the linear programs share."""

import math
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from netmodel import Network, SolverError
from netmodel.network import Bools, Floats, Ints

INFINITY = highspy.kHighsInf


class OutOfTimeError(SolverError):
    """The time limit ended a solve."""


class LinearProgram:
    """Minimise cost · x over x ≥ 0 with low ≤ rows · x ≤ high. Each solve starts from the last basis."""

    def __init__(self, rows: sparse.sparray, low: Floats, high: Floats, **options: str | int) -> None:
        matrix = sparse.csc_array(rows)
        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = matrix.shape
        model.col_cost_ = model.col_lower_ = np.zeros(matrix.shape[1])
        model.col_upper_ = np.full(matrix.shape[1], INFINITY)
        model.row_lower_, model.row_upper_ = low, high
        model.a_matrix_.start_ = matrix.indptr
        model.a_matrix_.index_ = matrix.indices
        model.a_matrix_.value_ = matrix.data
        self._columns = np.arange(matrix.shape[1], dtype=np.int32)
        self._highs: Any = highspy.Highs()
        tolerances = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
        for name, value in {"output_flag": False, "threads": 1, **tolerances, **options}.items():
            self._highs.setOptionValue(name, value)
        self._highs.passModel(model)

    def bound_column(self, column: int, low: float, high: float) -> None:
        self._highs.changeColBounds(column, low, high)

    def fix_rows(self, values: Floats) -> None:
        """Make the first rows equal to `values`."""
        self._highs.changeRowsBounds(len(values), np.arange(len(values), dtype=np.int32), values, values)

    def solve(self, cost: Floats, seconds: float = math.inf) -> Floats:
        highs = self._highs
        highs.changeColsCost(len(cost), self._columns, cost)
        # HiGHS counts its limit over all solves of one model.
        highs.setOptionValue("time_limit", highs.getRunTime() + max(seconds, 0.0))
        for _ in range(2):
            highs.run()
            status = highs.getModelStatus()
            if status == highspy.HighsModelStatus.kOptimal:
                return np.array(highs.getSolution().col_value)
            if status == highspy.HighsModelStatus.kTimeLimit:
                raise OutOfTimeError("The time limit ended before the linear program was solved.")
            # An old basis can be ill-conditioned for a new cost, so try once from scratch.
            highs.clearSolver()
        raise SolverError(
            f'HiGHS ended with "{highs.modelStatusToString(status)}". '
            "Capacities or demands that span many orders of magnitude can cause this."
        )

    def row_prices(self) -> Floats:
        return np.array(self._highs.getSolution().row_dual)


class FlowRows:
    """Constraints on per-destination flows over the `allowed` arcs, and one last column: utilization.

    The first rows are what each router sends toward each destination (out minus in), in the
    order of `rates.T[remote.T]`. The others are each capacity's utilization minus the last column.
    """

    def __init__(self, network: Network, allowed: Bools, resources: Ints, capacity: Floats) -> None:
        self.destinations, self.links = np.nonzero(allowed)
        self.tails, self.heads = network.tails[self.links], network.heads[self.links]
        arcs, size = len(self.links), len(network.routers)
        columns = np.arange(arcs)
        shape = (len(allowed) * size, arcs)
        out = sparse.csr_array((np.ones(arcs), (self.destinations * size + self.tails, columns)), shape)
        into = sparse.csr_array((np.ones(arcs), (self.destinations * size + self.heads, columns)), shape)
        self.sent = (out - into)[np.flatnonzero(network.remote.T)]
        used = resources[self.links]
        self.used = sparse.csr_array((1 / capacity[used], (used, columns)), (len(capacity), arcs))
        self._matrix = sparse.block_array([[self.sent, None], [self.used, -np.ones((len(capacity), 1))]])

    def program(self, low: Floats, high: Floats, **options: str | int) -> LinearProgram:
        count = self.used.shape[0]
        return LinearProgram(
            self._matrix, np.append(low, np.full(count, -INFINITY)), np.append(high, np.zeros(count)), **options
        )

"""HiGHS, kept alive between solves, and iterative refinement of its answers.

The optimizer solves long series of programs that differ only in costs or limits. So a model stays loaded, and the
simplex method starts each solve from the last basis.

HiGHS's absolute errors are about 1e-9, which is too much where a slow link lies beside fast ones. Iterative refinement
removes them: compute in long doubles how far the answer is from feasible and from optimal, magnify both errors to
about 1, solve the same program for a correction, and add that, scaled back. The magnification is called the *zoom*.
Each refinement costs one more solve, from the last basis. The caller says when an answer is good enough, by a check of
its own such as those in `certificate`.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from netmodel import SolverError
from netmodel.network import Floats, Ints

INFINITY = highspy.kHighsInf
# Doubles, or the processor's long doubles.
Reals = NDArray[np.floating[Any]]

_REFINEMENTS = 12
# The most by which one refinement magnifies errors beyond the one before, and in all.
_ZOOM_STEP = 2.0**14
_MOST_ZOOM = 2.0**70
# After a failed solve the zoom is divided by this. It is more than one step, so the next try magnifies less.
_ZOOM_RETREAT = _ZOOM_STEP**1.5
# HiGHS gives up on larger costs and bounds. A variable that has one stays where it is anyway.
_LARGEST = 1e11
# For one solve of a program that grows.
_MOST_PIVOTS = 100_000


class OutOfTimeError(SolverError):
    """The time limit ended a solve."""


@dataclass(frozen=True)
class Answer:
    """What a solver claims, to be checked: `values` [column], and `prices` [row], negative at an upper limit."""

    values: Reals
    prices: Reals


class LinearProgram:
    """Minimise cost · x over x ≥ 0 with low ≤ rows · x ≤ high. Each solve starts from the last basis."""

    def __init__(self, rows: sparse.sparray, low: Floats, high: Floats, **options: str | int) -> None:
        self._matrix = sparse.csc_array(rows)
        self._row_count, self._column_count = self._matrix.shape
        # The limits of the columns, followed by those of the rows.
        self._low = np.append(np.zeros(self._column_count), low)
        self._high = np.append(np.full(self._column_count, INFINITY), high)
        self._highs = _load(self._matrix, low, high, options)

    def bound_column(self, column: int, low: float, high: float) -> None:
        self._low[column] = low
        self._high[column] = high
        self._highs.changeColBounds(column, low, high)

    def bound_row(self, row: int, low: float, high: float) -> None:
        self._low[self._column_count + row] = low
        self._high[self._column_count + row] = high
        self._highs.changeRowBounds(row, low, high)

    def limit_columns(self, high: Floats) -> None:
        """Give every column an upper limit."""
        self._high[: self._column_count] = high
        self._highs.changeColsBounds(
            self._column_count, _indices(self._column_count), self._low[: self._column_count], high
        )

    def start_from(self, other: "LinearProgram") -> None:
        """Take the basis of a program with as many rows, whose columns stand for the first of these."""
        basis = other._highs.getBasis()
        if basis.valid:
            if added := self._column_count - other._column_count:
                at_zero = [highspy.HighsBasisStatus.kLower] * added
                basis.col_status = [*basis.col_status, *at_zero]
            self._highs.setBasis(basis)

    def fix_rows(self, values: Floats) -> None:
        """Make the first rows equal to `values`."""
        self._bound_first_rows(values, values)

    def limit_rows(self, high: Floats) -> None:
        """Let the first rows lie from 0 to `high`."""
        self._bound_first_rows(np.zeros(len(high)), high)

    def _bound_first_rows(self, low: Floats, high: Floats) -> None:
        span = slice(self._column_count, self._column_count + len(low))
        self._low[span] = low
        self._high[span] = high
        self._highs.changeRowsBounds(len(low), _indices(len(low)), low, high)

    def solve(self, cost: Reals, seconds: float = math.inf) -> Answer:
        """HiGHS's answer, whose absolute errors are about 1e-9."""
        self._highs.changeColsCost(len(cost), _indices(len(cost)), cost.astype(float))
        if not _run(self._highs, time.monotonic() + seconds):
            status = self._highs.modelStatusToString(self._highs.getModelStatus())
            raise SolverError(f'HiGHS ended with "{status}".')
        return _answer(self._highs)

    def answers(self, cost: Reals, seconds: float = math.inf) -> Iterator[Answer]:
        """HiGHS's answer and then ever finer ones, for as long as the caller's own check refuses them."""
        deadline = time.monotonic() + seconds
        try:
            answer = self.solve(cost, seconds)
        except OutOfTimeError:
            raise
        except SolverError:
            # Refinement can start from any point, so a failed solve is not the end.
            answer = _answer(self._highs)
        yield answer
        yield from self._refined(answer, cost, deadline)

    def _refined(self, answer: Answer, cost: Reals, deadline: float) -> Iterator[Answer]:
        """Move the origin to the answer, magnify what is still wrong, and solve for the correction."""
        highs, matrix = self._with_slacks
        self._share_basis(highs)
        values = answer.values.astype(np.longdouble)
        prices = answer.prices.astype(np.longdouble)
        values = np.append(values, self._matrix @ values).clip(self._low, self._high)
        cost = np.append(cost, np.zeros(self._row_count))
        columns = _indices(len(cost))
        rows = _indices(self._row_count)
        primal_zoom = 1.0
        dual_zoom = 1.0
        for _ in range(_REFINEMENTS):
            residual = -(matrix @ values)
            reduced_cost = cost - matrix.T @ prices
            below = self._low - values
            above = self._high - values
            primal_zoom = _zoom(primal_zoom, np.abs(residual).max())
            # A reduced cost is an error only as far as its variable has room to move the way that pays.
            room = np.where(reduced_cost > 0, -below, above)
            dual_errors = np.abs(reduced_cost) * np.minimum(room * primal_zoom, 1)
            dual_zoom = _zoom(dual_zoom, dual_errors.max())

            row_values = _magnified(residual, primal_zoom)
            highs.changeColsCost(len(cost), columns, _magnified(reduced_cost, dual_zoom))
            highs.changeColsBounds(len(cost), columns, _magnified(below, primal_zoom), _magnified(above, primal_zoom))
            highs.changeRowsBounds(len(rows), rows, row_values, row_values)
            if not _run(highs, deadline):
                primal_zoom /= _ZOOM_RETREAT
                dual_zoom /= _ZOOM_RETREAT
                continue
            correction = _answer(highs)
            values = (values + correction.values / primal_zoom).clip(self._low, self._high)
            prices = prices + correction.prices / dual_zoom
            yield Answer(values[: self._column_count], prices)

    @cached_property
    def _with_slacks(self) -> tuple[Any, sparse.csc_array]:
        """The program with a column for each row's value, since a correction puts costs on these too."""
        matrix = sparse.csc_array(sparse.hstack([self._matrix, -sparse.eye_array(self._row_count)]))
        nothing = np.zeros(self._row_count)
        return _load(matrix, nothing, nothing, {"presolve": "off"}), matrix.astype(np.longdouble)

    def _share_basis(self, highs: Any) -> None:
        """Start the program with slacks from this one's basis: each row's status passes to its slack."""
        basis = self._highs.getBasis()
        if basis.valid:
            basis.col_status = [*basis.col_status, *basis.row_status]
            basis.row_status = [highspy.HighsBasisStatus.kLower] * self._row_count
            highs.setBasis(basis)


class GrowingProgram:
    """Minimise cost · x over x ≥ 0, while columns and rows come and go. Each solve starts from the last basis.

    It starts with no column, and with rows that must equal `values`. Coefficients are given as dense arrays.
    """

    def __init__(self, values: Floats) -> None:
        self._highs = _load(sparse.csc_array((len(values), 0)), values, values, {"presolve": "off"})
        self._highs.setOptionValue("simplex_iteration_limit", _MOST_PIVOTS)

    def add_columns(self, costs: Floats, coefficients: Floats, most: float = INFINITY) -> None:
        """`coefficients` are [new column, row]."""
        count = len(costs)
        self._highs.addCols(count, costs, np.zeros(count), np.full(count, most), *_packed(coefficients))

    def add_rows(self, coefficients: Floats, high: Floats) -> None:
        """`coefficients` are [new row, column]."""
        self._highs.addRows(len(high), np.full(len(high), -INFINITY), high, *_packed(coefficients))

    def remove_columns(self, columns: Ints) -> None:
        self._highs.deleteCols(len(columns), columns.astype(np.int32))

    def solve(self, seconds: float = math.inf) -> Answer | None:
        """None if HiGHS finds no optimum."""
        return _answer(self._highs) if _run(self._highs, time.monotonic() + seconds) else None


def _packed(table: Floats) -> tuple[int, NDArray[np.int32], NDArray[np.int32], Floats]:
    """Its entries that are not zero, line after line, as HiGHS takes them."""
    lines, places = np.nonzero(table)
    starts = np.searchsorted(lines, np.arange(len(table)))
    return len(lines), starts.astype(np.int32), places.astype(np.int32), table[lines, places]


def _zoom(before: float, error: float) -> float:
    """The factor that magnifies `error` to 1, as far as the limits allow."""
    wanted = 1 / max(float(error), 1 / _MOST_ZOOM)
    return min(wanted, before * _ZOOM_STEP, _MOST_ZOOM)


def _magnified(values: Reals, factor: float) -> Floats:
    clipped = (values * factor).clip(-_LARGEST, _LARGEST)
    return np.where(np.isinf(values), values, clipped).astype(float)


def _indices(count: int) -> NDArray[np.int32]:
    return np.arange(count, dtype=np.int32)


def _load(matrix: sparse.csc_array, low: Floats, high: Floats, options: dict[str, str | int]) -> Any:
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_ = np.zeros(matrix.shape[1])
    model.col_lower_ = np.zeros(matrix.shape[1])
    model.col_upper_ = np.full(matrix.shape[1], INFINITY)
    model.row_lower_ = low
    model.row_upper_ = high
    model.a_matrix_.start_ = matrix.indptr
    model.a_matrix_.index_ = matrix.indices
    model.a_matrix_.value_ = matrix.data
    highs: Any = highspy.Highs()
    usual = {
        "output_flag": False,
        "primal_feasibility_tolerance": 1e-9,
        "dual_feasibility_tolerance": 1e-9,
        "small_matrix_value": 1e-12,
        # Rounding errors can make the simplex method go round in circles.
        "simplex_iteration_limit": 20 * sum(matrix.shape) + 1000,
    }
    for name, value in (usual | options).items():
        highs.setOptionValue(name, value)
    if highs.passModel(model) == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused a program whose numbers span too many orders of magnitude. Narrow the margin.")
    return highs


def _answer(highs: Any) -> Answer:
    """Zeros stand in for what a failed solve left out."""
    solution = highs.getSolution()
    values = np.array(solution.col_value)
    prices = np.array(solution.row_dual)
    if solution.value_valid and solution.dual_valid and math.isfinite(values.sum() + prices.sum()):
        return Answer(values, prices)
    return Answer(np.zeros(highs.getNumCol()), np.zeros(highs.getNumRow()))


def _run(highs: Any, deadline: float) -> bool:
    """Whether HiGHS claims an optimum."""
    for fresh in (False, True):
        if fresh:
            # An old basis can be ill-conditioned for a new cost.
            highs.clearSolver()
        # HiGHS counts its limit over all solves of one model.
        seconds_left = max(deadline - time.monotonic(), 0.0)
        highs.setOptionValue("time_limit", highs.getRunTime() + seconds_left)
        _run_beside_others(highs)
        status = highs.getModelStatus()
        if status == highspy.HighsModelStatus.kOptimal:
            return True
        if status == highspy.HighsModelStatus.kTimeLimit:
            raise OutOfTimeError("The time limit ended before the linear program was solved.")
    return False


def _run_beside_others(highs: Any) -> None:
    """Leave the calling thread's pool of HiGHS workers as it was.

    The first solve makes that pool, and HiGHS refuses later ones that ask for another size.
    """
    highs.setOptionValue("threads", 1)
    failed = highs.run() == highspy.HighsStatus.kError
    if failed and highs.getModelStatus() == highspy.HighsModelStatus.kNotset:
        # A pool of another size exists already, and 0 accepts any.
        highs.setOptionValue("threads", 0)
        highs.run()
    else:
        highspy.Highs.resetGlobalScheduler(False)

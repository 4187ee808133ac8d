"""HiGHS, kept alive between solves, and iterative refinement of its answers."""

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
from netmodel.network import Floats

INFINITY = highspy.kHighsInf
# Doubles, or the processor's long doubles.
Reals = NDArray[np.floating[Any]]

_REFINEMENTS = 12
# The most by which one refinement magnifies errors beyond the one before, and in all.
_ZOOM = 2.0**14
_MOST_ZOOM = 2.0**70
# HiGHS gives up on larger costs and bounds. A variable that has one stays where it is anyway.
_LARGEST = 1e11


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
        self._count, self._width = self._matrix.shape
        # The limits of the columns, followed by those of the rows.
        self._low = np.append(np.zeros(self._width), low)
        self._high = np.append(np.full(self._width, INFINITY), high)
        self._highs = _load(self._matrix, low, high, options)

    def bound_column(self, column: int, low: float, high: float) -> None:
        self._low[column] = low
        self._high[column] = high
        self._highs.changeColBounds(column, low, high)

    def limit_columns(self, high: Floats) -> None:
        """Give every column an upper limit."""
        self._high[: self._width] = high
        self._highs.changeColsBounds(self._width, _first(self._width), self._low[: self._width], high)

    def start_from(self, other: "LinearProgram") -> None:
        """Take the basis of a program with as many rows, whose columns stand for the first of these."""
        basis = other._highs.getBasis()
        if basis.valid:
            if added := self._width - other._width:
                basis.col_status = [*basis.col_status, *[highspy.HighsBasisStatus.kLower] * added]
            self._highs.setBasis(basis)

    def fix_rows(self, values: Floats) -> None:
        """Make the first rows equal to `values`."""
        span = slice(self._width, self._width + len(values))
        self._low[span] = self._high[span] = values
        self._highs.changeRowsBounds(len(values), _first(len(values)), values, values)

    def solve(self, cost: Reals, seconds: float = math.inf) -> Answer:
        """HiGHS's answer, whose absolute errors are about 1e-9."""
        self._highs.changeColsCost(len(cost), _first(len(cost)), cost.astype(float))
        if not _run(self._highs, time.monotonic() + seconds):
            raise SolverError(f'HiGHS ended with "{self._highs.modelStatusToString(self._highs.getModelStatus())}".')
        return _answer(self._highs)

    def answers(self, cost: Reals, seconds: float = math.inf) -> Iterator[Answer]:
        """HiGHS's answer and then ever finer ones, for as long as the caller's own check refuses them."""
        deadline = time.monotonic() + seconds
        try:
            answer = self.solve(cost, seconds)
        except OutOfTimeError:
            raise
        except SolverError:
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
        cost = np.append(cost, np.zeros(self._count))
        columns = _first(len(cost))
        rows = _first(self._count)
        primal = dual = 1.0
        for _ in range(_REFINEMENTS):
            residual = -(matrix @ values)
            reduced = cost - matrix.T @ prices
            below = self._low - values
            above = self._high - values
            primal = _zoom(primal, np.abs(residual).max())
            room = np.where(reduced > 0, -below, above)
            dual = _zoom(dual, (np.abs(reduced) * np.minimum(room * primal, 1)).max())
            highs.changeColsCost(len(cost), columns, _magnified(reduced, dual))
            highs.changeColsBounds(len(cost), columns, _magnified(below, primal), _magnified(above, primal))
            highs.changeRowsBounds(len(rows), rows, _magnified(residual, primal), _magnified(residual, primal))
            if not _run(highs, deadline):
                primal = primal / _ZOOM**1.5
                dual = dual / _ZOOM**1.5
                continue
            step = _answer(highs)
            values = (values + step.values / primal).clip(self._low, self._high)
            prices = prices + step.prices / dual
            yield Answer(values[: self._width], prices)

    @cached_property
    def _with_slacks(self) -> tuple[Any, sparse.csc_array]:
        """The program with a column for each row's value, since a correction puts costs on these too."""
        matrix = sparse.csc_array(sparse.hstack([self._matrix, -sparse.eye_array(self._count)]))
        nothing = np.zeros(self._count)
        return _load(matrix, nothing, nothing, {"presolve": "off"}), matrix.astype(np.longdouble)

    def _share_basis(self, highs: Any) -> None:
        basis = self._highs.getBasis()
        if basis.valid:
            basis.col_status = [*basis.col_status, *basis.row_status]
            basis.row_status = [highspy.HighsBasisStatus.kLower] * self._count
            highs.setBasis(basis)


def _zoom(before: float, error: float) -> float:
    return min(before * _ZOOM, _MOST_ZOOM, 1 / max(float(error), 1 / _MOST_ZOOM))


def _magnified(values: Reals, factor: float) -> Floats:
    return np.where(np.isinf(values), values, (values * factor).clip(-_LARGEST, _LARGEST)).astype(float)


def _first(count: int) -> NDArray[np.int32]:
    return np.arange(count, dtype=np.int32)


def _load(matrix: sparse.csc_array, low: Floats, high: Floats, options: dict[str, str | int]) -> Any:
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_ = model.col_lower_ = np.zeros(matrix.shape[1])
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
        highs.setOptionValue("time_limit", highs.getRunTime() + max(deadline - time.monotonic(), 0.0))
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
    if highs.run() == highspy.HighsStatus.kError and highs.getModelStatus() == highspy.HighsModelStatus.kNotset:
        highs.setOptionValue("threads", 0)
        highs.run()
    else:
        highspy.Highs.resetGlobalScheduler(False)

"""A pool of the traffic matrices that have hurt some routing most.

A search for a low performance ratio cannot afford the exact ratio of all that it tries. But under any one matrix whose
optimum is 1, a routing's MLU is a lower bound on its ratio, and what hurt one routing tends to hurt the next. So the
search works against a pool, and adds the worst matrices of its outcome: the cutting-plane method, as in Algorithm 1 of
the COYOTE paper. A matrix costs two linear programs, to find and to scale it. Trying it costs pairs × links.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from netmodel import Matrix
from netmodel.network import Floats
from optimizer.clock import Clock
from optimizer.exact.link import LinkProgram
from optimizer.problem import Problem

# Ratios that differ by less than this fraction are equal but for rounding errors.
TIE = 1e-9


class WorstMatrices:
    """Matrices among the demands of `problem`, each scaled to an optimum of 1. The pool starts empty.

    `loads` [pair, resource] always stand for a routing: they are its utilization per unit of demand.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._matrices = np.zeros((0, len(problem.sources)))  # [matrix, pair]

    def by_router(self) -> Floats:
        """[destination, router, matrix] the whole pool."""
        return by_router(self.problem, self._matrices)

    def utilization(self, loads: Floats) -> Floats:
        """[matrix, resource]"""
        return self._matrices @ loads

    def shows_above(self, loads: Floats, ratio: float) -> bool:
        """Whether a matrix that is already in the pool proves the routing's performance ratio to exceed `ratio`."""
        return bool(self.utilization(loads).max(initial=0) > ratio * (1 + TIE))

    def add(self, matrix: Matrix) -> None:
        self._append(scaled_to_optimum(self.problem, matrix))

    def add_worst(self, load: Floats, ratio: float, clock: Clock) -> bool:
        """Add the worst matrix for a link with this `load` [pair], if it takes the link above `ratio`; whether it does.

        Raises `OutOfTimeError` if the clock runs out during the link's program.
        """
        demands = self._worst_above(load, ratio, clock) if load.any() else None
        if demands is not None:
            self._append(demands)
        return demands is not None

    def add_all_worst(self, loads: Floats, ratio: float, clock: Clock) -> int:
        """`add_worst` for every link; how many can exceed `ratio`."""
        return sum(self.add_worst(load, ratio, clock) for load in loads.T)

    def keep_worst(self, harm: Floats, count: int) -> None:
        """Drop all but the `count` matrices with the most `harm` [matrix], such as some routing's MLU."""
        worst = np.argsort(-harm, kind="stable")[:count]
        self._matrices = self._matrices[np.sort(worst)]

    def _append(self, demands: Floats) -> None:
        self._matrices = np.vstack([self._matrices, demands])

    def _worst_above(self, load: Floats, ratio: float, clock: Clock) -> Floats | None:
        if self.problem.matrices:
            listed = self.problem.tight_matrices
            ratios = listed @ load
            return listed[ratios.argmax()] if ratios.max() > ratio * (1 + TIE) else None
        demands = self._program.exceed(load, ratio, clock).demands
        return None if demands is None else scaled_to_optimum(self.problem, self.problem.matrix(demands))

    @cached_property
    def _program(self) -> LinkProgram:
        return LinkProgram(self.problem)


def scaled_to_optimum(problem: Problem, matrix: Matrix) -> Floats:
    """[pair] the matrix in the problem's units, scaled so that its optimum is 1."""
    scale = problem.optimum.utilization(matrix.rates) * problem.network.capacities.min()
    scaled: Floats = problem.pairs(matrix) / (scale or 1)
    return scaled


def by_router(problem: Problem, matrices: Floats | Sequence[Floats]) -> Floats:
    """[destination, router, matrix] from [matrix, pair]."""
    table = np.zeros((*problem.network.remote.T.shape, len(matrices)))
    table[problem.destinations, problem.sources] = np.reshape(matrices, (-1, len(problem.sources))).T
    return table

"""A smooth stand-in for the mean score, with a penalty on a performance ratio above a limit."""

import math
from dataclasses import dataclass

import numpy as np

from netmodel.network import Bools, Floats
from optimizer.descent.joint import Descent
from optimizer.descent.objective import Objective
from optimizer.fit import kernel
from optimizer.graph.dags import shortest_path_dags
from optimizer.jit import Indices
from optimizer.problem import Problem

# The MLU is smoothed to a norm of at most this power of two.
SQUARINGS = 7
_LANES = 128
_PENALTY = 5.0


@dataclass(frozen=True)
class FitGoal:
    """The least mean score over `samples` [destination, router, matrix], whose optima are about 1.

    Each lie counts as `lie_cost` of score. The performance ratio over the demands of `problem` should not pass `limit`.
    """

    problem: Problem
    samples: Floats
    lie_cost: float
    limit: float = math.inf


class MeanScore(Objective):
    """log(mean smooth MLU + `lie_cost` · Σ shares off shortest paths) + penalty · max(0, log(ratio / limit))².

    The ratio is the smooth bound by prices that `Objective` gives.
    """

    def __init__(self, goal: FitGoal, dags: Bools) -> None:
        super().__init__(goal.problem, dags)
        self._goal = goal
        rows = goal.samples.reshape(-1, goal.samples.shape[2])
        # Blocks of matrices whose tables fit in the processor's cache.
        self._sent = [rows[:, at : at + _LANES].astype(np.float32, order="C") for at in range(0, rows.shape[1], _LANES)]
        self._draw = (1 / goal.problem.capacity).astype(np.float32)
        self._detours = goal.lie_cost * ~shortest_path_dags(goal.problem.network)
        self._tolls = self._detours[self.destinations, self.links]

    def __call__(self, point: Floats, sharpness: float, power: float) -> tuple[float, Floats]:
        shares = point[: len(self.arcs)]
        self._last = shares.copy(), min(SQUARINGS, round(math.log2(sharpness)))
        score, slopes, _ = self._score(self.arcs)
        self._total = score + self._tolls @ shares
        value = math.log(self._total)
        slope = np.zeros(len(point))
        self._multiplier = 0.0
        slope[: len(shares)] = (slopes + self._tolls) / self._total
        if self._goal.limit < math.inf:
            # A blunt bound lies far above the ratio, and would bind where the ratio does not.
            ratio, ratio_slope = super().__call__(point, min(4 * sharpness, 2048), min(4 * power, 2048))
            excess = max(0.0, ratio - math.log(self._goal.limit))
            self._multiplier = 2 * _PENALTY * excess
            value += _PENALTY * excess**2
            slope += self._multiplier * ratio_slope
        return value, slope

    def marginal_costs(self) -> tuple[Floats, Floats]:
        network = self.problem.network
        first = np.arange(len(network.prefixes))[:, None] * len(network.routers)
        columns = np.broadcast_arrays(first + network.tails, first + network.heads, self.problem.resources)
        _, slopes, pressure = self._score(np.stack(columns, axis=2).reshape(-1, 3).astype(np.uint32), pressed=True)
        costs = (slopes.reshape(len(first), -1) + self._detours) / self._total
        pressure = pressure.reshape(len(first), -1) / self._total
        if self._multiplier:
            ratio_costs, ratio_pressure = super().marginal_costs()
            return costs + self._multiplier * ratio_costs, pressure + self._multiplier * ratio_pressure
        return costs, pressure

    def _score(self, probes: Indices, *, pressed: bool = False) -> tuple[float, Floats, Floats]:
        """At the last point: (mean smooth MLU, its derivative by each probe's share, the routers' pressure)."""
        shares, squarings = self._last
        total = 0.0
        slopes = np.zeros(len(probes))
        pressure = np.zeros(len(self._sent[0]))
        for sent in self._sent:
            traffic = sent.copy()
            onward = np.empty_like(sent)
            utilization, price = np.empty((2, len(self._draw), sent.shape[1]), np.float32)
            kernel.spread_traffic(self.arcs, shares, self._draw, traffic, utilization)
            total += kernel.smooth_mlu(utilization, squarings, self._draw, price)
            kernel.onward_prices(self.arcs, shares, price, onward)
            kernel.add_slopes(probes, traffic, price, onward, slopes)
            if pressed:
                pressure += traffic @ price.sum(axis=0)
        count = self._goal.samples.shape[2]
        return total / count, slopes / count, pressure / count


class ScoreDescent(Descent):
    """Descends toward a goal inside one set of DAGs."""

    def __init__(self, goal: FitGoal, dags: Bools) -> None:
        super().__init__(goal.problem, dags)
        self.objective = MeanScore(goal, dags)

"""The smooth ratio of paths when any rates may occur.

A norm of load/distance over pairs has no gradient where both are zero, and such pairs hold a descent over paths
several percent above the optimum. So a link's condition, load ≤ level · distance for every pair, is penalised:

    ratio = min over level of  level + Σ stiffness · max(load − level · distance, 0)² / 2.

This is the link's worst case less a penalty on the squares of the demands, so it proves no bound. It is the
quadratic penalty method, with a *stiffness* that rises with the inverse temperature. Newton's method finds each link's
*level*, at a cost of pairs × links for a step of all.
"""

import numpy as np

from netmodel.network import Floats
from optimizer.descent.ratio import PricedBatch
from optimizer.jit import Indices, Singles, compiled
from optimizer.problem import Problem

_ZERO = np.float32(0)
# Times the inverse temperature, and the squared capacity of the pair's widest path.
_STIFFNESS = 0.05
# Distances take this multiple of the inverse temperature. Tuned on Rocketfuel's maps.
_DISTANCE_FACTOR = 3
# At a level of zero, prices would have no gradient.
_LEAST_LEVEL = 0.5

_MOST_NEWTON_STEPS = 60
# Newton's method stops at this relative step, which is near the precision of singles.
_NEWTON_TOLERANCE = 5e-7
# The most by which one step lowers a level, as a fraction. Above every pair's load there is no curvature to limit it.
_LARGEST_FALL = 0.2
_LEAST_CURVATURE = 1e-30


class UnboundedBatch(PricedBatch):
    def __init__(self, problem: Problem, first: int, stop: int) -> None:
        super().__init__(problem, first, stop)
        self._demand = self.table(len(self.pairs))
        self._level = np.ones(self.columns, np.float32)
        self._stiffness = (_STIFFNESS * problem.certificate.widths[self.active] ** 2).astype(np.float32)

    def find_ratios(self, prices: Floats, inverse_temperature: float) -> None:
        self.find_distances(prices, _DISTANCE_FACTOR * inverse_temperature)
        stiffness = self._stiffness * np.float32(inverse_temperature)
        _penalised_ratios(self.pairs, stiffness, self.load, self.slots, self._level, self._demand, self.ratio)

    def find_gradients(self, ratio_gradient: Singles) -> None:
        _gradient_through_penalty(
            self.pairs, self._demand, self._level, ratio_gradient, self.load_gradient, self.slot_gradient
        )
        self.gradient_through_distances()


@compiled
def _penalised_ratios(
    pairs: Indices, stiffness: Singles, load: Singles, slots: Singles, level: Singles, demand: Singles, ratio: Singles
) -> None:
    """Fill `level`, `demand` and `ratio`. The search starts from the `level` passed in.

    A pair's worst demand is stiffness · max(load − level · distance, 0). The derivative by the level is 1 − cost, where
    cost = Σ demand · distance, so the best level is the one whose demands cost 1.
    """
    columns = load.shape[1]
    cost = np.empty(columns, np.float32)
    curvature = np.empty(columns, np.float32)
    step = np.zeros(columns, np.float32)
    for _ in range(_MOST_NEWTON_STEPS):
        for column in range(columns):
            level[column] += step[column]
            ratio[column] = 0
            cost[column] = 0
            curvature[column] = _LEAST_CURVATURE
        for pair in range(len(pairs)):
            row = pairs[pair, 0]
            slot = pairs[pair, 1]
            pair_stiffness = stiffness[pair]
            for column in range(columns):
                excess = load[row, column] - level[column] * slots[slot, column]
                demand[pair, column] = pair_stiffness * max(excess, _ZERO)
            for column in range(columns):
                rate = demand[pair, column]
                distance = slots[slot, column]
                cost[column] += rate * distance
                curvature[column] += pair_stiffness * distance * distance if rate > 0 else _ZERO
        change = 0.0
        for column in range(columns):
            newton_step = (cost[column] - 1) / curvature[column]
            step[column] = max(newton_step, -_LARGEST_FALL * level[column], _LEAST_LEVEL - level[column])
            change = max(change, abs(step[column]) / level[column])
        if change < _NEWTON_TOLERANCE:
            break
    for pair in range(len(pairs)):
        half = np.float32(0.5) / stiffness[pair]
        for column in range(columns):
            ratio[column] += half * demand[pair, column] * demand[pair, column]
    for column in range(columns):
        ratio[column] += level[column]


@compiled
def _gradient_through_penalty(
    pairs: Indices,
    demand: Singles,
    level: Singles,
    ratio_gradient: Singles,
    load_gradient: Singles,
    slot_gradient: Singles,
) -> None:
    """∂ratio/∂load = demand and ∂ratio/∂distance = −level · demand."""
    for pair in range(len(pairs)):
        row = pairs[pair, 0]
        slot = pairs[pair, 1]
        for column in range(demand.shape[1]):
            load_gradient[row, column] = ratio_gradient[column] * demand[pair, column]
        for column in range(demand.shape[1]):
            slot_gradient[slot, column] -= level[column] * load_gradient[row, column]

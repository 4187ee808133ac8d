"""The smooth ratio of paths when any rates may occur.

A norm of load/distance over pairs has no gradient where both are zero, and such pairs hold a descent over paths
several percent above the optimum. So a link's condition, load ≤ level · distance for every pair, is penalised:

    ratio = min over level of  level + Σ stiffness · max(load − level · distance, 0)² / 2.

This is the link's worst case less a penalty on the squares of the demands, so it proves no bound.
"""

import numpy as np

from netmodel.network import Floats
from optimizer.descent.ratio import PricedBlock
from optimizer.jit import Indices, Singles, compiled
from optimizer.problem import Problem

_ZERO = np.float32(0)
# Both are multiplied by the sharpness.
_STIFFNESS = 0.05
_DISTANCE_SHARPNESS = 3
# At a level of zero, prices would have no gradient.
_LEAST_LEVEL = 0.5


class UnboundedBlock(PricedBlock):
    def __init__(self, problem: Problem, first: int, stop: int) -> None:
        super().__init__(problem, first, stop)
        self._demand = self.table(len(self.pairs))
        self._level = np.ones(self.lanes, np.float32)
        self._stiffness = (_STIFFNESS * problem.certificate.widths[self.active] ** 2).astype(np.float32)

    def find_ratios(self, prices: Floats, sharpness: float) -> None:
        self.find_distances(prices, _DISTANCE_SHARPNESS * sharpness)
        stiffness = self._stiffness * np.float32(sharpness)
        _penalised_ratios(self.pairs, stiffness, self.load, self.slots, self._level, self._demand, self.ratio)

    def pull_back(self, weight: Singles) -> None:
        _pull_back(self.pairs, self._demand, self._level, weight, self.load_pull, self.slot_pull)
        self.pull_back_prices()


@compiled
def _penalised_ratios(
    pairs: Indices, stiffness: Singles, load: Singles, slots: Singles, level: Singles, demand: Singles, ratio: Singles
) -> None:
    """At the best `level`, `demand` = stiffness · excess costs 1. Newton's method finds it, from the last one."""
    lanes = load.shape[1]
    cost = np.empty(lanes, np.float32)
    fall = np.empty(lanes, np.float32)
    step = np.zeros(lanes, np.float32)
    for _ in range(60):
        for lane in range(lanes):
            level[lane] += step[lane]
            ratio[lane] = 0
            cost[lane] = 0
            fall[lane] = 1e-30
        for pair in range(len(pairs)):
            row = pairs[pair, 0]
            slot = pairs[pair, 1]
            stiff = stiffness[pair]
            for lane in range(lanes):
                demand[pair, lane] = stiff * max(load[row, lane] - level[lane] * slots[slot, lane], _ZERO)
            for lane in range(lanes):
                rate = demand[pair, lane]
                distance = slots[slot, lane]
                cost[lane] += rate * distance
                fall[lane] += stiff * distance * distance if rate > 0 else _ZERO
        change = 0.0
        for lane in range(lanes):
            step[lane] = max((cost[lane] - 1) / fall[lane], -0.2 * level[lane], _LEAST_LEVEL - level[lane])
            change = max(change, abs(step[lane]) / level[lane])
        if change < 5e-7:
            break
    for pair in range(len(pairs)):
        half = np.float32(0.5) / stiffness[pair]
        for lane in range(lanes):
            ratio[lane] += half * demand[pair, lane] * demand[pair, lane]
    for lane in range(lanes):
        ratio[lane] += level[lane]


@compiled
def _pull_back(
    pairs: Indices, demand: Singles, level: Singles, weight: Singles, load_pull: Singles, slot_pull: Singles
) -> None:
    """∂ratio/∂load = demand and ∂ratio/∂distance = −level · demand."""
    for pair in range(len(pairs)):
        row = pairs[pair, 0]
        slot = pairs[pair, 1]
        for lane in range(demand.shape[1]):
            load_pull[row, lane] = weight[lane] * demand[pair, lane]
        for lane in range(demand.shape[1]):
            slot_pull[slot, lane] -= level[lane] * load_pull[row, lane]

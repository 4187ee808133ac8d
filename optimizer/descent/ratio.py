"""A smooth stand-in for the performance ratio, as a function of loads and prices.

By duality, give each link e prices π_e(h) ≥ 0 on all links h, with Σ_h π_e(h)·capacity(h) = 1. Then

    ratio ≤ max over e and demands d of (Σ d·load_e) / (Σ d·distance under π_e),

with equality at the best prices. The objective is the logarithm of that bound with every
maximum and minimum rounded off; `sharpness` says how little.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from typing import Protocol

import numpy as np

from netmodel.network import Floats
from optimizer.clock import cores
from optimizer.descent import kernel
from optimizer.jit import Singles
from optimizer.problem import Problem

_LANES = 64
# Below this many table entries, handing blocks to threads costs more than it saves.
_THREAD_FROM = 150_000
# Keeps every distance above zero.
_LEAST_PRICE = 1e-8
# The jump from a pair's lowest to its highest demand is rounded off over 1/(this × sharpness) of a unit load.
_STEEPNESS = 6


class Loads(Protocol):
    """A kind of routing: how its shares load the links of one block."""

    def spread(self, shares: Floats, block: "Block") -> None:
        """Fill `block.load`."""

    def pull_back(self, shares: Floats, block: "Block") -> Floats:
        """∂/∂shares, from `block.load_pull`."""


class SmoothRatio:
    """Called with a routing's shares followed by `price_count` prices: the rows of π·capacity.

    `work` is the number of table rows that the routing fills. `block` makes the block from one link to another,
    in place of the usual kind for the problem's demands.
    """

    def __init__(self, problem: Problem, work: int, block: Callable[[int, int], "Block"] | None = None) -> None:
        count = len(problem.capacity)
        large = count * work > _THREAD_FROM
        # The cut into blocks must not depend on the machine, or results would.
        pieces = 2 * math.ceil(count / (2 * _LANES)) if large else math.ceil(count / _LANES)
        cuts = [min(count, 16 * round(count * piece / pieces / 16)) for piece in range(pieces)] + [count]
        kind = ListBlock if problem.matrices else _ObliviousBlock if problem.oblivious else _BoxBlock
        block = block or partial(kind, problem)
        self.blocks = [block(start, stop) for start, stop in pairwise(cuts) if start < stop]
        self.price_count = count * count if isinstance(self.blocks[0], PricedBlock) else 0
        # Each block's part in the last value.
        self.weights: list[float] = []
        self._pool = ThreadPoolExecutor(cores()) if large and cores() > 1 else None

    def __call__(self, loads: Loads, point: Floats, sharpness: float, power: float) -> tuple[float, Floats]:
        """(value, gradient). `power` is the exponent of the norm across links."""
        run = self._pool.map if self._pool else map
        cut = len(point) - self.price_count
        shares = point[:cut]
        prices = point[cut:]
        parts = list(run(lambda block: block.evaluate(loads, shares, prices, sharpness, power), self.blocks))
        highest = max(top for top, _ in parts)
        factors = [(top / highest) ** power for top, _ in parts]
        total = sum(factor * part for factor, (_, part) in zip(factors, parts, strict=True))
        self.weights = [factor / total for factor in factors]
        slope = np.zeros(len(point))
        for block, weight in zip(self.blocks, self.weights, strict=True):
            block.add_slope(slope[:cut], slope[cut:], weight)
        return math.log(highest) + math.log(total) / power, slope

    def marginal_costs(self) -> Floats:
        """[pair, resource] how the last value rises with the share of a pair's traffic that uses a capacity."""
        parts = zip(self.blocks, self.weights, strict=True)
        return np.hstack([(b.load_pull[b.rows] * b.draw)[:, : b.width].astype(float) * weight for b, weight in parts])


class Block:
    """The tables of the links `first` to `stop`, and the steps that all kinds of demands share."""

    def __init__(self, problem: Problem, first: int, stop: int) -> None:
        self.first = first
        self.width = stop - first
        self.lanes = 16 * math.ceil(self.width / 16)
        self.draw = np.ones(self.lanes, np.float32)
        self.draw[: self.width] = 1 / problem.capacity[first:stop]
        self.load, self.load_pull = (self.table(problem.network.remote.size) for _ in range(2))
        self.ratio, self._weight = np.ones(self.lanes, np.float32), np.zeros(self.lanes, np.float32)
        self.rows = problem.destinations * len(problem.network.routers) + problem.sources
        self._share_slope = np.zeros(0)

    def table(self, rows: int) -> Singles:
        # Rows that start on a cache line are read faster.
        spare = np.zeros(rows * self.lanes + 16, np.float32)
        start = -spare.ctypes.data % 64 // 4
        return spare[start : start + rows * self.lanes].reshape(rows, self.lanes)

    def evaluate(
        self, loads: Loads, shares: Floats, prices: Floats, sharpness: float, power: float
    ) -> tuple[float, float]:
        loads.spread(shares, self)
        self.find_ratios(prices, sharpness)
        top, total = kernel.soft_maximum(self.ratio[: self.width], power, self._weight)
        self.load_pull.fill(0)
        self.pull_back(self._weight)
        self._share_slope = loads.pull_back(shares, self)
        return top, total

    def add_slope(self, shares: Floats, prices: Floats, factor: float) -> None:
        shares += factor * self._share_slope

    def find_ratios(self, prices: Floats, sharpness: float) -> None:
        raise NotImplementedError

    def pull_back(self, weight: Singles) -> None:
        raise NotImplementedError


class ListBlock(Block):
    """A finite list of matrices, whose optima are known: no prices are needed.

    `matrices` [matrix, pair] stand in for the problem's, and are taken at the scale they have.
    """

    def __init__(self, problem: Problem, first: int, stop: int, matrices: Floats | None = None) -> None:
        super().__init__(problem, first, stop)
        self._matrices = (problem.tight_matrices if matrices is None else matrices).astype(np.float32)

    def find_ratios(self, prices: Floats, sharpness: float) -> None:
        utilization = (self._matrices @ self.load[self.rows]).astype(float) + 1e-20
        top = utilization.max(axis=0)
        terms = (utilization / top) ** sharpness
        total = terms.sum(axis=0)
        self.ratio[:] = top * total ** (1 / sharpness)
        self._slopes = np.where(terms > 1e-12, terms / total * self.ratio / utilization, 0)

    def pull_back(self, weight: Singles) -> None:
        self.load_pull[self.rows] = self._matrices.T @ (self._slopes * weight).astype(np.float32)


class PricedBlock(Block):
    def __init__(self, problem: Problem, first: int, stop: int) -> None:
        super().__init__(problem, first, stop)
        distances = problem.distance_steps
        count = len(problem.capacity)
        self.active = problem.high > 0
        self.pairs = np.stack([self.rows, distances.pair_slots], axis=1)[self.active].astype(np.uint32)
        self.slots, self.slot_pull = self.table(distances.slots), self.table(distances.slots)
        self.slots[1 : count + 1] = 1
        self._steps = distances.steps
        self._old, self._new = self.table(len(distances.steps)), self.table(len(distances.steps))
        self._span = slice(first * count, stop * count)
        self._per_capacity = 1 / problem.capacity

    def find_distances(self, prices: Floats, sharpness: float) -> None:
        kernel.place_prices(prices[self._span], self._per_capacity, _LEAST_PRICE, self.slots)
        kernel.soft_distances(self._steps, min(0.3, 2 / sharpness), self.slots, self._old, self._new)
        self.slot_pull.fill(0)

    def pull_back_prices(self) -> None:
        kernel.pull_back_distances(self._steps, self._old, self._new, self.slot_pull)

    def add_slope(self, shares: Floats, prices: Floats, factor: float) -> None:
        super().add_slope(shares, prices, factor)
        kernel.pull_back_prices(self.slot_pull, self._per_capacity, factor, prices[self._span])


class _BoxBlock(PricedBlock):
    def __init__(self, problem: Problem, first: int, stop: int) -> None:
        super().__init__(problem, first, stop)
        low = problem.low[self.active]
        high = problem.high[self.active]
        self._box = np.stack([(high + low) / 2, (high - low) / 2], axis=1).astype(np.float32)
        self._cost = np.ones(self.lanes, np.float32)

    def find_ratios(self, prices: Floats, sharpness: float) -> None:
        self.find_distances(prices, sharpness)
        self._steep = np.float32(_STEEPNESS * sharpness) / self.draw
        kernel.box_ratios(self.pairs, self._box, self.load, self.slots, self._steep, self.ratio, self._cost)

    def pull_back(self, weight: Singles) -> None:
        kernel.pull_back_box(
            self.pairs,
            self._box,
            self.load,
            self.slots,
            self._steep,
            self.ratio,
            weight / self._cost,
            self.load_pull,
            self.slot_pull,
        )
        self.pull_back_prices()


class _ObliviousBlock(PricedBlock):
    def __init__(self, problem: Problem, first: int, stop: int) -> None:
        super().__init__(problem, first, stop)
        self._part = self.table(len(self.pairs))

    def find_ratios(self, prices: Floats, sharpness: float) -> None:
        self.find_distances(prices, sharpness)
        squarings = round(math.log2(sharpness))
        kernel.oblivious_ratios(self.pairs, self.load, self.slots, squarings, self.ratio, self._part)

    def pull_back(self, weight: Singles) -> None:
        kernel.pull_back_oblivious(
            self.pairs, self.load, self.slots, self._part, weight * self.ratio, self.load_pull, self.slot_pull
        )
        self.pull_back_prices()

"""A smooth stand-in for the performance ratio, as a function of a routing's shares and of prices.

The ratio is a maximum over all traffic matrices, and takes a linear program per link to evaluate. Duality avoids these,
as in Applegate and Cohen's program and in the appendix on dualization of the COYOTE paper. Give each link e *prices*
π_e(h) ≥ 0 on all links h, with Σ_h π_e(h)·capacity(h) = 1. Taken as lengths, they give each pair a *distance*, and no
routing carries the demands d with an MLU below Σ d·distance. A pair's *load* on e is the utilization that one unit of
its demand causes there. Then

    ratio ≤ max over e and demands d of (Σ d·load_e) / (Σ d·distance under π_e),

with equality at the best prices. So one minimisation over shares and prices together finds a routing and its proof.

The value here is the logarithm of that bound, with every maximum and minimum made soft. The *inverse temperature* says
how closely: the higher it is, the nearer the value lies to the bound, and the harder it is to descend on.

Links are handled in *batches*, which share nothing but the final maximum and so can run in threads. For each link, the
value and its gradient take a few passes over the routing, the pairs and the distance steps. Under splits that is about
routers × links² operations in all. Links that share a capacity count as one, a `resource` of `netmodel.loads`.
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

_BATCH_WIDTH = 64
# Tables are padded to whole cache lines, so that every row starts on one and is read faster.
_LINE_BYTES = 64
_LINE_COLUMNS = 16
# Below this many table entries, handing batches to threads costs more than it saves.
_THREAD_FROM = 150_000
# Keeps every distance above zero.
_LEAST_PRICE = 1e-8
# The softness of the minima in distances is the first over the inverse temperature, but at most the second.
_SOFTNESS = 2
_MOST_SOFTNESS = 0.3
# A pair's worst demand jumps from its lowest to its highest. That is spread over 1/(this × inverse temperature) of
# the link's utilization per unit, to either side.
_STEEPNESS = 6
# Keeps the utilization of an idle link above zero, since it divides.
_LEAST_UTILIZATION = 1e-20
# A matrix whose term in a link's norm is smaller gets no gradient.
_LEAST_TERM = 1e-12


class Loads(Protocol):
    """A kind of routing: how its shares load the links of one batch."""

    def fill_loads(self, shares: Floats, batch: "LinkBatch") -> None:
        """Fill `batch.load`."""

    def share_gradient(self, shares: Floats, batch: "LinkBatch") -> Floats:
        """∂value/∂shares, from `batch.load_gradient`."""


class SmoothRatio:
    """Called with a point: a routing's shares, followed by `price_count` prices, which are the rows of π·capacity.

    `work` is the number of table rows that the routing fills. `make_batch` makes the batch from one link to another,
    in place of the usual kind for the problem's demands.
    """

    def __init__(
        self, problem: Problem, work: int, make_batch: Callable[[int, int], "LinkBatch"] | None = None
    ) -> None:
        resources = len(problem.capacity)
        large = resources * work > _THREAD_FROM
        make_batch = make_batch or partial(_usual_batch, problem)
        self.batches = [make_batch(first, stop) for first, stop in _batch_spans(resources, large)]
        self.price_count = resources * resources if isinstance(self.batches[0], PricedBatch) else 0
        # What each batch's own gradient counted for in the last call.
        self.weights: list[float] = []
        self._pool = ThreadPoolExecutor(cores()) if large and cores() > 1 else None

    def __call__(self, loads: Loads, point: Floats, inverse_temperature: float, power: float) -> tuple[float, Floats]:
        """(value, gradient). The maximum across links is softened to the norm of order `power`."""
        share_count = len(point) - self.price_count
        shares = point[:share_count]
        prices = point[share_count:]

        def evaluate(batch: LinkBatch) -> tuple[float, float]:
            return batch.evaluate(loads, shares, prices, inverse_temperature, power)

        run = self._pool.map if self._pool else map
        tops, totals = zip(*run(evaluate, self.batches), strict=True)

        # Each batch summed its terms relative to its own top ratio, so they need a common scale.
        highest = max(tops)
        factors = [(top / highest) ** power for top in tops]
        total = sum(factor * own for factor, own in zip(factors, totals, strict=True))
        self.weights = [factor / total for factor in factors]

        gradient = np.zeros(len(point))
        for batch, weight in zip(self.batches, self.weights, strict=True):
            batch.add_gradient(gradient[:share_count], gradient[share_count:], weight)
        return math.log(highest) + math.log(total) / power, gradient

    def marginal_costs(self) -> Floats:
        """[pair, resource] how the last value rises with the share of a pair's traffic that uses a capacity."""
        costs = []
        for batch, weight in zip(self.batches, self.weights, strict=True):
            padded = batch.load_gradient[batch.rows] * batch.utilization_per_unit
            costs.append(padded[:, : batch.width].astype(float) * weight)
        return np.hstack(costs)


def _batch_spans(resources: int, large: bool) -> list[tuple[int, int]]:
    """(first, stop) of each batch. They must not depend on the machine's cores, or results would."""
    # An even number of batches gives two threads equal work.
    count = 2 * math.ceil(resources / (2 * _BATCH_WIDTH)) if large else math.ceil(resources / _BATCH_WIDTH)
    even_cuts = [resources * index / count for index in range(count)]
    cuts = [min(resources, _LINE_COLUMNS * round(cut / _LINE_COLUMNS)) for cut in even_cuts]
    return [(first, stop) for first, stop in pairwise([*cuts, resources]) if first < stop]


def _usual_batch(problem: Problem, first: int, stop: int) -> "LinkBatch":
    if problem.matrices:
        return ListBatch(problem, first, stop)
    if problem.oblivious:
        return _ObliviousBatch(problem, first, stop)
    return _BoxBatch(problem, first, stop)


class LinkBatch:
    """The tables of the links `first` to `stop`, and the steps that all kinds of demands share.

    A table has a column for each of the `width` links, and is padded to `columns`. `load` has a row for each
    destination and router, and `rows` [pair] says which is a pair's.
    """

    def __init__(self, problem: Problem, first: int, stop: int) -> None:
        self.first = first
        self.width = stop - first
        self.columns = _LINE_COLUMNS * math.ceil(self.width / _LINE_COLUMNS)
        self.rows = problem.destinations * len(problem.network.routers) + problem.sources
        self.utilization_per_unit = np.ones(self.columns, np.float32)
        self.utilization_per_unit[: self.width] = 1 / problem.capacity[first:stop]
        self.load = self.table(problem.network.remote.size)
        self.load_gradient = self.table(problem.network.remote.size)
        self.ratio = np.ones(self.columns, np.float32)
        self._ratio_gradient = np.zeros(self.columns, np.float32)
        self._share_gradient = np.zeros(0)

    def table(self, rows: int) -> Singles:
        """[row, column] zeros, starting on a cache line."""
        size = rows * self.columns
        spare = np.zeros(size + _LINE_COLUMNS, np.float32)
        bytes_to_next_line = -spare.ctypes.data % _LINE_BYTES
        start = bytes_to_next_line // spare.itemsize
        return spare[start : start + size].reshape(rows, self.columns)

    def evaluate(
        self, loads: Loads, shares: Floats, prices: Floats, inverse_temperature: float, power: float
    ) -> tuple[float, float]:
        """(top, total) as in `kernel.soft_maximum`. The gradient is kept for `add_gradient`."""
        loads.fill_loads(shares, self)
        self.find_ratios(prices, inverse_temperature)
        top, total = kernel.soft_maximum(self.ratio[: self.width], power, self._ratio_gradient)
        self.load_gradient.fill(0)
        self.find_gradients(self._ratio_gradient)
        self._share_gradient = loads.share_gradient(shares, self)
        return top, total

    def add_gradient(self, share_gradient: Floats, price_gradient: Floats, factor: float) -> None:
        """Add this batch's part, times `factor`, to the gradient of the whole value."""
        share_gradient += factor * self._share_gradient

    def find_ratios(self, prices: Floats, inverse_temperature: float) -> None:
        """Fill `ratio` with each link's smooth worst case under `load`."""
        raise NotImplementedError

    def find_gradients(self, ratio_gradient: Singles) -> None:
        """The chain rule for `find_ratios`: fill `load_gradient`, and that of the prices if there are any."""
        raise NotImplementedError


class ListBatch(LinkBatch):
    """For a finite list of matrices. Their optima are known, so no prices are needed.

    `matrices` [matrix, pair] stand in for the problem's, and are taken at the scale they have.
    """

    def __init__(self, problem: Problem, first: int, stop: int, matrices: Floats | None = None) -> None:
        super().__init__(problem, first, stop)
        self._matrices = (problem.tight_matrices if matrices is None else matrices).astype(np.float32)

    def find_ratios(self, prices: Floats, inverse_temperature: float) -> None:
        utilization = (self._matrices @ self.load[self.rows]).astype(float) + _LEAST_UTILIZATION
        top = utilization.max(axis=0)
        terms = (utilization / top) ** inverse_temperature
        total = terms.sum(axis=0)
        self.ratio[:] = top * total ** (1 / inverse_temperature)
        # [matrix, column] ∂ratio/∂utilization
        self._derivatives = np.where(terms > _LEAST_TERM, terms / total * self.ratio / utilization, 0)

    def find_gradients(self, ratio_gradient: Singles) -> None:
        utilization_gradient = (self._derivatives * ratio_gradient).astype(np.float32)
        self.load_gradient[self.rows] = self._matrices.T @ utilization_gradient


class PricedBatch(LinkBatch):
    """For demands within bounds, where distances under prices stand in for the optimum.

    `slots` are those of `graph.distances`. `pairs` is [pair, (load row, distance slot)], for the `active` pairs: those
    that can have traffic.
    """

    def __init__(self, problem: Problem, first: int, stop: int) -> None:
        super().__init__(problem, first, stop)
        distances = problem.distance_steps
        resources = len(problem.capacity)
        self.active = problem.high > 0
        self.pairs = np.stack([self.rows, distances.pair_slots], axis=1)[self.active].astype(np.uint32)
        self.slots = self.table(distances.slots)
        self.slot_gradient = self.table(distances.slots)
        # The padding columns never get prices, and their distances must not be zero either.
        self.slots[1 : resources + 1] = 1
        self._steps = distances.steps
        self._by_held = self.table(len(distances.steps))
        self._by_sum = self.table(len(distances.steps))
        self._own_prices = slice(first * resources, stop * resources)
        self._inverse_capacity = 1 / problem.capacity

    def find_distances(self, prices: Floats, inverse_temperature: float) -> None:
        softness = min(_MOST_SOFTNESS, _SOFTNESS / inverse_temperature)
        kernel.place_prices(prices[self._own_prices], self._inverse_capacity, _LEAST_PRICE, self.slots)
        kernel.soft_distances(self._steps, softness, self.slots, self._by_held, self._by_sum)
        self.slot_gradient.fill(0)

    def gradient_through_distances(self) -> None:
        kernel.gradient_through_distances(self._steps, self._by_held, self._by_sum, self.slot_gradient)

    def add_gradient(self, share_gradient: Floats, price_gradient: Floats, factor: float) -> None:
        super().add_gradient(share_gradient, price_gradient, factor)
        own_gradient = price_gradient[self._own_prices]
        kernel.gradient_through_prices(self.slot_gradient, self._inverse_capacity, factor, own_gradient)


class _BoxBatch(PricedBatch):
    """For a lowest and a highest demand of each pair."""

    def __init__(self, problem: Problem, first: int, stop: int) -> None:
        super().__init__(problem, first, stop)
        low = problem.low[self.active]
        high = problem.high[self.active]
        middle = (high + low) / 2
        radius = (high - low) / 2
        self._box = np.stack([middle, radius], axis=1).astype(np.float32)
        self._cost = np.ones(self.columns, np.float32)

    def find_ratios(self, prices: Floats, inverse_temperature: float) -> None:
        self.find_distances(prices, inverse_temperature)
        self._steepness = np.float32(_STEEPNESS * inverse_temperature) / self.utilization_per_unit
        kernel.box_ratios(self.pairs, self._box, self.load, self.slots, self._steepness, self.ratio, self._cost)

    def find_gradients(self, ratio_gradient: Singles) -> None:
        scale = ratio_gradient / self._cost
        kernel.gradient_through_box(
            self.pairs,
            self._box,
            self.load,
            self.slots,
            self._steepness,
            self.ratio,
            scale,
            self.load_gradient,
            self.slot_gradient,
        )
        self.gradient_through_distances()


class _ObliviousBatch(PricedBatch):
    """For any rates at all. Tunnels need another smoothing, which is in `oblivious.unbounded`."""

    def __init__(self, problem: Problem, first: int, stop: int) -> None:
        super().__init__(problem, first, stop)
        self._part = self.table(len(self.pairs))

    def find_ratios(self, prices: Floats, inverse_temperature: float) -> None:
        self.find_distances(prices, inverse_temperature)
        squarings = round(math.log2(inverse_temperature))
        kernel.oblivious_ratios(self.pairs, self.load, self.slots, squarings, self.ratio, self._part)

    def find_gradients(self, ratio_gradient: Singles) -> None:
        scale = ratio_gradient * self.ratio
        kernel.gradient_through_oblivious(
            self.pairs, self.load, self.slots, self._part, scale, self.load_gradient, self.slot_gradient
        )
        self.gradient_through_distances()

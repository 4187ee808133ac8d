"""A routing in whole next hops that is annealed round after round, with fresh estimates for each."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from netmodel import Network
from netmodel.network import Floats, Ints
from optimizer.clock import Clock
from optimizer.graph.dags import normalized
from optimizer.problem import Problem
from optimizer.rounding.budget.annealing import anneal
from optimizer.rounding.budget.estimates import Estimate, Estimator, Fit
from optimizer.rounding.budget.moves import Moves
from optimizer.rounding.budget.tables import Tables, retrace
from optimizer.rounding.lies import Ospf, total_lies

# The temperature at the start of a round, as a fraction of a lie's price.
_HEAT = 0.8
# Moves tried in a round, per place.
_STEPS = 24
# A round has been misled if it raises the logarithm of the aim by this much more than the lies that it saved are worth.
_MISLED = 0.05


@dataclass(frozen=True)
class Candidate:
    """`counts` [destination, link] are its next hops. `value` and `prices` are those of its `Estimate`."""

    counts: NDArray[np.uint8]
    lies: int
    value: float
    prices: Floats

    def shares(self, network: Network) -> Floats:
        return normalized(network, self.counts.astype(float))


class Walk:
    """Sets out from the next hops `counts` [destination, link]."""

    def __init__(self, problem: Problem, moves: Moves, fit: Fit | None, counts: Ints, seed: int, clock: Clock) -> None:
        self._network = problem.network
        self._moves = moves
        self._ospf = Ospf.of(problem.network)
        self._random = np.random.default_rng(seed)
        self._estimator = Estimator(problem, fit, self._random)
        self._tables = Tables.of(problem)
        self._move_to(counts)
        self._estimate = self._estimated(clock)
        # The part of a whole round's moves that the next round makes.
        self._reach = 1.0

    @property
    def here(self) -> Candidate:
        return Candidate(self._tables.counts.astype(np.uint8), self._lies, self._estimate.value, self._estimate.prices)

    def round(self, lie_price: float, clock: Clock) -> Candidate:
        """Where one round leads, if a lie must lower the aim by the fraction `lie_price`."""
        start = self.here
        estimate = self._estimate
        heat = _HEAT * lie_price
        steps = math.ceil(self._reach * _STEPS * len(self._moves.places))
        seed = int(self._random.integers(2**31))
        self._lies = anneal(self._ospf, self._tables, self._moves, estimate.aim, lie_price, heat, steps, seed)
        self._estimate = self._estimated(clock)
        reached = self.here

        # An estimate holds only near the routing that it was drawn up for. As in a trust-region method, a round that
        # went too far is taken back, or the walk would skip all the good routings with more lies than it has left.
        saved = lie_price * max(start.lies - reached.lies, 0)
        if self._estimate.energy - estimate.energy > saved + _MISLED:
            self._move_to(start.counts)
            self._estimate = self._estimated(clock)
            self._reach /= 4
        else:
            self._reach = min(2 * self._reach, 1.0)
        return reached

    def _move_to(self, counts: Ints | NDArray[np.uint8]) -> None:
        self._tables.counts[:] = counts
        for destination in range(len(counts)):
            retrace(self._ospf, self._tables, destination)
        self._lies = total_lies(self._ospf, self._tables.counts)

    def _estimated(self, clock: Clock) -> Estimate:
        shares = normalized(self._network, self._tables.counts.astype(float))
        return self._estimator.around(shares, self._tables.loads, clock.quiet())

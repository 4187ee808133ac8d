"""A routing in whole next hops that is annealed round after round, with fresh estimates for each."""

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
    def __init__(self, problem: Problem, moves: Moves, fit: Fit | None, counts: Ints, seed: int, clock: Clock) -> None:
        self._network = problem.network
        self._moves = moves
        self._ospf = Ospf.of(problem.network)
        self._random = np.random.default_rng(seed)
        self._estimator = Estimator(problem, fit, self._random)
        destinations, routers = problem.network.remote.T.shape
        draw = (1 / problem.capacity).astype(np.float32)
        loads = np.zeros((destinations, routers, len(draw)), np.float32)
        self._tables = Tables(problem.resources, draw, counts.copy(), loads, np.zeros((destinations, routers, routers)))
        for destination in range(destinations):
            retrace(self._ospf, self._tables, destination)
        self._lies, self._estimate = total_lies(self._ospf, counts), self._estimated(clock)

    @property
    def here(self) -> Candidate:
        return Candidate(self._tables.counts.astype(np.uint8), self._lies, self._estimate.value, self._estimate.prices)

    def round(self, lie_price: float, clock: Clock) -> Candidate:
        """A lie must lower the aim by the fraction `lie_price`."""
        cooling = _HEAT * lie_price, _STEPS * len(self._moves.places), int(self._random.integers(2**31))
        self._lies = anneal(self._ospf, self._tables, self._moves, self._estimate.aim, lie_price, *cooling)
        self._estimate = self._estimated(clock)
        return self.here

    def _estimated(self, clock: Clock) -> Estimate:
        shares = normalized(self._network, self._tables.counts.astype(float))
        return self._estimator.around(shares, self._tables.loads, clock.quiet())

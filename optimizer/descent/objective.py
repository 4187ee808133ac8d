"""The smooth ratio of splits inside DAGs."""

import numpy as np

from netmodel.network import Bools, Floats
from optimizer.descent import kernel
from optimizer.descent.ratio import Block, SmoothRatio
from optimizer.graph.dags import downstream_first
from optimizer.problem import Problem


class Objective:
    """Called with the shares of the DAGs' arcs followed by the rows of π·capacity.

    Both are points on simplices, whose extents are `starts`.
    """

    def __init__(self, problem: Problem, dags: Bools) -> None:
        network = problem.network
        size = len(network.routers)
        count = len(problem.capacity)
        self.problem = problem
        self.destinations, self.links = downstream_first(network, dags)
        tails = self.destinations * size + network.tails[self.links]
        heads = self.destinations * size + network.heads[self.links]
        self.arcs = np.stack([tails, heads, problem.resources[self.links]], axis=1).astype(np.uint32)
        self.router_starts = np.flatnonzero(np.diff(tails, prepend=-1))
        price_rows = np.arange(1 if problem.matrices else count + 1)
        self.starts = np.append(self.router_starts, len(tails) + count * price_rows).astype(np.uint32)
        self._ratio = SmoothRatio(problem, len(tails))

    def __call__(self, point: Floats, sharpness: float, power: float) -> tuple[float, Floats]:
        """See `SmoothRatio`."""
        return self._ratio(self, point, sharpness, power)

    def spread(self, shares: Floats, block: Block) -> None:
        kernel.spread_loads(self.arcs, shares, block.draw, block.first, block.load)

    def pull_back(self, shares: Floats, block: Block) -> Floats:
        slope = np.empty(len(shares))
        kernel.pull_back_loads(self.arcs, shares, block.draw, block.first, block.load, block.load_pull, slope)
        return slope

    def marginal_costs(self) -> tuple[Floats, Floats]:
        """([destination, link] ∂value/∂share, also off the DAGs; [destination, router] ∂value/∂load)."""
        network = self.problem.network
        shape = (len(network.prefixes), len(network.routers), -1)
        costs = np.zeros((shape[0], len(network.links)))
        pressure = np.zeros(shape[:2])
        for block, weight in zip(self._ratio.blocks, self._ratio.weights, strict=True):
            pull = block.load_pull.reshape(shape)
            load = block.load.reshape(shape)
            costs += weight * np.einsum("dle,dle->dl", pull[:, network.tails], load[:, network.heads])
            lanes = self.problem.resources - block.first
            own = np.flatnonzero((lanes >= 0) & (lanes < block.width))
            costs[:, own] += weight * pull[:, network.tails[own], lanes[own]] * block.draw[lanes[own]]
            pressure += weight * (pull * block.draw).sum(axis=2)
        return costs, pressure

"""The smooth ratio of splits inside DAGs.

`ratio` leaves open how shares load the links. Under splits, a router's loads are the mean of its next hops' by share,
plus those of the arcs that lead there. In a DAG one pass outward from the destination finds them all, and one pass back
finds the gradient. Each costs arcs × links, where an *arc* is a link in one destination's DAG.
"""

import numpy as np

from netmodel.loads import place_of
from netmodel.network import Bools, Floats
from optimizer.descent import kernel
from optimizer.descent.ratio import LinkBatch, SmoothRatio
from optimizer.graph.dags import downstream_first
from optimizer.problem import Problem


class SplitObjective:
    """Called with a point: the shares of the DAGs' arcs, followed by the rows of π·capacity.

    The point falls into *groups* that each sum to 1: a router's arcs toward one destination, or a row of prices.
    `starts` holds where each group begins, and then the point's length. `router_starts` holds only the routers'.
    """

    def __init__(self, problem: Problem, dags: Bools) -> None:
        network = problem.network
        resources = len(problem.capacity)
        self.problem = problem
        self.destinations, self.links = downstream_first(network, dags)
        tails = place_of(network, network.tails[self.links], self.destinations)
        heads = place_of(network, network.heads[self.links], self.destinations)
        self.arcs = np.stack([tails, heads, problem.resources[self.links]], axis=1).astype(np.uint32)
        self.router_starts = np.flatnonzero(np.diff(tails, prepend=-1))
        price_rows = 0 if problem.matrices else resources
        price_starts = len(self.arcs) + resources * np.arange(price_rows + 1)
        self.starts = np.append(self.router_starts, price_starts).astype(np.uint32)
        self._ratio = SmoothRatio(problem, len(self.arcs))

    def __call__(self, point: Floats, inverse_temperature: float, power: float) -> tuple[float, Floats]:
        """See `SmoothRatio`."""
        return self._ratio(self, point, inverse_temperature, power)

    def fill_loads(self, shares: Floats, batch: LinkBatch) -> None:
        kernel.fill_loads(self.arcs, shares, batch.utilization_per_unit, batch.first, batch.load)

    def share_gradient(self, shares: Floats, batch: LinkBatch) -> Floats:
        gradient = np.empty(len(shares))
        kernel.gradient_through_loads(
            self.arcs, shares, batch.utilization_per_unit, batch.first, batch.load, batch.load_gradient, gradient
        )
        return gradient

    def marginal_costs(self) -> tuple[Floats, Floats]:
        """(costs, pressure) at the last point, which tell what other DAGs could gain.

        `costs` [destination, link] is ∂value/∂share, also off the DAGs. `pressure` [destination, router] is how the
        value would rise if the router's traffic crossed every link once more. It is a weighted sum of that traffic
        in the links' worst cases.
        """
        network = self.problem.network
        destinations = len(network.prefixes)
        routers = len(network.routers)
        costs = np.zeros((destinations, len(network.links)))
        pressure = np.zeros((destinations, routers))
        for batch, weight in zip(self._ratio.batches, self._ratio.weights, strict=True):
            gradient = batch.load_gradient.reshape(destinations, routers, -1)
            load = batch.load.reshape(destinations, routers, -1)
            beyond_the_link = np.einsum("dle,dle->dl", gradient[:, network.tails], load[:, network.heads])
            costs += weight * beyond_the_link

            # A link also loads itself, which only the batch that holds it can see.
            columns = self.problem.resources - batch.first
            own = np.flatnonzero((columns >= 0) & (columns < batch.width))
            own_gradient = gradient[:, network.tails[own], columns[own]]
            costs[:, own] += weight * own_gradient * batch.utilization_per_unit[columns[own]]

            pressure += weight * (gradient * batch.utilization_per_unit).sum(axis=2)
        return costs, pressure

"""The multicommodity flow constraints that the linear programs share."""

import numpy as np
from scipy import sparse

from netmodel import Network
from netmodel.network import Bools, Floats, Ints
from optimizer.lp.highs import INFINITY, Answer, LinearProgram, Reals

# A capacity's row is scaled so that no flow counts for less than 1/this in it, which the solver would take for none.
_WIDEST_ROW = 1e3


class FlowRows:
    """Constraints on per-destination flows over the `allowed` arcs, and one last column: utilization.

    The first rows are what each router sends toward each destination (out minus in), in the
    order of `rates.T[remote.T]`. The others are each capacity's utilization minus the last column.
    """

    def __init__(self, network: Network, allowed: Bools, resources: Ints, capacity: Floats) -> None:
        self.destinations, self.links = np.nonzero(allowed)
        self.tails, self.heads = network.tails[self.links], network.heads[self.links]
        arcs = len(self.links)
        size = len(network.routers)
        columns = np.arange(arcs)
        shape = (len(allowed) * size, arcs)
        out = sparse.csr_array((np.ones(arcs), (self.destinations * size + self.tails, columns)), shape)
        into = sparse.csr_array((np.ones(arcs), (self.destinations * size + self.heads, columns)), shape)
        self.sent = (out - into)[np.flatnonzero(network.remote.T)]
        used = resources[self.links]
        self.used = sparse.csr_array((1 / capacity[used], (used, columns)), (len(capacity), arcs))
        self._row_scale = np.maximum(capacity / _WIDEST_ROW, 1)
        scale = self._row_scale[:, None]
        self._matrix = sparse.block_array([[self.sent, None], [self.used * scale, -scale]])

    def program(self, low: Floats, high: Floats, **options: str | int) -> LinearProgram:
        count = self.used.shape[0]
        return LinearProgram(
            self._matrix, np.append(low, np.full(count, -INFINITY)), np.append(high, np.zeros(count)), **options
        )

    def flows(self, answer: Answer) -> Reals:
        """[arc] never negative."""
        return np.maximum(answer.values[:-1], 0)

    def prices(self, answer: Answer) -> Floats:
        """[resource] the price of each whole capacity, in any unit."""
        prices: Floats = -answer.prices[self.sent.shape[0] :].astype(float) * self._row_scale
        return prices

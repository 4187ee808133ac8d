"""The multicommodity flow constraints that the linear programs share.

All traffic toward one destination is one commodity, whatever its source, which loses nothing as far as link loads go.
So there is a variable for each *arc*, a link that one destination may use: at most destinations × links of them. There
is a row for each pair and one for each capacity.
"""

import numpy as np
from scipy import sparse

from netmodel import Network
from netmodel.loads import place_of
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
        self.tails = network.tails[self.links]
        self.heads = network.heads[self.links]
        arcs = len(self.links)
        columns = np.arange(arcs)
        shape = (len(allowed) * len(network.routers), arcs)
        tail_places = place_of(network, self.tails, self.destinations)
        head_places = place_of(network, self.heads, self.destinations)
        out = sparse.csr_array((np.ones(arcs), (tail_places, columns)), shape)
        into = sparse.csr_array((np.ones(arcs), (head_places, columns)), shape)
        # [pair, arc] times the flows, this gives what each source sends.
        self.sent = (out - into)[np.flatnonzero(network.remote.T)]
        arc_resources = resources[self.links]
        # [resource, arc] times the flows, this gives each capacity's utilization.
        self.used = sparse.csr_array((1 / capacity[arc_resources], (arc_resources, columns)), (len(capacity), arcs))
        self._row_scale = np.maximum(capacity / _WIDEST_ROW, 1)
        scale = self._row_scale[:, None]
        self._matrix = sparse.block_array([[self.sent, None], [self.used * scale, -scale]])

    def program(self, low: Floats, high: Floats, **options: str | int) -> LinearProgram:
        """The program in which each pair sends from `low` to `high` [pair]. `options` are HiGHS's."""
        resources = self.used.shape[0]
        row_low = np.append(low, np.full(resources, -INFINITY))
        row_high = np.append(high, np.zeros(resources))
        return LinearProgram(self._matrix, row_low, row_high, **options)

    def flows(self, answer: Answer) -> Reals:
        """[arc] never negative."""
        return np.maximum(answer.values[:-1], 0)

    def prices(self, answer: Answer) -> Floats:
        """[resource] the price of each whole capacity, in any unit."""
        pairs = self.sent.shape[0]
        prices: Floats = -answer.prices[pairs:].astype(float) * self._row_scale
        return prices

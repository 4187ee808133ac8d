"""The least loss: what even the best routing for one known matrix must drop.

This is the maximum multicommodity flow problem. It has the rows of `lp.flows`, with no link above its capacity and each
pair sending at most its demand, and it maximises what is sent. Traffic with no path is simply not sent, so the network
may be cut. Each solve starts from the basis of the one before, as only limits change.

As everywhere, the solver is not taken at its word. Its flow, scaled down until it fits, shows what can be delivered.
Its prices show what cannot: give each link a length, and a unit of traffic either pays for a path of length 1 or more,
or is counted in full. So at most Σ capacity · length + Σ demand · max(0, 1 − distance) is delivered.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from netmodel import InputError, Matrix, Network
from netmodel.failure import NO_FAILURE, Failure
from netmodel.loads import resource_capacities, resources_of
from netmodel.network import Floats, shortest_distances
from optimizer.graph.dags import all_links
from optimizer.lp.certificate import EXACT, check_span, uncertified
from optimizer.lp.flows import FlowRows
from optimizer.lp.highs import Answer

# Answers are refined until their bounds on the loss are this close. A smaller loss is none.
_AIM = 1e-9
# The shortest-path search needs lengths above zero.
_TINY = 1e-300
# Newton's method ends when the loss is this close to its target. It takes a step for each kink of the curve.
_CLOSE = 1e-8
_MOST_STEPS = 200


class LeastLoss:
    """For matrix after matrix, on what a `failure` leaves of the network."""

    def __init__(self, network: Network, failure: Failure = NO_FAILURE) -> None:
        check_span(network)
        self._network = network
        self._up = failure.links_up(network)
        self._resources = resources_of(network)
        self._unit = float(network.capacities.min())
        self._capacity = resource_capacities(network) / self._unit
        self._rows = FlowRows(network, all_links(network) & self._up, self._resources, self._capacity)
        self._sent = sparse.csr_array(self._rows.sent.astype(np.longdouble))
        self._demands = np.zeros(int(network.remote.sum()))
        self._program = self._rows.program(self._demands, self._demands)
        self._minus_sent = np.append(-self._rows.sent.sum(axis=0), 0)

    def of(self, rates: Floats) -> float:
        """The fraction of `rates` [router, destination] that no routing can deliver."""
        return self._with_slope(rates)[0] if rates.any() else 0.0

    def curve(self, rates: Floats, scales: Sequence[float]) -> Floats:
        """[scale] the same, for each factor on the rates."""
        losses = np.zeros(len(scales))
        # From the highest down, until nothing is lost.
        for index in np.argsort(scales)[::-1]:
            losses[index] = self.of(rates * scales[index])
            if not losses[index]:
                break
        return losses

    def scale_at(self, rates: Floats, loss: float, start: float) -> float:
        """The largest factor on `rates` at which only `loss` must be lost. Every pair with traffic needs a path.

        The least loss is convex in the reciprocal of the factor, and piecewise linear. So from a factor that loses
        more, Newton's method on the reciprocal ends after a few steps. The search for one begins at `start`.
        """
        scale = start
        for _ in range(_MOST_STEPS):
            found, slope = self._with_slope(rates * scale)
            if abs(found - loss) <= _CLOSE:
                return scale
            # From a factor that loses too little, a whole step may pass infinity.
            scale /= max(1 + (found - loss) / slope, 1 / 2) if found else 1 / 2
        raise uncertified(self._network, f"the load at {loss:.0%} loss", 0, np.inf)

    def _with_slope(self, rates: Floats) -> tuple[float, float]:
        """(the least loss; by how much it would fall if every capacity doubled, at its present rate of falling)"""
        demands = rates.T[self._network.remote.T] / rates.max()
        # In these units, a capacity is used up at this utilization.
        full = self._unit / rates.max()
        if not np.allclose(demands, self._demands, rtol=1e-14, atol=0):
            self._demands = demands
            self._program.limit_rows(demands)
        self._program.bound_column(len(self._rows.links), 0, full)
        total = demands.sum()
        low = 0.0
        high = 1.0
        slope = 0.0
        for answer in self._program.answers(self._minus_sent):
            prices = np.maximum(self._rows.prices(answer), 0)
            paid_for = full * prices.sum()
            proven = 1 - (paid_for + demands @ np.maximum(1 - self._distances(prices), 0)) / total
            if proven > low:
                low = proven
                slope = paid_for / total
            high = min(high, 1 - self._delivered(answer, demands, full) / total)
            if high - low <= _AIM:
                break
        if high - low > EXACT:
            raise uncertified(self._network, "the least loss", low, high)
        return (float(low), float(slope)) if low > _AIM else (0.0, 0.0)

    def _distances(self, prices: Floats) -> Floats:
        """[pair] under `prices` [resource] of whole capacities; infinite with no path."""
        network = self._network
        up = self._up
        lengths = (prices / self._capacity)[self._resources] + _TINY
        between = shortest_distances(len(network.routers), network.tails[up], network.heads[up], lengths[up])
        distances: Floats = between[:, network.owners].T[network.remote.T]
        return distances

    def _delivered(self, answer: Answer, demands: Floats, full: float) -> float:
        flows = self._rows.flows(answer)
        overload = max(1.0, (self._rows.used @ flows.astype(float)).max() / full)
        return float(np.minimum(self._sent @ flows.astype(np.longdouble), demands).sum() / overload)


def least_loss(matrix: Matrix) -> float:
    """Compute the least part of a traffic matrix that any routing must drop.

    Parameters
    ----------
    matrix : Matrix
        The traffic, in bit/s.

    Returns
    -------
    float
        A fraction of all traffic; 0 if the optimal MLU is at most 1.

    Examples
    --------
    >>> import networkx as nx
    >>> from netmodel import Matrix, load_network
    >>> from optimizer import least_loss
    >>> network = load_network(nx.complete_graph("abc"))
    >>> round(least_loss(Matrix.from_flows(network, {("a", "c"): 2.5 * network.links[0].capacity})), 2)
    0.2
    """
    if not isinstance(matrix, Matrix):
        raise InputError(f"the least loss is that of one Matrix, not of a {type(matrix).__name__}.")
    return LeastLoss(matrix.network).of(matrix.rates)

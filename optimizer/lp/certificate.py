"""Proofs about optimal MLUs and ratios that hold for any flows and any prices, however a solver came by them.

A solver's tolerances are absolute, so where capacities or demands differ widely its answer can be far off. Here weak
duality turns any answer into two bounds. From above: any flow is a routing, once what it fails to carry is added. From
below: give the whole capacities *prices* that sum to 1, and let a link's length be its price over its capacity. Every
unit of a demand then pays at least its pair's distance, and all together pay a weighted mean of the utilizations. So
no routing has an MLU below Σ demand · distance.

A bound costs a pass over the flows, or a run of Bellman and Ford's method: destinations × links for each hop of the
longest shortest path.
"""

from collections.abc import Callable

import numpy as np

from netmodel import CoyoteError, InputError, Network, SolverError
from netmodel.loads import place_of
from netmodel.network import Floats, Ints
from netmodel.units import format_rate
from optimizer.lp.flows import FlowRows
from optimizer.lp.highs import Reals

# A figure is exact if its proven bounds are this close, as a fraction of it.
EXACT = 1e-6
# Of the fastest link's speed to the slowest's: what is always certified, and what is tried at all.
_USUAL_SPAN = 1e7
_WIDEST_SPAN = 1e12
# Spread over all links, so that no path is free.
_LEAST_PRICES = 1e-10
# Added to every price, so that prices that are all zero become even ones.
_TINY = 1e-300
# A bound is raised by this fraction beyond the ratio that was reached.
_PAST_A_TIE = 1e-11


class Certificate:
    """Bounds for the routings that `rows` allows. Pairs stand in the order of its first rows."""

    def __init__(self, network: Network, rows: FlowRows, resources: Ints, capacity: Floats) -> None:
        self._sent = rows.sent.astype(np.longdouble)
        self._used = rows.used
        self._capacity = capacity
        pairs = rows.sent.shape[0]
        # [place] its pair. All destinations' own routers count as one more pair, the last, whose distance is zero.
        pair_at = np.full(network.remote.size, pairs)
        pair_at[np.flatnonzero(network.remote.T)] = np.arange(pairs)
        tails = pair_at[place_of(network, rows.tails, rows.destinations)]
        heads = pair_at[place_of(network, rows.heads, rows.destinations)]
        # With the arcs sorted by tail, one call takes the minimum over each router's.
        order = np.argsort(tails, kind="stable")
        self._starts = np.searchsorted(tails[order], np.arange(pairs))
        self._heads = heads[order]
        self._resources = resources[rows.links[order]]
        # [pair] the capacity of the slowest link on its widest path.
        self.widths = 1 / self._shortest(1 / capacity, np.maximum)

    def mlu_at_most(self, demands: Floats, flows: Reals) -> float:
        """The MLU of `flows` [arc] ≥ 0, after what they fail to carry of `demands` is added on widest paths."""
        # A router's balance is a small difference of large flows.
        carried = self._sent @ flows.astype(np.longdouble)
        missing = np.maximum(demands - carried, 0).astype(float)
        utilization = self._used @ flows.astype(float)
        # At worst, all that is missing meets on the busiest link.
        return float(utilization.max() + missing @ (1 / self.widths))

    def distances(self, prices: Floats) -> Floats:
        """[pair] under `prices` [resource] of whole capacities. No matrix has an MLU below demands · distances."""
        return self._shortest(unit_prices(prices) / self._capacity, np.add)

    def _shortest(self, lengths: Floats, join: Callable[[Floats, Floats], Floats]) -> Floats:
        """[pair] Bellman and Ford, for all destinations at once. `join` extends a path's length by one link's."""
        arcs = lengths[self._resources]
        found = np.append(np.full(len(self._starts), np.inf), 0)
        while True:
            shorter = np.minimum.reduceat(join(arcs, found[self._heads]), self._starts)
            if not (shorter < found[:-1]).any():
                return shorter
            found[:-1] = shorter


def unit_prices(prices: Floats) -> Floats:
    """Prices above zero that sum to 1 along the last axis, as near to these as may be."""
    usable = np.where((prices > 0) & (prices < np.inf), prices, 0) + _TINY
    lifted = usable / usable.sum(axis=-1, keepdims=True) + _LEAST_PRICES / prices.shape[-1]
    unit: Floats = lifted / (1 + _LEAST_PRICES)
    return unit


def ratios_at_most(loads: Floats, distances: Floats, low: Floats, high: Floats) -> Floats:
    """[link] the largest (d · load) / (d · distance) with low ≤ d ≤ high, for loads and distances [pair, link].

    This is Dinkelbach's method: raise the pairs whose own ratio beats the one so far, lower the others, and repeat.
    """
    if not low.any():
        # The worst pair can send alone.
        return np.array((loads / distances)[high > 0].max(axis=0))
    bounds = np.zeros(loads.shape[1])
    while True:
        demands = np.where(loads > bounds * distances, high[:, None], low[:, None])
        demands /= demands.max(axis=0)
        utilization = np.einsum("pe,pe->e", demands, loads)
        cost = np.einsum("pe,pe->e", demands, distances)
        reached = utilization / cost
        if not (reached > bounds).any():
            return bounds
        # Stepping past a tie drops a large demand that would hide the higher ratio of small ones.
        bounds = np.where(reached > bounds, reached * (1 + _PAST_A_TIE), bounds)


def check_span(network: Network) -> None:
    """Refuse link speeds that are too far apart to compute with."""
    if network.capacities.max() > _WIDEST_SPAN * network.capacities.min():
        raise InputError(_too_slow(network))


def uncertified(network: Network, what: str, low: float, high: float) -> CoyoteError:
    """The error for a figure that is only known to lie from `low` to `high`."""
    known = f"{what} could only be proven to lie from {low:.7g} to {high:.7g}"
    if network.capacities.max() > _USUAL_SPAN * network.capacities.min():
        return InputError(f"{known}: {_too_slow(network)}")
    return SolverError(f"{known}. Demands or margins that span very many orders of magnitude can cause this.")


def _too_slow(network: Network) -> str:
    slow = network.links[network.capacities.argmin()]
    fast = network.links[network.capacities.argmax()]
    return (
        f"link {slow} has {format_rate(slow.capacity)}, too little to compute with beside the "
        f"{format_rate(fast.capacity)} of link {fast}. Check its unit, or leave it out."
    )

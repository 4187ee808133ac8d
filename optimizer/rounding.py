"""Round splits to whole next hops."""

import numpy as np

from netmodel import Network
from netmodel.limits import MAX_NEXT_HOPS
from netmodel.network import Floats
from optimizer.dags import normalized, router_totals

# Of two roundings that are about as near, the one with fewer next hops needs fewer lies.
_COST_OF_A_NEXT_HOP = 2e-6


def nearest(network: Network, shares: Floats, virtual_links: int) -> Floats:
    """The nearest shares with at most `virtual_links` extra next hops per interface."""
    largest = np.zeros((len(network.routers), len(shares)))
    np.maximum.at(largest, network.tails, shares.T)
    relative = shares / np.maximum(largest.T[:, network.tails], 1e-300)
    # One next hop on the largest share is always possible.
    first = np.full(largest.shape, len(network.links))
    np.minimum.at(first, network.tails, np.where(relative == 1, np.arange(len(network.links)), len(network.links)).T)
    best = (first.T[:, network.tails] == np.arange(len(network.links))).astype(float)
    least = router_totals(network, (best - shares) ** 2) + _COST_OF_A_NEXT_HOP
    for top in np.arange(0.625, min(virtual_links + 1, MAX_NEXT_HOPS) + 0.5, 0.125):
        counts = np.rint(relative * top)
        totals = router_totals(network, counts)
        rounded = normalized(network, counts)
        error = router_totals(network, (rounded - shares) ** 2) + _COST_OF_A_NEXT_HOP * totals
        better = (error < least) & (totals <= MAX_NEXT_HOPS)
        least = np.where(better, error, least)
        best = np.where(better[:, network.tails], rounded, best)
    return best

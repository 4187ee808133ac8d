"""Paths between routers, and the tunnels that they become. All prefixes of one router get the same paths."""

from collections.abc import Mapping

import numpy as np

from netmodel import MatrixSet, Network, Tunnel, TunnelRouting
from netmodel.demands import with_traffic
from netmodel.network import Floats

# Routers are given by their indices.
Path = tuple[int, ...]
Ends = tuple[int, int]
PathShares = dict[Path, float]


def router_pairs(network: Network) -> list[Ends]:
    """(source, owner of a prefix) of all traffic that must cross a link."""
    owners = np.unique(network.owners).tolist()
    return [(source, owner) for owner in owners for source in range(len(network.routers)) if source != owner]


def pair_demands(network: Network, rates: Floats) -> Floats:
    """[..., router pair] rates [..., router, destination], added up over each owner's prefixes."""
    owners = np.unique(network.owners)
    # [owner, destination]
    owns = owners[:, None] == network.owners
    # Both end in [owner, source].
    totals = owns @ rates.swapaxes(-1, -2)
    remote = owners[:, None] != np.arange(len(network.routers))
    demands: Floats = totals[..., remote]
    return demands


def pair_series(series: MatrixSet) -> Floats:
    """[matrix, router pair] without the gaps."""
    return pair_demands(series.network, with_traffic(series).rates)


def joined(first: Path, second: Path) -> Path:
    """One loop-free path after another, changing over at the first router that they share."""
    for place, router in enumerate(first):
        if router in second:
            return first[:place] + second[second.index(router) :]
    raise AssertionError("the paths do not meet")


def traced(predecessors: list[int], target: int) -> Path:
    """The path to `target` in one row of SciPy's predecessors."""
    path = [target]
    while (before := predecessors[path[-1]]) >= 0:
        path.append(before)
    return tuple(reversed(path))


def as_routing(network: Network, shares: Mapping[Ends, PathShares]) -> TunnelRouting:
    """A tunnel for each path, and each prefix of the router where it ends."""
    names = network.routers
    tunnels = []
    for prefix, owner in zip(network.destinations, network.owners.tolist(), strict=True):
        for source in range(len(names)):
            if source == owner:
                continue
            for path, share in shares[source, owner].items():
                routers = [names[router] for router in path]
                tunnels.append(Tunnel(names[source], prefix, routers, share))
    return TunnelRouting(network, tunnels)

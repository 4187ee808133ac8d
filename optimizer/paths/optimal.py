"""The optimum over all paths, as tunnels.

For a forecast matrix this is the scheme `predicted`, a baseline of Liu and others, "FIGRET", 2024. No paths are listed
beforehand. `lp.optimum` solves the multicommodity flow problem, with routers × links variables, and `decompose` turns
its splits into paths.
"""

from netmodel import Network, TunnelRouting
from netmodel.network import Floats
from optimizer.clock import Clock
from optimizer.graph.dags import all_links, ecmp_shares
from optimizer.lp.highs import OutOfTimeError
from optimizer.lp.optimum import Optimum
from optimizer.paths.decompose import Dag
from optimizer.paths.tunnels import Ends, PathShares, as_routing, pair_demands, router_pairs


class OptimalPaths:
    """Keeps its linear program, so that each matrix starts from the basis of the one before."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._ends = router_pairs(network)
        owners = [network.routers[owner] for owner in dict.fromkeys(network.owners.tolist())]
        # One commodity serves all of a router's prefixes.
        self._merged = network.with_prefixes({owner: owner for owner in owners})
        self._optimum = Optimum(self._merged, all_links(self._merged))
        ecmp_dags = self._dags(ecmp_shares(self._merged))
        self._ecmp: dict[Ends, PathShares] = {
            (source, owner): ecmp_dags[owner].paths(source) for source, owner in self._ends
        }

    def routing(self, rates: Floats, clock: Clock) -> TunnelRouting:
        """For `rates` [router, destination]. ECMP carries the pairs without traffic, and all if no time is left."""
        network = self._network
        paths = dict(self._ecmp)
        if not rates.any() or clock.expired:
            return as_routing(network, paths)
        # [prefix, merged prefix]
        same_owner = network.owners[:, None] == self._merged.owners
        try:
            shares = self._optimum.shares(rates @ same_owner, clock)
        except OutOfTimeError:
            return as_routing(network, paths)
        dags = self._dags(shares)
        demands = pair_demands(network, rates).tolist()
        for (source, owner), demand in zip(self._ends, demands, strict=True):
            if demand:
                paths[source, owner] = dags[owner].paths(source)
        return as_routing(network, paths)

    def _dags(self, shares: Floats) -> dict[int, Dag]:
        owners = self._merged.owners.tolist()
        return {owner: Dag(self._network, row, owner) for owner, row in zip(owners, shares, strict=True)}

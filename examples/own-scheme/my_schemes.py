"""A TE scheme of your own is a function from a network and its demands to a routing."""

from netmodel import Routing
from optimizer import ecmp


def by_capacity(network, demands):
    """ECMP's next hops, each with a share in proportion to its link's capacity."""
    capacity = {link.pair: link.capacity for link in network.links}

    def shares(router, hops):
        total = sum(capacity[router, hop] for hop in hops)
        return {hop: capacity[router, hop] / total for hop in hops}

    tables = ecmp(network).splits.items()
    return Routing(network, {name: {r: shares(r, hops) for r, hops in table.items()} for name, table in tables})

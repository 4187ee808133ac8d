"""Where traffic goes under given splits, if no link drops any."""

import numpy as np

from netmodel import Matrix, Network, Routing
from netmodel.network import Floats, Ints, Pair
from netmodel.tunnels import AnyRouting, tunnel_crossings
from optimizer.graph.dags import ecmp_shares


def resources_of(network: Network) -> Ints:
    """[link] the capacity that each link draws on: its own, or one shared with its reverse."""
    if not network.shared_capacity:
        return np.arange(len(network.links))
    numbers: dict[frozenset[str], int] = {}
    return np.array([numbers.setdefault(frozenset(link.pair), len(numbers)) for link in network.links])


def visits(network: Network, shares: Floats) -> Floats:
    """[source, router] the fraction of a source's traffic that passes each router.

    `shares` [link] are one destination's splits. With P the router-to-router shares, this is
    I + P + P² + …, summed by doubling. Inverting I − P would subtract, and leave traces of traffic
    where there is none, which a slow link beside fast ones magnifies.
    """
    size = len(network.routers)
    step = np.zeros((size, size))
    fractions = np.eye(size)
    step[network.tails, network.heads] = shares
    for _ in range(size.bit_length()):
        fractions += fractions @ step
        step = step @ step
        if not step.any():
            break
    return fractions


def router_traffic(network: Network, shares: Floats, rates: Floats) -> Floats:
    """[destination, router] the traffic that passes each router, for rates [router, destination]."""
    return np.array([rates[:, index] @ visits(network, row) for index, row in enumerate(shares)])


def link_traffic(network: Network, shares: Floats, rates: Floats) -> Floats:
    """[link] bit/s"""
    traffic: Floats = (router_traffic(network, shares, rates)[:, network.tails] * shares).sum(axis=0)
    return traffic


def offered_traffic(routing: AnyRouting, rates: Floats) -> Floats:
    """[link] bit/s, for rates [router, destination]."""
    if isinstance(routing, Routing):
        return link_traffic(routing.network, routing.shares, rates)
    return np.asarray(rates.T[routing.network.remote.T] @ tunnel_crossings(routing))


def crossings(routing: AnyRouting) -> Floats:
    """[pair, link] the share of each pair's traffic that crosses each link. Pairs are those of `rates.T[remote.T]`."""
    if not isinstance(routing, Routing):
        return np.asarray(tunnel_crossings(routing).toarray())
    network = routing.network
    by_destination = zip(routing.shares, network.remote.T, strict=True)
    return np.concatenate([visits(network, row)[remote][:, network.tails] * row for row, remote in by_destination])


def link_utilization(network: Network, traffic: Floats) -> Floats:
    """[link] from [link] bit/s. Links that share a capacity are equally full."""
    resources = resources_of(network)
    values: Floats = np.bincount(resources, traffic)[resources] / network.capacities
    return values


def utilization(routing: AnyRouting, matrix: Matrix) -> dict[Pair, float]:
    """Compute the traffic offered to each link over its capacity, if no link drops any.

    Parameters
    ----------
    routing : Routing or TunnelRouting
        How the traffic is split.
    matrix : Matrix
        The traffic, in bit/s.

    Returns
    -------
    dict
        {(source, target): utilization}, above 1 where a link is overloaded.

    Raises
    ------
    InputError
        If the matrix does not fit the routing's network.

    Examples
    --------
    >>> import networkx as nx
    >>> from netmodel import Matrix, load_network
    >>> from optimizer import ecmp, utilization
    >>> network = load_network(nx.complete_graph("abc"))
    >>> matrix = Matrix.from_flows(network, {("a", "c"): network.links[0].capacity})
    >>> round(utilization(ecmp(network), matrix.scaled(1.5))["a", "c"], 2)
    1.5
    """
    network = routing.network
    values = link_utilization(network, offered_traffic(routing, matrix.on(network).rates))
    return {link.pair: float(value) for link, value in zip(network.links, values, strict=True)}


def stretch(routing: AnyRouting) -> float:
    """Compute the mean, over all pairs, of the expected hop count divided by ECMP's.

    Parameters
    ----------
    routing : Routing or TunnelRouting
        It is compared with ECMP under its own network's weights.

    Returns
    -------
    float

    Examples
    --------
    >>> import networkx as nx
    >>> from netmodel import Routing, load_network
    >>> from optimizer import stretch
    >>> network = load_network(nx.complete_graph("abc")).with_prefixes({"t": "c"})
    >>> round(stretch(Routing(network, {"t": {"a": {"b": 1}, "b": {"c": 1}}})), 2)
    1.5
    """
    network = routing.network

    def hops(shares: Floats) -> Floats:
        # Traffic visits one router more than it crosses links.
        counts: Floats = np.array([visits(network, row).sum(axis=1) - 1 for row in shares])
        return counts[network.remote.T]

    own = hops(routing.shares) if isinstance(routing, Routing) else tunnel_crossings(routing).sum(axis=1)
    return float(np.mean(own / hops(ecmp_shares(network))))

"""What is down."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from netmodel.errors import InputError
from netmodel.network import Bools, Floats, Network, Pair, shortest_distances

# Links in both their directions, each as the set of its two routers.
DuplexLinks = frozenset[frozenset[str]]


@dataclass(frozen=True)
class Failure:
    """Any links and routers that are down together, and whether the `controller` that tells lies is down too.

    A router's links go down with it. They stand in `links` only if they have also failed by themselves.
    """

    links: DuplexLinks = frozenset()
    routers: frozenset[str] = frozenset()
    controller: bool = False

    @classmethod
    def of(cls, links: Iterable[Iterable[str]] = (), routers: Iterable[str] = ()) -> Failure:
        """Each link is its two routers, in either order."""
        return cls(frozenset(map(frozenset, links)), frozenset(routers))

    def hits(self, one: str, other: str) -> bool:
        """Whether the link between these routers is down."""
        return one in self.routers or other in self.routers or frozenset((one, other)) in self.links

    def links_down(self, network: Network) -> DuplexLinks:
        """The failed links, and those of the failed routers."""
        return frozenset(frozenset(link.pair) for link in network.links if self.hits(*link.pair))

    def links_up(self, network: Network) -> Bools:
        """[link] whether it still works."""
        return np.array([not self.hits(*link.pair) for link in network.links])

    def traffic_left(self, network: Network) -> Bools:
        """[router, destination] the pairs that still send: a failed router's own traffic goes with it."""
        up = np.array([router not in self.routers for router in network.routers])
        return np.asarray(network.remote & np.outer(up, up[network.owners]))

    def distances(self, network: Network) -> Floats:
        """[router, destination] by weight, over the links that are up; infinite where no path is left."""
        up = self.links_up(network)
        between = shortest_distances(len(network.routers), network.tails[up], network.heads[up], network.weights[up])
        return between[:, network.owners]

    def removed_from(self, network: Network) -> Network:
        """What is left. Raises InputError if that is in pieces, or has no destination."""
        links = [link.pair for link in network.links if self.hits(*link.pair)]
        return network.without(links=links, routers=self.routers)

    def left_of(self, network: Network) -> Network | None:
        """The same, but None if the failure cuts the network."""
        try:
            return self.removed_from(network)
        except InputError:
            return None


NO_FAILURE = Failure()


def duplex_links(network: Network) -> list[Pair]:
    """Each link once, from its earlier router if it has both directions."""
    index = network.router_index
    return [(a, b) for a, b in network.link_index if index[a] < index[b] or (b, a) not in network.link_index]


def bridges(network: Network) -> DuplexLinks:
    """The links whose failure alone cuts the network."""
    return frozenset(frozenset(link) for link in duplex_links(network) if not Failure.of([link]).left_of(network))


def shortest_links(network: Network, failure: Failure) -> Bools:
    """[destination, link] whether the link is up and begins a shortest path by weight. A cut-off router has none."""
    up = failure.links_up(network)
    away = failure.distances(network).T
    from_tail = away[:, network.tails]
    from_head = away[:, network.heads]
    return np.asarray(up & np.isfinite(from_tail) & (from_tail == network.weights + from_head))

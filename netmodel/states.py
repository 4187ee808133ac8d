"""Forwarding states: what the routers do with traffic once a scheme has reacted to a failure.

A `Network` must be connected, and a `Routing` must deliver everything. A state promises neither. It lies on the whole
network, failed parts included, and may hold loops and black holes, so every failure has one. The performance ratio,
the score and the loss after a failure are all read from it.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from netmodel.demands import Matrix
from netmodel.errors import listing
from netmodel.failure import Failure, shortest_links
from netmodel.loads import Forwarding, link_utilization
from netmodel.loss import HOP_LIMIT, Prediction, fluid
from netmodel.network import Bools, Network, Pair
from netmodel.routing import NextHops, Routing, Splits, find_loop, shares_of
from netmodel.tunnels import AnyRouting, Tunnel, TunnelRouting, tunnel_forwarding


@dataclass(frozen=True)
class ForwardingState(ABC):
    network: Network
    failure: Failure

    @property
    @abstractmethod
    def forwarding(self) -> Forwarding:
        """The state as the model of loads reads it."""

    @abstractmethod
    def routing(self) -> AnyRouting:
        """The state as a routing of what the failure leaves. Raises InputError unless it `delivers`."""

    def loops(self) -> list[str]:
        """In words, one for each destination that has any."""
        return []

    def active_tunnels(self) -> tuple[Tunnel, ...] | None:
        """Those that carry traffic; None if routers forward by destination."""
        return None

    def stranded(self) -> tuple[Pair, ...]:
        """The pairs that lost all their tunnels."""
        return ()

    def black_holes(self, among: Bools | None = None) -> list[str]:
        """In words, where traffic has no way on. `among` [router, destination] narrows where to look."""
        network = self.network
        forwarding = self.forwarding
        has_way = forwarding.by_router(np.bincount(forwarding.tails, minlength=forwarding.places).astype(float)) > 0
        stuck = (network.remote if among is None else among).T & ~has_way
        return [
            f"{destination}: at {listing((network.routers[index] for index in np.flatnonzero(row)), 4)}"
            for destination, row in zip(network.destinations, stuck, strict=True)
            if row.any()
        ]

    def delivers(self) -> bool:
        """Whether every router that is up reaches every destination that is up, with no loop."""
        return not self.loops() and not self.black_holes(self.failure.traffic_left(self.network))

    def mlu(self, matrix: Matrix) -> float:
        """The largest utilization of any link, if none drops traffic."""
        return float(link_utilization(self.network, self.forwarding.link_traffic(matrix.rates)).max())

    def prediction(self, matrix: Matrix, hop_limit: int | None = HOP_LIMIT) -> Prediction:
        """Its loss includes the traffic that loops or has no path."""
        return fluid(self.forwarding, matrix, hop_limit)


@dataclass(frozen=True)
class SplitState(ForwardingState):
    """`splits` are shares or counts of next hops. A router with no route is left out."""

    splits: Splits

    @cached_property
    def forwarding(self) -> Forwarding:
        return Forwarding.by_splits(self.network, shares_of(self.network, self.splits))

    def routing(self) -> Routing:
        left = self.failure.removed_from(self.network)
        splits = {destination: self.splits[destination] for destination in left.destinations}
        return Routing.from_shares(left, shares_of(left, splits))

    def loops(self) -> list[str]:
        found = {destination: find_loop(table) for destination, table in self.splits.items()}
        return [f"{destination}: {' → '.join(loop)}" for destination, loop in found.items() if loop]


@dataclass(frozen=True)
class TunnelState(ForwardingState):
    """`tunnels` avoid the failure. A pair that is cut off has none, and `without_tunnel` had none of its own left."""

    tunnels: tuple[Tunnel, ...]
    without_tunnel: tuple[Pair, ...] = ()

    @cached_property
    def forwarding(self) -> Forwarding:
        return tunnel_forwarding(self.network, self.tunnels)

    def routing(self) -> TunnelRouting:
        return TunnelRouting(self.failure.removed_from(self.network), self.tunnels)

    def active_tunnels(self) -> tuple[Tunnel, ...]:
        return tuple(tunnel for tunnel in self.tunnels if tunnel.share)

    def stranded(self) -> tuple[Pair, ...]:
        return self.without_tunnel


def plain_next_hops(network: Network, failure: Failure) -> NextHops:
    """What OSPF does when nobody lies: one next hop on each shortest path that the failure leaves."""
    tables: NextHops = {destination: {} for destination in network.destinations}
    for destination, index in np.argwhere(shortest_links(network, failure)).tolist():
        link = network.links[index]
        tables[network.destinations[destination]].setdefault(link.source, {})[link.target] = 1
    return tables

"""The model of OSPF, run on a live link-state database, and where that database departs from the plan."""

from collections.abc import Iterable, Iterator
from ipaddress import IPv4Address

import numpy as np

from fibbing.addressing import REAL_METRIC, AddressPlan
from fibbing.model import OspfModel
from fibbing.ospf.lsa import External
from fibbing.ospf.topology import Announcement, Subnet, Topology
from netmodel.network import shortest_distances


class LiveModel(OspfModel):
    """It has the plan's routers and links, with the costs and announcements that the database shows.

    That is all that decides those routers' next hops, unless `detours` or `rivals` finds something.
    """

    def __init__(self, plan: AddressPlan, topology: Topology) -> None:
        network = plan.network
        self._topology = topology
        self._ids = [int(plan.router_id(router)) for router in network.routers]
        self._index = {router_id: index for index, router_id in enumerate(self._ids)}
        self._pairs = [(self._ids[u], self._ids[v]) for u, v in zip(network.tails, network.heads, strict=True)]
        found = [topology.links.get(pair) for pair in self._pairs]
        failed = [link.pair for link, costs in zip(network.links, found, strict=True) if not costs]
        live = [max(1, min(costs)) if costs else planned for costs, planned in zip(found, plan.costs, strict=True)]
        super().__init__(plan, failed, costs=np.array(live))

    def origins(self, destination: str) -> list[tuple[int, int]]:
        offers = (offer for offer in self._announcements(destination) if offer.type_1)
        return [(self._index[r], cost) for offer in offers for r, cost in self._exits(offer) if r in self._index]

    def cost_to(self, address: IPv4Address, link: int) -> int | None:
        return self._topology.route_to(int(address)).get(self._pairs[link][0])

    def changed_links(self) -> Iterator[str]:
        for index, link in enumerate(self.plan.network.links):
            if self.up[index] and self.costs[index] != self.plan.costs[index]:
                yield f"link {link} costs {self.costs[index]}, and the lies were made for {self.plan.costs[index]}"

    def absent_routers(self) -> Iterator[str]:
        for name, router_id in zip(self.plan.network.routers, self._ids, strict=True):
            if router_id not in self._topology.routers:
                yield f"router {name} cannot be reached in this area, or its router ID is not {IPv4Address(router_id)}"

    def detours(self) -> Iterator[str]:
        """Links that the plan lacks, and that the plan's routers would use among themselves."""
        links = self._topology.links
        for pair, link in zip(self._pairs, self.plan.network.links, strict=True):
            if (costs := links.get(pair)) and costs.count(min(costs)) > 1:
                yield f"link {link} exists twice at one cost, and the lies were made for one"
        unplanned = sorted(pair for pair in links.keys() - set(self._pairs) if pair[0] in self._index)
        if not unplanned:
            return
        place = {router: index for index, router in enumerate(self._topology.routers)}
        tails, heads = np.array([(place[tail], place[head]) for tail, head in links]).T
        distance = shortest_distances(len(place), tails, heads, np.array([max(1, min(c)) for c in links.values()]))
        distance = distance[:, [place[router] for router in self._ids if router in place]]
        for tail, head in unplanned:
            if (max(1, min(links[tail, head])) + distance[place[head]] == distance[place[tail]]).any():
                yield f"link {self._name(tail)} → {self._name(head)} is on a shortest path, unknown to the lies"

    def rivals(self, destination: str) -> Iterator[str]:
        """What is wrong with the way a prefix is announced."""
        prefix = self._prefix_name(destination)
        owner = self.plan.network.prefixes[destination]
        own = self._own(destination)
        if inside := self._topology.subnets.get(self._subnet(destination)):
            yield f"{prefix} is announced inside OSPF by {self._name(min(inside))}, which beats every lie"
        elif not own:
            yield f"{prefix} is not announced by {owner}"
        elif not any(offer.type_1 and offer.metric == REAL_METRIC for offer in own):
            kind = f"type {1 if own[0].type_1 else 2} with metric {own[0].metric}"
            yield f"{prefix} is announced by {owner} as {kind}, and the lies were made for type 1 with {REAL_METRIC}"
        for offer in self._announcements(destination):
            if offer.type_1 and any(router not in self._index for router, _ in self._exits(offer)):
                unknown = f"{prefix} is also announced by {self._name(offer.router)}, by a way unknown to the lies"
                yield self._forwarded(destination, offer) if offer in own else unknown

    def forwarded(self, destination: str) -> list[str]:
        """The owner's announcements that have a forwarding address. They do harm only where a next hop changes."""
        return [self._forwarded(destination, offer) for offer in self._own(destination) if offer.forwarding_address]

    def astray(self, externals: Iterable[External]) -> dict[IPv4Address, str]:
        """The forwarding addresses on working links that do not lead where they should, each with the reason."""
        found = {}
        for address in dict.fromkeys(external.forwarding_address for external in externals):
            index = self.plan.link_of(address)
            if index is None or not self.up[index]:
                continue
            link = self.plan.network.links[index]
            offers = self._topology.route_to(int(address))
            length = self.plan.forwarding_interface(*link.pair).network.prefixlen
            if set(offers) != {self._pairs[index][0]}:
                names = " and ".join(map(self._name, sorted(offers))) or "nobody"
                found[address] = f"the forwarding addresses of {link} are announced by {names}, not {link.source} alone"
            elif (cost := min(offers.values())) != self.costs[index]:
                found[address] = f"the forwarding addresses of {link} cost {cost}, and the link {self.costs[index]}"
            # Zebra resolves a next hop by the longest match, even if that is an external route and not the link.
            elif leaking := self._topology.redistributors(int(address), length):
                found[address] = (
                    f"{self._name(min(leaking))} redistributes routes to the forwarding addresses of {link}, "
                    "which hide the link from the lies (deny the pool in its route map)"
                )
        return found

    def _subnet(self, destination: str) -> Subnet:
        prefix = self.plan.prefix(destination)
        return int(prefix.network_address), int(prefix.netmask)

    def _announcements(self, destination: str) -> list[Announcement]:
        return self._topology.externals.get(self._subnet(destination), [])

    def _own(self, destination: str) -> list[Announcement]:
        owner = int(self.plan.router_id(self.plan.network.prefixes[destination]))
        return [offer for offer in self._announcements(destination) if offer.router == owner]

    def _prefix_name(self, destination: str) -> str:
        return f"prefix {destination} ({self.plan.prefix(destination)})"

    def _forwarded(self, destination: str, offer: Announcement) -> str:
        return (
            f"{self._prefix_name(destination)} is announced by {self._name(offer.router)} with the forwarding address "
            f"{IPv4Address(offer.forwarding_address)}, and the lies were made for none "
            "(take the subnet of that next hop out of OSPF, then remove the route and add it again)"
        )

    def _exits(self, offer: Announcement) -> list[tuple[int, int]]:
        """(the router at which traffic leaves the area, the cost from there)"""
        routes = self._topology.route_to(offer.forwarding_address) if offer.forwarding_address else {offer.router: 0}
        return [(router, cost + offer.metric) for router, cost in routes.items()]

    def _name(self, router_id: int) -> str:
        index = self._index.get(router_id)
        return f"router {IPv4Address(router_id)}" if index is None else self.plan.network.routers[index]

"""Addresses and OSPF costs for a network, fixed before any lie is made. Unless a site gives its own:

10.0.0.0/8      a /18 per destination. Its 16,384 addresses are as many link-state IDs, so one
                controller can tell that many lies about it (RFC 2328, 12.4.4).
172.16.0.0/12   a /24 per direction u→v: the forwarding addresses, announced by u alone.
192.168.0.0/17  a /30 per link; the last one is the controller's.
198.18.0.0/15   a /30 per router for its host. The router's end is also its router ID.
"""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from ipaddress import IPv4Address, IPv4Interface, IPv4Network
from itertools import islice

import numpy as np

from fibbing.site import Site, SiteError, as_addressed, link_ends, named_prefixes
from netmodel import InputError, Network
from netmodel.limits import MAX_NEXT_HOPS, MAX_WEIGHT, check_limit
from netmodel.network import Ints

DESTINATIONS = IPv4Network("10.0.0.0/8")
_PREFIX_LENGTH = 18
_FORWARDING = IPv4Network("172.16.0.0/12")
# A subnet's first and last address, and the router's own.
_NOT_FORWARDING = 3
_LINKS = IPv4Address("192.168.0.0")
HOSTS = IPv4Network("198.18.0.0/15")

CONTROLLER_ID = IPv4Address("192.168.127.254")
CONTROLLER_ADDRESS = IPv4Interface("192.168.127.254/30")
CONTROLLER_GATEWAY = IPv4Interface("192.168.127.253/30")

# The metric of a real prefix. It leaves room below for lies that undercut it.
REAL_METRIC = 100_000
INFINITE_METRIC = 0xFFFFFF


@dataclass(frozen=True)
class AddressPlan:
    """Depends on the routers, links, weights and prefixes only, so routings can share routers.

    With a `site`, `network` has a destination for each of its prefixes, as `as_addressed` gives it.
    """

    network: Network
    site: Site | None = None

    def __post_init__(self) -> None:
        network = self.network
        for link in network.links:
            if (link.target, link.source) not in network.link_index:
                raise InputError(f"link {link} has no reverse, and OSPF needs both directions.")
        if self.site is None:
            check_limit("prefixes", len(network.prefixes), 2 ** (_PREFIX_LENGTH - DESTINATIONS.prefixlen))
            check_limit("directed links", len(network.links), 4096)
        elif as_addressed(self.site, network) != network:
            raise InputError("the network must have one destination for each of the site's prefixes.")
        elif self.forwarding_count < 1:
            raise SiteError(
                f"the pool {self._pool} is too small for {len(network.links):,} directions of links. Give at least "
                f"a /{self.pool_length(1)}; a /{self.pool_length(11)} serves 10 virtual links.",
                "pool",
            )

    @cached_property
    def cost_scale(self) -> int:
        """What weights are multiplied by. Gaps between path costs keep an undercutting lie from drawing others in."""
        if self.site and not self.site.scale_costs:
            return 1
        network = self.network
        longest = max(float(network.distances.max()), 1.0)
        room = min(MAX_WEIGHT // int(network.weights.max()), int((INFINITE_METRIC - 1 - REAL_METRIC) // longest))
        return max(1, min(len(network.routers), room))

    @cached_property
    def costs(self) -> Ints:
        """[link] the OSPF cost of each interface."""
        return self.network.weights * self.cost_scale

    def cost(self, router: str, neighbour: str) -> int:
        return int(self.costs[self.network.index_of_link(router, neighbour)])

    @property
    def area(self) -> IPv4Address:
        return IPv4Address(self.site.area if self.site else 0)

    @property
    def controller_address(self) -> IPv4Interface:
        return self._controller_link[1]

    @property
    def controller_gateway(self) -> IPv4Interface:
        return self._controller_link[0]

    @property
    def controller_id(self) -> IPv4Address:
        return self.controller_address.ip

    @property
    def _controller_link(self) -> tuple[IPv4Interface, IPv4Interface]:
        if self.site and self.site.controller_link:
            return link_ends(IPv4Network(self.site.controller_link))
        return CONTROLLER_GATEWAY, CONTROLLER_ADDRESS

    def prefix(self, destination: str) -> IPv4Network:
        return self._prefixes[self.network.index_of_destination(destination)]

    def prefixes_of(self, router: str) -> list[IPv4Network]:
        return [self.prefix(name) for name, owner in self.network.prefixes.items() if owner == router]

    @cached_property
    def _prefixes(self) -> list[IPv4Network]:
        if self.site:
            named = named_prefixes(self.site)
            return [named[name][1] for name in self.network.destinations]
        return list(islice(DESTINATIONS.subnets(new_prefix=_PREFIX_LENGTH), len(self.network.prefixes)))

    def link_state_ids(self, destination: str) -> list[range]:
        """The addresses that can name a prefix's lies: its own, less those of the prefixes nested in it."""
        prefix = self.prefix(destination)
        start = int(prefix.network_address)
        stop = int(prefix.broadcast_address) + 1
        free = []
        for inner in self._in_order[bisect_right(self._in_order, prefix) :]:
            if int(inner.network_address) >= stop:
                break
            free.append(range(start, int(inner.network_address)))
            start = max(start, int(inner.broadcast_address) + 1)
        return [*free, range(start, stop)]

    @cached_property
    def _in_order(self) -> list[IPv4Network]:
        return sorted(self._prefixes)

    def host_gateway(self, router: str) -> IPv4Interface:
        return IPv4Interface((int(HOSTS[0]) + 4 * self.network.index_of_router(router) + 1, 30))

    def host(self, router: str) -> IPv4Interface:
        return IPv4Interface((int(self.host_gateway(router).ip) + 1, 30))

    def router_id(self, router: str) -> IPv4Address:
        return IPv4Address(self.site.router_ids[router]) if self.site else self.host_gateway(router).ip

    def interface(self, router: str, neighbour: str) -> IPv4Interface:
        """The router's own address on its link to a neighbour, where there is no site."""
        out = self.network.index_of_link(router, neighbour)
        back = self.network.index_of_link(neighbour, router)
        return IPv4Interface((int(_LINKS) + 4 * min(out, back) + (1 if out < back else 2), 30))

    @cached_property
    def _pool(self) -> IPv4Network:
        return IPv4Network(self.site.pool) if self.site else _FORWARDING

    @cached_property
    def _host_bits(self) -> int:
        """Of each direction's subnet."""
        if self.site is None:
            return 8
        share = self._pool.num_addresses // len(self.network.links)
        return min(max(share.bit_length() - 1, 0), _bits_for(MAX_NEXT_HOPS))

    @cached_property
    def _links_by_subnet(self) -> list[int]:
        """A site's subnets follow the router IDs, so that they stay when a file lists the links in another order."""
        links = self.network.links
        if self.site is None:
            return list(range(len(links)))
        return sorted(range(len(links)), key=lambda index: tuple(map(self.router_id, links[index].pair)))

    @cached_property
    def _subnet_of_link(self) -> dict[int, int]:
        return {link: position for position, link in enumerate(self._links_by_subnet)}

    @property
    def forwarding_count(self) -> int:
        """How many forwarding addresses each direction has, and so the most next hops on one link."""
        return min(MAX_NEXT_HOPS, (1 << self._host_bits) - _NOT_FORWARDING)

    def pool_length(self, count: int) -> int:
        """The prefix length of the smallest pool that gives each direction `count` forwarding addresses."""
        return 32 - _bits_for(count) - (len(self.network.links) - 1).bit_length()

    def forwarding_interface(self, router: str, neighbour: str) -> IPv4Interface:
        """The router's address in the subnet whose other addresses lead to the neighbour."""
        offset = self._subnet_of_link[self.network.index_of_link(router, neighbour)] << self._host_bits
        return IPv4Interface((int(self._pool.network_address) + offset + 1, 32 - self._host_bits))

    def forwarding_addresses(self, router: str, neighbour: str, count: int | None = None) -> list[IPv4Address]:
        """The first `count` addresses that lead from the router to the neighbour; by default, all."""
        first = int(self.forwarding_interface(router, neighbour).ip) + 1
        return [IPv4Address(first + index) for index in range(self.forwarding_count if count is None else count)]

    def link_of(self, forwarding_address: IPv4Address) -> int | None:
        """The link whose forwarding subnet holds this address."""
        position = (int(forwarding_address) - int(self._pool.network_address)) >> self._host_bits
        return self._links_by_subnet[position] if 0 <= position < len(self.network.links) else None

    def neighbours(self, router: str) -> list[str]:
        leaving = np.flatnonzero(self.network.tails == self.network.index_of_router(router))
        return [self.network.links[index].target for index in leaving]


def _bits_for(count: int) -> int:
    return (count + _NOT_FORWARDING - 1).bit_length()

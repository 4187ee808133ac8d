"""What the lies must know of a network that is not the lab's: its addresses, and how its routers are set up."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from ipaddress import IPv4Address, IPv4Interface, IPv4Network
from typing import Literal, get_args

from netmodel import InputError, Network
from netmodel.errors import listing, unknown

Source = Literal["connected", "static", "kernel"]
EnabledBy = Literal["network", "interface"]
_CHOICES = {"frr_source": get_args(Source), "frr_enabled_by": get_args(EnabledBy)}
_UNROUTABLE = tuple(map(IPv4Network, ("0.0.0.0/8", "127.0.0.0/8", "224.0.0.0/3")))


class SiteError(InputError):
    """`keys` lead to the entry at fault, so that the reader of a file can name its line."""

    def __init__(self, cause: str, *keys: str | int) -> None:
        super().__init__(cause)
        self.keys = keys


@dataclass(frozen=True)
class Site:
    """The addresses of a network of your own, for `compile_lies`. A site file has the same keys.

    Parameters
    ----------
    prefixes : mapping
        {destination: its prefix, or a list of them}. Each gets the destination's routing; with an
        empty list, the destination gets no lies.
    router_ids : mapping
        {router: its OSPF router ID}
    interfaces : mapping
        {router: {neighbour: the name of the interface that leads to it}}
    pool : str
        An unused subnet, shared out as forwarding addresses among the directions of all links.
    scale_costs : bool, optional
        Multiply the OSPF costs, which saves lies. By default they stay, and must be the network's weights.
    area : str or int, optional
        The OSPF area of all these routers; by default 0.
    controller_router, controller_interface, controller_link : str, optional
        Where the controller hangs off, and that link's subnet: the router takes its first address and
        the controller the second. Leave them out if you set that link up yourself.
    frr_source : {"connected", "static", "kernel"}, optional
        The kind of route that a prefix is on its owner.
    frr_route_map : str, optional
        If the owners redistribute that kind already, the route map that they do it through.
    frr_in_area : bool, optional
        Whether the prefixes have `network` statements today, which must go.
    frr_enabled_by : {"network", "interface"}, optional
        Whether OSPF is enabled by `network` statements, or by `ip ospf area` on interfaces.

    Raises
    ------
    InputError
        If an address or a name is invalid or given twice, or the pool or the controller's link overlaps another subnet.

    Examples
    --------
    >>> import networkx as nx
    >>> from fibbing import Site, compile_lies
    >>> from netmodel import Routing, load_network
    >>> network = load_network(nx.complete_graph("abc")).with_prefixes({"t": "c"})
    >>> routing = Routing(network, {"t": {"a": {"b": 0.25, "c": 0.75}, "b": {"c": 1}}})
    >>> site = Site(
    ...     prefixes={"t": "203.0.113.0/24"},
    ...     router_ids={"a": "10.255.0.1", "b": "10.255.0.2", "c": "10.255.0.3"},
    ...     interfaces={a: {b: f"to-{b}" for b in "abc" if b != a} for a in "abc"},
    ...     pool="100.64.0.0/24",
    ... )
    >>> [str(lie.external.forwarding_address) for lie in compile_lies(routing, site=site).lies]
    ['100.64.0.2', '100.64.0.34', '100.64.0.35']
    """

    prefixes: Mapping[str, str | Sequence[str]]
    router_ids: Mapping[str, str]
    interfaces: Mapping[str, Mapping[str, str]]
    pool: str
    _: KW_ONLY
    scale_costs: bool = False
    area: str | int = 0
    controller_router: str | None = None
    controller_interface: str | None = None
    controller_link: str | None = None
    frr_source: Source = "connected"
    frr_route_map: str | None = None
    frr_in_area: bool = False
    frr_enabled_by: EnabledBy = "network"

    def __post_init__(self) -> None:
        # Copied in one form, so that equal sites compare equal and can be written as JSON.
        for key, value in {
            "prefixes": _prefixes(self.prefixes),
            "router_ids": _router_ids(self.router_ids),
            "interfaces": _interfaces(self.interfaces),
            "pool": str(_subnet(self.pool, "pool")),
            "area": str(_area(self.area)),
        }.items():
            object.__setattr__(self, key, value)
        self._check_choices()
        self._check_controller()
        self._check_overlaps()

    def __hash__(self) -> int:
        return hash(self.pool)

    def _check_choices(self) -> None:
        for key, choices in _CHOICES.items():
            if getattr(self, key) not in choices:
                raise SiteError(unknown(key, str(getattr(self, key)), choices).cause, key)
        for key in ("scale_costs", "frr_in_area"):
            if not isinstance(getattr(self, key), bool):
                raise SiteError(f"{key} must be true or false.", key)
        if self.frr_route_map is not None:
            _check_word(self.frr_route_map, "a route map", 63, "frr_route_map")
        if self.frr_in_area and self.frr_route_map:
            raise SiteError(
                "frr_in_area does not go with frr_route_map, as FRR can keep a prefix's old metric. "
                "Remove the prefixes' `network` statements yourself first, and leave this key out.",
                "frr_in_area",
            )
        if self.frr_in_area and self.frr_enabled_by == "interface":
            raise SiteError(
                "frr_in_area removes `network` statements, and these routers have none. "
                "Remove `ip ospf area` from the prefixes' interfaces yourself, and leave this key out.",
                "frr_in_area",
            )

    def _check_controller(self) -> None:
        keys = ("controller_router", "controller_interface", "controller_link")
        given = [key for key in keys if getattr(self, key) is not None]
        if not given:
            return
        if missing := [key for key in keys if key not in given]:
            raise SiteError(
                f"{given[0]} needs {' and '.join(missing)}. Give all three, or none if you set the link up yourself.",
                given[0],
            )
        router = str(self.controller_router)
        interface = self.controller_interface
        if router not in self.router_ids:
            raise SiteError(unknown("router", router, self.router_ids).cause, "controller_router")
        _check_word(interface, "an interface", 15, "controller_interface")
        if interface in self.interfaces.get(router, {}).values():
            raise SiteError(f"{interface} leads to a router. The controller needs its own link.", keys[1])
        link = _subnet(self.controller_link, "controller_link")
        if link.prefixlen > 31:
            raise SiteError(f"{link} is one address, and the link needs two. Give a /30.", "controller_link")
        object.__setattr__(self, "controller_link", str(link))
        if (own := str(link_ends(link)[1].ip)) in self.router_ids.values():
            raise SiteError(f"the controller's address {own} is its router ID, which a router has.", keys[2])

    def _check_overlaps(self) -> None:
        used = {IPv4Network(prefix): f'of "{name}"' for name, listed in self.prefixes.items() for prefix in listed}
        for key in ("controller_link", "pool"):
            if getattr(self, key) is not None:
                subnet = IPv4Network(getattr(self, key))
                if other := next(filter(subnet.overlaps, used), None):
                    raise SiteError(f"{key} {subnet} overlaps {other} {used[other]}. Choose an unused subnet.", key)
                used[subnet] = f"of {key}"
        for router, address in self.router_ids.items():
            if IPv4Address(address) in IPv4Network(self.pool):
                raise SiteError(f'the pool holds {address}, the ID of "{router}". Choose an unused subnet.', "pool")


def named_prefixes(site: Site) -> Mapping[str, tuple[str, IPv4Network]]:
    """{name: (the destination, one of its prefixes)}. The first has the destination's name, and others their own."""
    return {
        prefix if position else destination: (destination, IPv4Network(prefix))
        for destination, listed in site.prefixes.items()
        for position, prefix in enumerate(listed)
    }


def link_ends(link: IPv4Network) -> tuple[IPv4Interface, IPv4Interface]:
    """(the router's address, the controller's)"""
    first = int(link[0]) + (link.prefixlen < 31)
    return IPv4Interface((first, link.prefixlen)), IPv4Interface((first + 1, link.prefixlen))


def as_addressed(site: Site, network: Network) -> Network:
    """The network with a destination for each of the site's prefixes. The site must describe all of it, and no more."""
    named = named_prefixes(site)
    _check_names("router", site.router_ids, network.routers, "router_ids")
    _check_names("router", site.interfaces, network.routers, "interfaces")
    neighbours: dict[str, list[str]] = {router: [] for router in network.routers}
    for link in network.links:
        neighbours[link.source].append(link.target)
    for router, known in neighbours.items():
        _check_names("neighbour", site.interfaces[router], known, "interfaces", router)
    # A lie set's own network already has the further prefixes, and lacks the destinations without any.
    given = [name for name, listed in site.prefixes.items() if listed or name in network.prefixes]
    known = [name for name in network.destinations if name in site.prefixes or name not in named]
    _check_names("destination", given, known, "prefixes", remedy="Add each with its prefix, or with [] for no lies.")
    return network.with_prefixes({name: network.prefixes[destination] for name, (destination, _) in named.items()})


def _check_names(kind: str, given: Iterable[str], known: Sequence[str], *keys: str, remedy: str = "Add each.") -> None:
    present = dict.fromkeys(given)
    wanted = set(known)
    for name in present:
        if name not in wanted:
            raise SiteError(unknown(kind, str(name), known).cause, *keys, name)
    if missing := [f'"{name}"' for name in known if name not in present]:
        plural = "s" if len(missing) > 1 else ""
        raise SiteError(f"{' of '.join(keys)} lacks the {kind}{plural} {listing(missing)}. {remedy}", *keys)


def _mapping(value: object, *keys: str) -> Mapping[str, object]:
    if not isinstance(value, Mapping):
        raise SiteError(f"{' of '.join(keys)} must be a mapping.", *keys)
    return value


def _prefixes(given: object) -> dict[str, tuple[str, ...]]:
    prefixes: dict[str, tuple[str, ...]] = {}
    holders: dict[Hashable, str] = {}
    for name, value in _mapping(given, "prefixes").items():
        listed = value if isinstance(value, list | tuple) else [value]
        prefixes[name] = tuple(str(_subnet(item, "prefixes", name, index)) for index, item in enumerate(listed))
        for index, prefix in enumerate(prefixes[name]):
            _claim(holders, prefix, name, "A prefix has one destination.", "prefixes", name, index)
    if not holders:
        raise SiteError("no destination has a prefix.", "prefixes")
    for name, further in prefixes.items():
        if taken := [prefix for prefix in further[1:] if prefix in prefixes]:
            raise SiteError(f"{taken[0]} is also the name of a destination. Rename that one.", "prefixes", name)
    return prefixes


def _router_ids(given: object) -> dict[str, str]:
    ids: dict[str, str] = {}
    holders: dict[Hashable, str] = {}
    for router, value in _mapping(given, "router_ids").items():
        try:
            address = IPv4Address(str(value))
        except ValueError:
            address = IPv4Address(0)
        if not int(address):
            raise SiteError(f'"{value!s:.60}" is no router ID. Write one like 10.255.0.1.', "router_ids", router)
        ids[router] = str(address)
        _claim(holders, address, router, "Each router needs its own ID.", "router_ids", router)
    return ids


def _interfaces(given: object) -> dict[str, dict[str, str]]:
    interfaces: dict[str, dict[str, str]] = {}
    for router, names in _mapping(given, "interfaces").items():
        interfaces[router] = {}
        holders: dict[Hashable, str] = {}
        for neighbour, name in _mapping(names, "interfaces", router).items():
            _check_word(name, "an interface", 15, "interfaces", router, neighbour)
            _claim(holders, name, neighbour, "Each neighbour needs its own interface.", "interfaces", router, neighbour)
            interfaces[router][neighbour] = str(name)
    return interfaces


def _claim(holders: dict[Hashable, str], value: Hashable, holder: str, remedy: str, *keys: str | int) -> None:
    if value in holders:
        raise SiteError(f'{value} is given for "{holders[value]}" and again for "{holder}". {remedy}', *keys)
    holders[value] = holder


def _check_word(name: object, what: str, longest: int, *keys: str) -> None:
    """These names go into configurations, where nothing can be quoted."""
    if not (isinstance(name, str) and re.fullmatch(r"\w[\w.-]*", name, re.ASCII) and len(name) <= longest):
        raise SiteError(
            f'"{name!s:.80}" cannot be the name of {what}. Use up to {longest} letters, digits, "_", "." or "-".', *keys
        )


def _subnet(value: object, *keys: str | int) -> IPv4Network:
    text = str(value)
    try:
        address = IPv4Interface(text)
    except ValueError:
        raise SiteError(f'"{text:.60}" is no IPv4 subnet. Write one like 203.0.113.0/24.', *keys) from None
    subnet = address.network
    if "/" not in text:
        raise SiteError(f"{text} has no length. Add one, such as /24.", *keys)
    if address.ip != subnet[0]:
        raise SiteError(f"{text} is an address, not a subnet. Write {subnet}.", *keys)
    if reserved := next(filter(subnet.overlaps, _UNROUTABLE), None):
        raise SiteError(f"{subnet} overlaps {reserved}, which is not routed. Give a unicast subnet.", *keys)
    return subnet


def _area(value: object) -> IPv4Address:
    text = str(value)
    try:
        return IPv4Address(int(text) if text.isdecimal() else text)
    except ValueError:
        raise SiteError(f'"{text:.60}" is no area. Write one like 0 or 0.0.0.1.', "area") from None

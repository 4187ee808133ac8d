"""The FRR configuration that the lies rely on. No line of it holds a router's name."""

from collections.abc import Mapping, Sequence
from ipaddress import summarize_address_range

from fibbing.addressing import CONTROLLER_GATEWAY, DESTINATIONS, REAL_METRIC, AddressPlan
from fibbing.deployment import controller_router
from fibbing.lies import LieSet
from fibbing.site import Site

HOST_INTERFACE = "host"
CONTROLLER_INTERFACE = "controller"
# The kernel deletes a link's nexthop objects when it goes down. Zebra 8.4 still takes those of
# lies for installed, and leaves them out of the routes once the link is back.
ZEBRA_LINE = "no zebra nexthop kernel enable"
# Any tag but 0, which a route has by default, would do.
_TAG = 1
# An intra-area route would beat every lie, so real prefixes are externals too.
REDISTRIBUTE_LINE = f"redistribute connected metric {REAL_METRIC} metric-type 1 route-map coyote"
_CONTROLLER_LINES = (
    " ip ospf network point-to-point",
    " ip ospf hello-interval 1",
    " ip ospf dead-interval 4",
    " ip ospf retransmit-interval 1",
)


def interface_name(plan: AddressPlan, neighbour: str) -> str:
    return f"to{plan.network.index_of_router(neighbour)}"


def addresses(plan: AddressPlan, router: str, *, controller: bool) -> dict[str, list[str]]:
    """{interface: its addresses}"""
    owned = plan.prefixes_of(router)
    found = {HOST_INTERFACE: [str(plan.host_gateway(router)), *(f"{p[1]}/{p.prefixlen}" for p in owned)]}
    for neighbour in plan.neighbours(router):
        found[interface_name(plan, neighbour)] = [
            str(plan.interface(router, neighbour)),
            str(plan.forwarding_interface(router, neighbour)),
        ]
    if controller:
        found[CONTROLLER_INTERFACE] = [str(CONTROLLER_GATEWAY)]
    return found


def ospf_lines(
    plan: AddressPlan,
    router: str,
    *,
    controller: bool,
    link_lines: Sequence[str] = (),
    router_lines: Sequence[str] = (),
) -> list[str]:
    """ospfd's part. `link_lines` are added to each backbone interface, `router_lines` to `router ospf`."""
    lines = [
        f"ip prefix-list coyote seq 5 permit {DESTINATIONS} le 32",
        "route-map coyote permit 10",
        " match ip address prefix-list coyote",
        f"interface {HOST_INTERFACE}",
        f" ip ospf passive {plan.host_gateway(router).ip}",
    ]
    announced = [plan.host_gateway(router)]
    for neighbour in plan.neighbours(router):
        forwarding = plan.forwarding_interface(router, neighbour)
        announced += [plan.interface(router, neighbour), forwarding]
        lines += [
            f"interface {interface_name(plan, neighbour)}",
            " ip ospf network point-to-point",
            f" ip ospf cost {plan.cost(router, neighbour)}",
            f" ip ospf passive {forwarding.ip}",
            *(f" {line}" for line in link_lines),
        ]
    if controller:
        announced.append(CONTROLLER_GATEWAY)
        lines += [f"interface {CONTROLLER_INTERFACE}", *_CONTROLLER_LINES]
    return [
        *lines,
        "router ospf",
        f" ospf router-id {plan.router_id(router)}",
        *(f" {line}" for line in router_lines),
        f" {REDISTRIBUTE_LINE}",
        *(f" network {interface.network} area 0" for interface in announced),
    ]


def frr_configs(lies: LieSet) -> dict[str, dict[str, str]]:
    """Write out the FRR configuration for routers of your own that are to take these lies.

    It serves any later lie set for the same network and site. With a site, it is only what must be added to
    running routers. Without one it is complete, and interfaces are called `to<the neighbour's position>`,
    `host` and, on one router, `controller`.

    Parameters
    ----------
    lies : LieSet

    Returns
    -------
    dict
        {router: {"zebra" or "ospfd": the text of its configuration}}. `vtysh -f` takes both. Where the site
        enables OSPF by interface, "ip" has commands for `ip -batch`. Where it names a route map for connected routes,
        each owner of a prefix has "later", for a second `vtysh -f` once the rest is in force.

    Examples
    --------
    >>> import networkx as nx
    >>> from netmodel import Routing, load_network
    >>> network = load_network(nx.complete_graph("abc")).with_prefixes({"t": "c"})
    >>> routing = Routing(network, {"t": {"a": {"b": 0.25, "c": 0.75}, "b": {"c": 1}}})
    >>> from fibbing import compile_lies, frr_configs
    >>> "interface to1" in frr_configs(compile_lies(routing))["a"]["ospfd"]
    True
    """
    plan = lies.plan
    if plan.site:
        return {router: as_texts(_additions(plan, plan.site, router)) for router in plan.network.routers}
    gateway = controller_router(plan.network)
    return {router: as_texts(_whole(plan, router, controller=router == gateway)) for router in plan.network.routers}


def as_texts(parts: Mapping[str, Sequence[str]]) -> dict[str, str]:
    return {part: "\n".join([*lines, ""]) for part, lines in parts.items()}


def answering_commands(plan: AddressPlan, router: str) -> list[str]:
    """For `ip -batch`. Local routes make the kernel answer ARP, and unlike addresses, no daemon announces them."""
    commands = []
    for neighbour in plan.neighbours(router):
        answered = plan.forwarding_addresses(neighbour, router)
        commands += [f"route replace local {net} dev lo" for net in summarize_address_range(answered[0], answered[-1])]
    return commands


def _answered(plan: AddressPlan, router: str, neighbour: str) -> list[str]:
    """A router has the forwarding addresses that lead to it, but does not announce them."""
    # With their subnet's length, `redistribute connected` can only offer that subnet, and the neighbour's own route
    # beats the offer. As /32s they would win, and zebra 8.4 would then drop the lies' next hops.
    length = plan.forwarding_interface(neighbour, router).network.prefixlen
    return [f"{address}/{length}" for address in plan.forwarding_addresses(neighbour, router)]


def _zebra_lines(interfaces: Mapping[str, Sequence[str]]) -> list[str]:
    lines = [ZEBRA_LINE]
    for interface, listed in interfaces.items():
        lines += [f"interface {interface}", *(f" ip address {address}" for address in listed)]
    return lines


def _whole(plan: AddressPlan, router: str, *, controller: bool) -> dict[str, list[str]]:
    own = addresses(plan, router, controller=controller)
    for neighbour in plan.neighbours(router):
        own[interface_name(plan, neighbour)] += _answered(plan, router, neighbour)
    return {"zebra": _zebra_lines(own), "ospfd": ospf_lines(plan, router, controller=controller)}


def _additions(plan: AddressPlan, site: Site, router: str) -> dict[str, list[str]]:
    parts = _links(plan, site, router)
    if not plan.prefixes_of(router):
        return parts
    if not site.frr_route_map:
        return parts | {"ospfd": [*_redistribution(plan, site, router), *parts["ospfd"]]}
    # A `redistribute` would replace the user's own, so FRR must notice by itself that the map has changed.
    parts["ospfd"] = [*_route_map_entry(plan, router, site.frr_route_map), *parts["ospfd"]]
    if site.frr_source == "connected":
        # It looks 5 s later, and sees no change if our other lines made it evaluate the map for connected routes in
        # between. A tag that is set after them is a change that it does see, and it then announces the metric too.
        parts["later"] = [f"route-map {site.frr_route_map} permit 1", f" set tag {_TAG}"]
    return parts


def _links(plan: AddressPlan, site: Site, router: str) -> dict[str, list[str]]:
    # `ip ospf area` announces every address of an interface, so those to answer for must stay off it.
    by_network = site.frr_enabled_by == "network"
    ospfd = []
    announced = []
    added = {}
    for neighbour, interface in site.interfaces[router].items():
        forwarding = plan.forwarding_interface(router, neighbour)
        announced.append(forwarding.network)
        added[interface] = [str(forwarding), *(_answered(plan, router, neighbour) if by_network else ())]
        ospfd += [f"interface {interface}", f" ip ospf passive {forwarding.ip}"]
        if plan.cost_scale > 1:
            ospfd.append(f" ip ospf cost {plan.cost(router, neighbour)}")
    if router == site.controller_router:
        announced.append(plan.controller_gateway.network)
        added[str(site.controller_interface)] = [str(plan.controller_gateway)]
        ospfd += [f"interface {site.controller_interface}", *_CONTROLLER_LINES]
        if not by_network:
            ospfd.append(f" ip ospf area {plan.area}")
    if not by_network:
        return {"ospfd": ospfd, "zebra": _zebra_lines(added), "ip": answering_commands(plan, router)}
    ospfd += ["router ospf", *(f" network {subnet} area {plan.area}" for subnet in announced)]
    return {"ospfd": ospfd, "zebra": _zebra_lines(added)}


def _route_map_entry(plan: AddressPlan, router: str, route_map: str) -> list[str]:
    return [
        *(f"ip prefix-list coyote permit {prefix}" for prefix in plan.prefixes_of(router)),
        f"route-map {route_map} permit 1",
        " match ip address prefix-list coyote",
        f" set metric {REAL_METRIC}",
        " set metric-type type-1",
    ]


def _redistribution(plan: AddressPlan, site: Site, router: str) -> list[str]:
    leave = [f" no network {prefix} area {plan.area}" for prefix in plan.prefixes_of(router) if site.frr_in_area]
    # The first makes the router an AS boundary router in time: others ignore its externals until they know.
    # The second has FRR look again at the prefixes that have left the area.
    redistribute = f" redistribute {site.frr_source} route-map coyote"
    route_map = _route_map_entry(plan, router, "coyote")
    return [*route_map, "router ospf", redistribute, *leave, *([redistribute] if leave else [])]

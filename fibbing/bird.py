"""The BIRD 2 configuration that the lies rely on. No line of it holds a router's name."""

from collections.abc import Mapping, Sequence
from ipaddress import IPv4Network

from fibbing.addressing import CONTROLLER_GATEWAY, REAL_METRIC, AddressPlan
from fibbing.deployment import controller_router
from fibbing.frr import CONTROLLER_INTERFACE, HOST_INTERFACE, addresses, answering_commands, as_texts, interface_name
from fibbing.lies import LieSet
from fibbing.site import Site
from netmodel.limits import MAX_NEXT_HOPS

_CONTROLLER_OPTIONS = ("type ptp", "hello 1", "dead 4", "retransmit 2")


def ospf_lines(
    plan: AddressPlan,
    router: str,
    *,
    controller: bool,
    link_lines: Sequence[str] = (),
    router_lines: Sequence[str] = (),
    max_next_hops: int = MAX_NEXT_HOPS,
    intra_area: bool = False,
) -> list[str]:
    """All but the protocols `device` and `kernel`. The OSPF protocol is called `backbone`.

    `link_lines` are added to each backbone interface and `router_lines` to the protocol, each without
    its semicolon. With `intra_area`, the router's prefixes are announced as plain OSPF would.
    """
    owned = plan.prefixes_of(router)
    stubs = [plan.host_gateway(router).network, *(owned if intra_area else ())]
    area = [_interface(HOST_INTERFACE, subnet, "stub yes") for subnet in stubs]
    for neighbour in plan.neighbours(router):
        name = interface_name(plan, neighbour)
        cost = plan.cost(router, neighbour)
        area += [
            _interface(name, plan.interface(router, neighbour).network, "type ptp", f"cost {cost}", *link_lines),
            _forwarding_stub(plan, router, neighbour, name),
        ]
    if controller:
        area.append(_interface(CONTROLLER_INTERFACE, CONTROLLER_GATEWAY.network, *_CONTROLLER_OPTIONS))
    return [
        f"router id {plan.router_id(router)};",
        *_real_prefixes([] if intra_area else owned),
        "protocol ospf v2 backbone {",
        "  ipv4 { import all; export where coyote_prefix(); };",
        *(f"  {line}" for line in _splitting(max_next_hops)),
        *(f"  {line};" for line in router_lines),
        "  area 0 {",
        *(f"    {line}" for line in area),
        "  };",
        "}",
    ]


def bird_configs(lies: LieSet) -> dict[str, dict[str, str]]:
    """Write out the BIRD 2 configuration for routers of your own that are to take these lies.

    It serves any later lie set for the same network and site. Interfaces are named as in `frr_configs`.

    Parameters
    ----------
    lies : LieSet

    Returns
    -------
    dict
        {router: {part: its text}}. "ip" has commands for `ip -batch`, as BIRD sets no addresses. Without a site,
        "bird" is a complete configuration. With one, "top", "ospf" and "area" are to be included in yours:
        before the OSPF protocol, inside it, and inside its area, before your interfaces.

    Examples
    --------
    >>> import networkx as nx
    >>> from netmodel import load_network
    >>> from fibbing import LieSet, bird_configs
    >>> "merge external yes;" in bird_configs(LieSet(load_network(nx.complete_graph("abc"))))["a"]["bird"]
    True
    """
    plan = lies.plan
    if plan.site:
        return {router: as_texts(_additions(plan, plan.site, router)) for router in plan.network.routers}
    gateway = controller_router(plan.network)
    return {router: as_texts(_whole(plan, router, controller=router == gateway)) for router in plan.network.routers}


def _whole(plan: AddressPlan, router: str, *, controller: bool) -> dict[str, list[str]]:
    return {
        "bird": [
            "protocol device { }",
            "protocol kernel { ipv4 { export where source != RTS_DEVICE; }; }",
            *ospf_lines(plan, router, controller=controller),
        ],
        "ip": _commands(plan, router, addresses(plan, router, controller=controller)),
    }


def _additions(plan: AddressPlan, site: Site, router: str) -> dict[str, list[str]]:
    owned = plan.prefixes_of(router)
    area = []
    added = {}
    for neighbour, interface in site.interfaces[router].items():
        added[interface] = [str(plan.forwarding_interface(router, neighbour))]
        if plan.cost_scale > 1:
            area.append(f"# Your own clause for {interface} needs: cost {plan.cost(router, neighbour)};")
        area.append(_forwarding_stub(plan, router, neighbour, interface))
    if router == site.controller_router:
        added[str(site.controller_interface)] = [str(plan.controller_gateway)]
        area.append(_interface(str(site.controller_interface), plan.controller_gateway.network, *_CONTROLLER_OPTIONS))
    return {
        "top": ["# Include before `protocol ospf`, whose export must accept coyote_prefix().", *_real_prefixes(owned)],
        "ospf": ["# Include inside `protocol ospf`.", *_splitting(MAX_NEXT_HOPS)],
        "area": [
            f"# Include inside `area {plan.area}`, before your own interfaces.",
            *area,
            *(f"stubnet {prefix} {{ hidden yes; }};" for prefix in owned),
        ],
        "ip": _commands(plan, router, added),
    }


def _commands(plan: AddressPlan, router: str, interfaces: Mapping[str, Sequence[str]]) -> list[str]:
    added = [f"address replace {address} dev {name}" for name, listed in interfaces.items() for address in listed]
    return added + answering_commands(plan, router)


def _splitting(max_next_hops: int) -> list[str]:
    """Without these, BIRD takes one lie of several, and cuts a split at 16 next hops."""
    return ["merge external yes;", f"ecmp yes limit {max_next_hops};"]


def _interface(name: str, subnet: IPv4Network, *options: str) -> str:
    return f'interface "{name}" {subnet} {{ {"; ".join(options)}; }};'


def _forwarding_stub(plan: AddressPlan, router: str, neighbour: str, interface: str) -> str:
    subnet = plan.forwarding_interface(router, neighbour).network
    return _interface(interface, subnet, "stub yes", f"cost {plan.cost(router, neighbour)}")


def _real_prefixes(prefixes: Sequence[IPv4Network]) -> list[str]:
    """An intra-area route would beat every lie, so real prefixes are externals too."""
    if not prefixes:
        return ["function coyote_prefix() { return false; }"]
    listed = f"[{', '.join(map(str, prefixes))}]"
    return [
        f"protocol direct coyote_connected {{ ipv4 {{ import where net ~ {listed}; }}; }}",
        "function coyote_prefix() {",
        f"  if net !~ {listed} then return false;",
        f"  ospf_metric1 = {REAL_METRIC};",
        "  return true;",
        "}",
    ]

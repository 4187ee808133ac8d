"""The FRR configuration that the lies rely on. No line of it holds a user's name."""

from collections.abc import Sequence

from fibbing.addressing import CONTROLLER_GATEWAY, DESTINATIONS, REAL_METRIC, AddressPlan

HOST_INTERFACE = "host"
CONTROLLER_INTERFACE = "controller"
# The kernel deletes a link's nexthop objects when it goes down. Zebra 8.4 still takes those of
# lies for installed, and leaves them out of the routes once the link is back.
ZEBRA_LINE = "no zebra nexthop kernel enable"


def interface_name(plan: AddressPlan, neighbour: str) -> str:
    return f"to{plan.network.router(neighbour)}"


def addresses(plan: AddressPlan, router: str, *, controller: bool) -> dict[str, list[str]]:
    """{interface: its addresses}"""
    owned = [plan.prefix(name) for name, owner in plan.network.prefixes.items() if owner == router]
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
            f" ip ospf cost {plan.costs[plan.network.link(router, neighbour)]}",
            f" ip ospf passive {forwarding.ip}",
            *(f" {line}" for line in link_lines),
        ]
    if controller:
        announced.append(CONTROLLER_GATEWAY)
        lines += [
            f"interface {CONTROLLER_INTERFACE}",
            " ip ospf network point-to-point",
            " ip ospf hello-interval 1",
            " ip ospf dead-interval 4",
            " ip ospf retransmit-interval 1",
        ]
    return [
        *lines,
        "router ospf",
        f" ospf router-id {plan.router_id(router)}",
        *(f" {line}" for line in router_lines),
        # An intra-area route would beat every lie, so real prefixes are externals too.
        f" redistribute connected metric {REAL_METRIC} metric-type 1 route-map coyote",
        *(f" network {interface.network} area 0" for interface in announced),
    ]


def router_config(plan: AddressPlan, router: str, *, controller: bool) -> str:
    """An frr.conf with the interfaces' addresses and ospfd's part."""
    lines = [ZEBRA_LINE]
    for interface, own in addresses(plan, router, controller=controller).items():
        lines += [f"interface {interface}", *(f" ip address {address}" for address in own)]
    return "\n".join([*lines, *ospf_lines(plan, router, controller=controller), ""])

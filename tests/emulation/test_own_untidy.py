"""Routers whose configurations hold more than the lies need, and whose other routes must stay as they are."""

import json
import re
import time

import pytest
import yaml

from netmodel import Routing, save_routing
from tests.builders import duplex
from tests.emulation.own_routers import OwnRouters, eventually
from tests.emulation.test_controller import QUICK, Running

pytestmark = [pytest.mark.emulation, pytest.mark.long]

LINKS = (("a", "b"), ("a", "t"), ("b", "t"))
NETWORK = duplex(*((*pair, 1e9, 10) for pair in LINKS), prefixes={"t": "t"})
STEERED, SERVER = "203.0.113.0/24", "203.0.113.2"
SITE = {
    "prefixes": {"t": STEERED},
    "router_ids": {"a": "10.255.0.1", "b": "10.255.0.2", "t": "10.255.0.3"},
    "interfaces": {u: {v: f"ge-{v}" for v in "abt" if v != u} for u in "abt"},
    "pool": "100.64.0.0/25",
    "frr_route_map": "own",
}
ECMP, SPLIT = {"ge-t": 1}, {"ge-b": 3, "ge-t": 1}
# The owner's route map lets everything pass, and its neighbour has none.
REDISTRIBUTION = {
    "a": "",
    "b": " redistribute connected\n redistribute kernel",
    "t": " redistribute connected route-map own\nroute-map own permit 10",
}


@pytest.fixture
def routers(tmp_path):
    with OwnRouters(tmp_path) as built:
        for number, (u, v) in enumerate(LINKS):
            built.cable((u, f"ge-{v}", f"10.9.{number}.1/30"), (v, f"ge-{u}", f"10.9.{number}.2/30"))
        built.cable(("a", "ge-c", "10.9.200.1/30"), ("c", "uplink", "10.9.200.2/30"))
        built.cable(("t", "lan", "203.0.113.1/24"), ("server", "uplink", f"{SERVER}/24"))
        built.cable(("b", "lan", "192.0.2.1/24"), ("other", "uplink"))
        yield built


def start_frr(routers, enabled_by="network"):
    for router in NETWORK.routers:
        lines = []
        for interface in [*SITE["interfaces"][router].values(), *(["ge-c"] if router == "a" else [])]:
            lines += [f"interface {interface}", QUICK, " ip ospf cost 10"]
            lines += [" ip ospf area 0"] if enabled_by == "interface" else []
        lines += ["router ospf", f" ospf router-id {SITE['router_ids'][router]}"]
        # FRR otherwise remembers a flushed LSA for a minute.
        lines.append(" ospf maxage-delay 1")
        lines += [" network 10.9.0.0/16 area 0"] if enabled_by == "network" else []
        routers.frr(router, "\n".join([*lines, REDISTRIBUTION[router]]))
    eventually(lambda: routers.next_hops("a", STEERED), ECMP)


def add_exported_lines(routers, cli, write, **keys):
    """As docs/own-network.md says."""
    write("site.yaml", yaml.safe_dump(SITE | keys))
    save_routing(Routing(NETWORK, {"t": {"a": {"b": 0.75, "t": 0.25}, "b": {"t": 1}}}), "routing.json")
    ran = cli("lies", "routing.json", "--site", "site.yaml", "-o", "lies.json", "--frr", "lines")
    assert ran.status == 0, ran.err
    for router in NETWORK.routers:
        routers.run(router, "vtysh", "-f", f"lines/{router}.conf")
        if keys.get("frr_enabled_by") == "interface":
            routers.run(router, "ip", "-batch", f"lines/{router}.ip")
    time.sleep(2)
    for later in routers.folder.glob("lines/*.later.conf"):
        routers.run(later.name.split(".")[0], "vtysh", "-f", later)


def link_state_ids(routers):
    """Of the LSAs that any of the three routers holds, flushed ones too."""
    listed = "".join(routers.run(router, "vtysh", "-c", "show ip ospf database") for router in NETWORK.routers)
    return set(re.findall(r"^[\d.]+", listed, re.MULTILINE))


def has_converged(routers, router):
    """Whether the router has the six forwarding subnets as routes inside the area."""
    table = routers.run(router, "vtysh", "-c", "show ip ospf route")
    return len(re.findall(r"^N +100\.64\.", table, re.MULTILINE)) == 6


def read_routes(text):
    """(destination, its gateways in order of address) for each line of `ip -oneline`. A deleted route has none."""
    for line in text.splitlines():
        gateways = [] if line.startswith("Deleted") else sorted(re.findall(r"via (\S+)", line))
        yield line.removeprefix("Deleted").split()[0], gateways


def watch_routes(routers, router):
    """A function that gives {destination: how its route has changed since}, but for the steered one."""
    path = routers.folder / f"{router}.routes"
    with path.open("w") as log:
        routers.spawn(router, "ip", "-4", "-oneline", "monitor", "route", stdout=log)
    at_first = routers.run(router, "ip", "-4", "-oneline", "route")

    def changes():
        routes = dict(read_routes(at_first))
        found = {}
        for destination, gateways in read_routes(path.read_text()):
            # Zebra at times installs a route again as it was.
            if destination != STEERED and gateways != routes.get(destination):
                found.setdefault(destination, []).append("set" if gateways else "gone")
            routes[destination] = gateways
        return found

    return changes


@pytest.mark.parametrize("enabled_by", ["network", "interface"])
def test_the_lines_work_where_connected_routes_are_redistributed_already(routers, cli, write, enabled_by):
    start_frr(routers, enabled_by)
    add_exported_lines(routers, cli, write, frr_enabled_by=enabled_by)
    controller = Running(routers)
    eventually(lambda: routers.next_hops("a", STEERED), SPLIT)
    assert routers.delivered("a", "server", SERVER) == 300
    assert routers.next_hops("a", "192.0.2.0/24") == {"ge-b": 1}
    assert "/32" not in routers.run("a", "vtysh", "-c", "show ip route ospf")

    # By this route, a would look for its next hop beyond the link.
    address = json.loads((routers.folder / "lies.json").read_text())["lies"][0]["forwarding_address"]
    routers.run("b", "ip", "route", "add", address, "dev", "lan")
    controller.reaches("fallback")
    eventually(lambda: routers.next_hops("a", STEERED), ECMP)
    assert controller.stop() == 0
    rehearsal = Running(routers, "--dry-run")
    assert rehearsal.process.wait(30) == 1
    assert "- b redistributes routes to the forwarding addresses of a → b" in rehearsal.process.stdout.read()


def test_no_route_changes_but_the_steered_one_when_a_prefix_and_a_router_go_and_return(routers, cli, write):
    prefix = "198.51.100.0/24"
    edge_id = "10.9.50.1"
    edge = f"router ospf\n ospf router-id {edge_id}\n network 10.9.0.0/16 area 0"
    start_frr(routers)
    routers.run("b", "ip", "route", "add", prefix, "dev", "lan")
    routers.cable(("t", "ge-e", "10.9.3.1/30"), ("e", "ge-t", "10.9.3.2/30"))
    routers.run("e", "ip", "address", "add", edge_id, "dev", "lo")
    routers.configure("t", f"interface ge-e\n{QUICK}")
    routers.frr("e", f"interface ge-t\n{QUICK}{edge}\n timers throttle lsa all 0")
    # Each change raises the sequence number of its router-LSA, as a long life would.
    routers.configure("e", "\n".join(["interface ge-t", *(f" ip ospf cost {cost}" for cost in range(1, 30))]))
    add_exported_lines(routers, cli, write)
    eventually(lambda: all(has_converged(routers, router) for router in "at"))
    eventually(lambda: routers.next_hops("a", edge_id), {"ge-t": 1})
    # FRR computes external routes a second after the others.
    time.sleep(2)
    watches = [watch_routes(routers, router) for router in "at"]
    controller = Running(routers)
    eventually(lambda: routers.next_hops("a", STEERED), SPLIT)

    routers.run("b", "ip", "route", "delete", prefix)
    routers.configure("e", "no router ospf")
    eventually(lambda: {"198.51.100.0", edge_id} & link_state_ids(routers), set())
    routers.run("b", "ip", "route", "add", prefix, "dev", "lan")
    routers.configure("e", edge)
    eventually(lambda: routers.next_hops("a", prefix), {"ge-b": 1})
    eventually(lambda: routers.next_hops("a", edge_id), {"ge-t": 1})
    # A wrong answer of ours may come too soon to count. It then counts when FRR retransmits, within 10 s.
    time.sleep(11)
    assert controller.status["state"] == "telling"
    assert controller.stop() == 0
    eventually(lambda: routers.next_hops("a", STEERED), ECMP)
    for changes in watches:
        assert changes() == {prefix: ["gone", "set"], edge_id: ["gone", "set"]}

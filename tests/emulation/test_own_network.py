"""Routers that were running before they heard of us get the exported lines, and nothing else."""

import json
import signal
import subprocess
import sys
import time

import pytest
import yaml

from netmodel import Routing, save_routing
from tests.builders import duplex, triangle
from tests.emulation.own_routers import OwnRouters, eventually

pytestmark = [pytest.mark.emulation, pytest.mark.long]

# From a, the way over c costs one more than the other two, so an undercutting lie has no room.
COSTS = {("a", "b"): 10, ("a", "t"): 20, ("b", "t"): 10, ("a", "c"): 11, ("c", "t"): 10}
NETWORK = duplex(*((*pair, 1e9, cost) for pair, cost in COSTS.items()), prefixes={"t": "t", "inner": "c"})
WIDE, NESTED, SERVER = "203.0.113.0/24", "203.0.113.0/28", "203.0.113.130"
SITE = {
    "prefixes": {"t": WIDE, "inner": NESTED},
    "router_ids": {name: f"10.255.0.{9 - index}" for index, name in enumerate(NETWORK.routers)},
    "interfaces": {u: {v: f"ge-{v}" for v in NETWORK.routers if (u, v) in NETWORK.link_index} for u in NETWORK.routers},
    "pool": "100.64.0.0/23",
}
ECMP = {"ge-b": 1, "ge-t": 1}
FIRST = {"a": {"t": 1, "c": 1}, "b": {"a": 1}, "c": {"t": 1}}
SECOND = {"a": {"b": 18, "c": 5, "t": 1}, "b": {"t": 1}, "c": {"t": 1}}
INNER = {"a": {"c": 1, "t": 2}, "b": {"a": 1}, "t": {"c": 1}}
KEY = "never-exported"

_STREAM = """
import contextlib, select, socket, sys, time
count = 0
while not select.select([0], [], [], 0.002)[0] and count < 20000:
    with socket.socket(type=socket.SOCK_DGRAM) as sender, contextlib.suppress(OSError):
        sender.sendto(b"%d" % count, (sys.argv[1], 5002))
    print(time.monotonic(), flush=True)
    count += 1
"""
_LISTEN = """
import select, socket, sys
with socket.socket(type=socket.SOCK_DGRAM) as receiver:
    receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**22)
    receiver.bind((sys.argv[1], 5002))
    print(flush=True)
    arrived = []
    while receiver in select.select([0, receiver], [], [])[0]:
        arrived.append(int(receiver.recv(99)))
    print(*arrived)
"""


@pytest.fixture
def routers(tmp_path):
    with OwnRouters(tmp_path) as built:
        for number, (u, v) in enumerate(COSTS):
            built.cable((u, f"ge-{v}", f"10.9.{number}.1/30"), (v, f"ge-{u}", f"10.9.{number}.2/30"), 9000)
        built.cable(("a", "lan", "10.9.100.1/24"), ("client", "uplink", "10.9.100.2/24"), 9000)
        built.run("client", "ip", "route", "add", "default", "via", "10.9.100.1")
        yield built


def attach(routers, *, wide="203.0.113.129/24", nested="203.0.113.1/28", uplink=("10.9.200.1/30",)):
    routers.cable(("t", "lan", wide), ("server", "uplink", f"{SERVER}/24"), 9000)
    routers.cable(("c", "lan", nested), ("other", "uplink", "203.0.113.2/28"), 9000)
    routers.cable(("a", "ge-ctl", *uplink), ("controller", "uplink", "10.9.200.2/30"), 9000)


def links_of(router):
    return [(f"ge-{link.target}", link.weight) for link in NETWORK.links if link.source == router]


def compile_set(cli, counts, *export):
    splits = {
        name: {u: {v: n / sum(hops.values()) for v, n in hops.items()} for u, hops in table.items()}
        for name, table in {"t": counts, "inner": INNER}.items()
    }
    save_routing(Routing(NETWORK, splits), "routing.json")
    ran = cli("lies", "routing.json", "--site", "site.yaml", "-o", "lies.json", *export)
    assert ran.status == 0, ran.err


def start_controller(routers, *options):
    with (routers.folder / "controller.log").open("w") as log:
        command = (sys.executable, "-m", "harness", "controller", "uplink", "lies.json", *options)
        return routers.spawn("controller", *command, stdout=log, stderr=log)


def await_routes(routers, counts, seconds=30):
    for prefix, table in ((WIDE, counts), (NESTED, INNER)):
        expected = {u: {f"ge-{v}": n for v, n in hops.items()} for u, hops in table.items()}
        eventually(lambda p=prefix, t=table: {u: routers.next_hops(u, p) for u in t}, expected, seconds)


def check_split(routers, counts, datagrams=1500):
    def sent():
        links = json.loads(routers.run("a", "ip", "-json", "-stats", "link"))
        return {link["ifname"]: link["stats64"]["tx"]["packets"] for link in links}

    before = sent()
    assert routers.delivered("client", "server", SERVER, datagrams) == datagrams
    after = sent()
    shares = {v: (after[f"ge-{v}"] - before[f"ge-{v}"]) / datagrams for v in "bct"}
    # Four standard deviations of an even split, and the few packets of OSPF and ARP.
    assert shares == pytest.approx({v: counts["a"].get(v, 0) / sum(counts["a"].values()) for v in "bct"}, abs=0.07)


def losses_during(routers, action):
    """(when each lost datagram was sent, in seconds after the action began; when the last one was sent)"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    receiver = routers.spawn("server", sys.executable, "-c", _LISTEN, SERVER, **pipes)
    receiver.stdout.readline()
    with (routers.folder / "sent").open("w") as log:
        sender = routers.spawn("client", sys.executable, "-c", _STREAM, SERVER, stdin=subprocess.PIPE, stdout=log)
    eventually(lambda: (routers.folder / "sent").stat().st_size > 0)
    start = time.monotonic()
    action()
    sender.communicate()
    time.sleep(0.2)
    arrived = set(map(int, receiver.communicate()[0].split()))
    times = [float(line) - start for line in (routers.folder / "sent").read_text().split()]
    return [moment for number, moment in enumerate(times) if number not in arrived], times[-1]


class Frr:
    option, site = "--frr", {"frr_in_area": True}

    def start(self, routers, router):
        lines = []
        for interface, cost in [*links_of(router), *([("ge-ctl", 10)] if router == "a" else [])]:
            lines += [f"interface {interface}", " ip ospf network point-to-point", f" ip ospf cost {cost}"]
            lines.append(f" ip ospf message-digest-key 1 md5 {KEY}")
        lines += ["router ospf", f" ospf router-id {SITE['router_ids'][router]}", " network 10.9.0.0/16 area 0"]
        lines += [" area 0 authentication message-digest"]
        lines += {"t": [f" network {WIDE} area 0"], "c": [f" network {NESTED} area 0"]}.get(router, [])
        routers.frr(router, "\n".join(lines))

    def add(self, routers, router):
        routers.run(router, "vtysh", "-f", f"export/{router}.conf")


class Bird:
    option, site = "--bird", {}

    def start(self, routers, router, export="none", include=lambda part: ""):
        md5 = f'authentication cryptographic; password "{KEY}" {{ id 1; algorithm keyed md5; }};'
        links = [*links_of(router), ("ge-ctl", 10)]
        clauses = [f'interface "{name}" {{ type ptp; cost {cost}; {md5} }};' for name, cost in links]
        lines = [
            f"router id {SITE['router_ids'][router]};",
            "protocol device { }",
            "protocol kernel { ipv4 { export where source != RTS_DEVICE; }; }",
            include("top"),
            f"protocol ospf v2 own {{ ipv4 {{ import all; export {export}; }};",
            include("ospf"),
            "area 0 {",
            include("area"),
            *clauses,
            'interface "lan" { stub yes; }; }; }',
        ]
        routers.bird(router, "\n".join(lines))

    def add(self, routers, router):
        folder = routers.folder / "export"
        self.start(routers, router, "where coyote_prefix()", lambda part: f'include "{folder}/{router}.{part}.conf";')
        routers.run(router, "ip", "-batch", f"export/{router}.ip")


@pytest.mark.alone
@pytest.mark.parametrize("daemon", [Frr(), Bird()], ids=["frr", "bird"])
def test_own_addresses_costs_timers_mtu_and_key(routers, cli, write, daemon):
    attach(routers)
    for router in NETWORK.routers:
        daemon.start(routers, router)
    write("site.yaml", yaml.safe_dump(SITE | daemon.site))
    write("key", KEY).chmod(0o600)
    compile_set(cli, FIRST, daemon.option, "export")
    own = ("--hello-interval", 10, "--dead-interval", 40, "--auth", "md5", "--key-file", "key")
    controller = start_controller(routers, *own)
    eventually(lambda: routers.next_hops("a", WIDE), ECMP, 60)
    assert controller.poll() is None

    def add():
        for router in NETWORK.routers:
            daemon.add(routers, router)
        await_routes(routers, FIRST, 40)

    lost, _ = losses_during(routers, add)
    # The prefix leaves the area, and FRR computes external routes a second later.
    assert max(lost, default=0) - min(lost, default=0) < 3
    check_split(routers, FIRST)

    def reload():
        controller.send_signal(signal.SIGHUP)
        await_routes(routers, SECOND)

    compile_set(cli, SECOND)
    assert losses_during(routers, reload)[0] == []
    check_split(routers, SECOND)

    def fail():
        # Were the lies to stay, a and b would send each other three quarters of the traffic.
        routers.run("t", "ip", "link", "set", "ge-b", "down")
        time.sleep(4)

    lost, end = losses_during(routers, fail)
    print(f"After the failure, {len(lost)} datagrams were lost, the last at {max(lost, default=0):.2f} s.")
    assert max(lost, default=0) < 2 < 3.5 < end


def test_frr_by_interface_on_broadcast_links_with_kernel_routes_that_are_redistributed_already(routers, cli, write):
    attach(routers, wide="10.9.101.1/24", nested="10.9.102.1/24", uplink=())
    for router in NETWORK.routers:
        lines = ["router ospf", f" ospf router-id {SITE['router_ids'][router]}", " redistribute kernel route-map own"]
        lines.append("route-map own permit 10")
        for interface, cost in links_of(router):
            lines += [f"interface {interface}", f" ip ospf cost {cost}"]
            lines += [" ip ospf hello-interval 1", " ip ospf dead-interval 3", " ip ospf area 7"]
        routers.frr(router, "\n".join(lines))
    for router, prefix in (("t", WIDE), ("t", "198.51.100.0/24"), ("c", NESTED)):
        routers.run(router, "ip", "route", "add", prefix, "dev", "lan")
    eventually(lambda: routers.next_hops("a", WIDE), ECMP, 60)

    keys = {"area": 7, "scale_costs": True, "frr_enabled_by": "interface", "frr_route_map": "own"}
    keys |= {"controller_router": "a", "controller_interface": "ge-ctl", "controller_link": "10.9.200.0/30"}
    write("site.yaml", yaml.safe_dump(SITE | keys))
    compile_set(cli, SECOND, "--frr", "export")
    start_controller(routers, "--area", 7)
    for router in NETWORK.routers:
        Frr().add(routers, router)
        routers.run(router, "ip", "-batch", f"export/{router}.ip")
    await_routes(routers, SECOND, 60)
    check_split(routers, SECOND)
    assert routers.next_hops("a", "198.51.100.0/24") == ECMP


def test_without_a_site_the_configurations_for_one_set_serve_another_on_frr_and_bird(cli, tmp_path):
    def compile_detour(share, *export):
        ways = {"t1": ("s1", "s2"), "t2": ("s2", "s1")}
        splits = {name: {u: {v: share, "t": 1 - share}, v: {"t": 1}} for name, (u, v) in ways.items()}
        save_routing(Routing(triangle(), splits), "r.json")
        assert cli("lies", "r.json", "-o", "lies.json", *export).status == 0

    compile_detour(0.5, "--frr", "frr", "--bird", "bird")
    compile_detour(0.75)
    with OwnRouters(tmp_path) as routers:
        names = triangle().routers
        for u, v in ((0, 1), (0, 2), (1, 2)):
            routers.cable((names[u], f"to{v}"), (names[v], f"to{u}"))
        for name in names:
            routers.cable((name, "host"), (f"{name}-host", "uplink", "10.0.0.2/18", "10.0.64.2/18"))
        routers.cable(("s1", "controller"), ("controller", "uplink", "192.168.127.254/30"))
        for name in ("s1", "t"):
            routers.frr(name, (tmp_path / f"frr/{name}.conf").read_text())
        routers.run("s2", "ip", "-batch", "bird/s2.ip")
        routers.bird("s2", (tmp_path / "bird/s2.conf").read_text())
        start_controller(routers)
        eventually(lambda: routers.next_hops("s1", "10.0.0.0/18"), {"to1": 3, "to2": 1}, 60)
        eventually(lambda: routers.next_hops("s2", "10.0.64.0/18"), {"to0": 3, "to2": 1})
        assert routers.delivered("s1", "t-host", "10.0.0.2") == routers.delivered("s2", "t-host", "10.0.64.2") == 300

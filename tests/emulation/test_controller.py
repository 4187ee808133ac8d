"""`coyote controller` on routers that our lab did not build."""

import json
import re
import select
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from fibbing import compile_lies, deploy
from netmodel import Routing
from tests.builders import duplex, triangle_routing
from tests.emulation.own_routers import OwnRouters, eventually
from tests.processes import descendants, is_running

pytestmark = pytest.mark.emulation

NETWORK = duplex(("s1", "s2", 1e6), ("s1", "t", 1e6), ("s2", "t", 1e6), prefixes={"t": "t"})
PLAN = compile_lies(Routing(NETWORK, {"t": {"s1": {"t": 1}, "s2": {"t": 1}}})).plan
PREFIX = PLAN.prefix("t")
ECMP, EVEN, UNEVEN = {"to-t": 1}, {"to-s2": 1, "to-t": 1}, {"to-s2": 3, "to-t": 1}
KEY = "s3cr3t-k3y"
COMMAND, MODULE = ("-m", "harness", "controller"), ("-m", "fibbing.controller")
QUICK = " ip ospf network point-to-point\n ip ospf hello-interval 1\n ip ospf dead-interval 4\n"
REDISTRIBUTE = "router ospf\n redistribute connected metric 100000 metric-type 1 route-map own"


# Records the next OSPF frame on s1's link to the controller, and sends it again when asked.
RECORD = """
import socket
with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as link:
    link.bind(("to-c", 3))
    while (frame := link.recv(9999))[12:14] + frame[23:24] != bytes([8, 0, 89]):
        pass
    print(flush=True)
    input()
    link.send(frame)
"""


def save_lies(routers, over_s2):
    splits = {"t": {"s1": {"s2": over_s2, "t": 1 - over_s2}, "s2": {"t": 1}}}
    compile_lies(Routing(NETWORK, splits)).save(routers.folder / "lies.json")


def build_triangle(routers, *, area=0, mtu=1500, uplink=QUICK):
    """FRR with its default SPF and LSA timers. The controller's node is `c`, next to s1."""
    for u, v in (("s1", "s2"), ("s1", "t"), ("s2", "t")):
        routers.cable(*(_end(a, b) for a, b in ((u, v), (v, u))))
    routers.cable(("s1", "to-c", "192.0.2.1/30"), ("c", "uplink", "192.0.2.2/30"), mtu)
    routers.cable(
        ("t", "lan", f"{PREFIX[1]}/{PREFIX.prefixlen}"), ("host", "uplink", f"{PREFIX[2]}/{PREFIX.prefixlen}")
    )
    routers.run("host", "ip", "route", "add", "default", "via", PREFIX[1])
    for router in NETWORK.routers:
        lines = [f"router ospf\n ospf router-id {PLAN.router_id(router)}"]
        lines += [f"interface to-c\n{uplink}"] if router == "s1" else []
        for other in PLAN.neighbours(router):
            passive = PLAN.forwarding_interface(router, other).ip
            lines.append(f"interface to-{other}\n{QUICK} ip ospf cost {PLAN.costs[0]}\n ip ospf passive {passive}")
        announced = ["192.0.0.0/8", *(PLAN.forwarding_interface(router, v).network for v in PLAN.neighbours(router))]
        lines += ["router ospf", *(f" network {subnet} area {area}" for subnet in announced)]
        lines += [f"ip prefix-list own permit {PREFIX}", "route-map own permit 1", " match ip address prefix-list own"]
        routers.frr(router, "\n".join(["no zebra nexthop kernel enable", *lines, REDISTRIBUTE]))
    save_lies(routers, 0.5)


def _end(router, other):
    answered = (f"{address}/32" for address in PLAN.forwarding_addresses(other, router, 3))
    return router, f"to-{other}", PLAN.interface(router, other), PLAN.forwarding_interface(router, other), *answered


class Running:
    """A controller. Its log and its status file stand in the routers' folder."""

    def __init__(self, routers, *options, entry=COMMAND, node="c", stdin=subprocess.DEVNULL):
        self._log, self._status = routers.folder / f"{node}.log", routers.folder / f"{node}.json"
        self._status.unlink(missing_ok=True)
        command = [sys.executable, *entry, "uplink", "lies.json", "--status", self._status, *options]
        with self._log.open("w") as log:
            self.process = routers.spawn(node, *command, stdin=stdin, stdout=subprocess.PIPE, stderr=log, text=True)

    @property
    def log(self):
        return self._log.read_text()

    @property
    def status(self):
        return json.loads(self._status.read_text()) if self._status.exists() else {}

    def reaches(self, state):
        eventually(lambda: self.status.get("state"), state)

    def stop(self):
        self.process.terminate()
        return self.process.wait(30)


def hops(routers):
    return lambda: routers.next_hops("s1", PREFIX)


def write_key(routers, key):
    (routers.folder / "key").write_text(key + "\n")
    (routers.folder / "key").chmod(0o600)


@pytest.fixture
def routers(tmp_path):
    with OwnRouters(tmp_path) as built:
        yield built


@pytest.mark.long
def test_the_service_through_failures_a_reload_a_crash_and_its_end(routers):
    md5 = f"{QUICK} ip ospf authentication message-digest\n ip ospf message-digest-key 3 md5 {KEY}"
    build_triangle(routers, area=1, mtu=9000, uplink=md5)
    write_key(routers, KEY)
    options = ("--area", "1", "--auth", "md5", "--key-file", "key", "--key-id", "3", "--json")
    recorder = routers.spawn("s1", sys.executable, "-c", RECORD, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    recorder.stdout.readline()
    controller = Running(routers, *options)
    eventually(hops(routers), EVEN)
    controller.reaches("telling")
    assert (controller.status["address"], controller.status["mtu"]) == ("192.0.2.2/30", 9000)

    # That was a hello that lists no neighbour, which would end the adjacency if it were believed.
    recorder.communicate(b"\n")
    eventually(lambda: controller.status["dropped_packets"]["replayed"], 1)
    assert "FULL ->" not in controller.log

    def recovers(reason):
        eventually(hops(routers), EVEN)
        controller.reaches("telling")
        assert reason in controller.log

    routers.run("s2", "ip", "link", "set", "to-t", "down")
    eventually(hops(routers), ECMP)
    eventually(lambda: routers.next_hops("s2", PREFIX), {"to-s1": 1})
    assert routers.delivered("s2", "host", PREFIX[2]) == 300
    routers.run("s2", "ip", "link", "set", "to-t", "up")
    recovers("link s2 – t is down")

    routers.configure("s2", "interface to-s1\n ip ospf cost 1")
    eventually(hops(routers), ECMP)
    routers.configure("s2", f"interface to-s1\n ip ospf cost {PLAN.costs[0]}")
    recovers("link s2 → s1 costs 1")

    routers.configure("t", "router ospf\n no redistribute connected")
    eventually(hops(routers), {})
    routers.configure("t", REDISTRIBUTE)
    recovers("is not announced by t")

    (routers.folder / "lies.json").write_text("{")
    controller.process.send_signal(signal.SIGHUP)
    eventually(lambda: "not valid JSON" in (controller.status["reload_error"] or ""))
    assert controller.status["lies_told"] == 1
    save_lies(routers, 0.75)
    controller.process.send_signal(signal.SIGHUP)
    eventually(hops(routers), UNEVEN)

    second = Running(routers, *options, "--status", "second.json")
    assert second.process.wait(30) == 3
    assert "Another controller runs on uplink" in second.log

    controller.process.kill()
    save_lies(routers, 0.5)
    controller = Running(routers, *options, "--step-seconds", "6")
    recovers("the routers still hold 3 lies of ours")

    public = [Path(f"/proc/{controller.process.pid}/{name}").read_text() for name in ("cmdline", "environ")]
    # The last step is too fresh for the next, so the withdrawal waits, unless it is asked for again.
    controller.process.terminate()
    with pytest.raises(subprocess.TimeoutExpired):
        controller.process.wait(2.5)
    assert controller.stop() == 0
    assert "telling 0 lies in place of 1, at once" in controller.log
    eventually(hops(routers), ECMP, seconds=2)
    printed = controller.process.stdout.read()
    assert json.loads(printed)["state"] == controller.status["state"] == "stopped"
    assert KEY not in "".join([*public, printed, controller.log, json.dumps(controller.status)])


@pytest.mark.long
def test_a_dry_run_tells_nothing_and_the_module_is_protected_too(routers):
    build_triangle(routers, mtu=1450)
    controller = Running(routers, entry=MODULE, stdin=subprocess.PIPE)
    eventually(hops(routers), EVEN)
    print("\nhello", file=controller.process.stdin, flush=True)
    eventually(lambda: "line 2 of standard input is no playbook" in controller.log)
    controller.process.stdin.close()
    assert controller.process.wait(30) == 0
    eventually(hops(routers), ECMP, seconds=2)

    def lies_in_database():
        listed = routers.run("s1", "vtysh", "-c", "show ip ospf database external")
        return re.findall(f"Advertising Router: {PLAN.controller_id}\\s+LS Seq Number: (.*)", listed)

    flushed = lies_in_database()
    rehearsal = Running(routers, "--dry-run")
    assert rehearsal.process.wait(30) == 0, rehearsal.process.stdout.read()
    assert lies_in_database() == flushed != []
    assert hops(routers)() == ECMP

    controller = Running(routers, entry=MODULE, stdin=subprocess.PIPE)
    eventually(hops(routers), EVEN)
    routers.configure("s1", "interface to-s2\n ip ospf cost 1")
    eventually(hops(routers), ECMP)
    assert controller.stop() == 0

    rehearsal = Running(routers, "--dry-run")
    assert rehearsal.process.wait(30) == 1
    assert "- link s1 → s2 costs 1, and the lies were made for 3" in rehearsal.process.stdout.read()


MISMATCHES = {
    "timers": (" ip ospf network point-to-point\n ip ospf hello-interval 2", "its hello interval is 2 s, ours 1 s"),
    "area": (QUICK, "its area is 0.0.0.1, ours 0.0.0.0"),
    "larger": (QUICK, "its MTU is 9000, ours 1500"),
    "smaller": (QUICK, "its MTU is 1450, ours 1500"),
    "shared": (" ip ospf hello-interval 1\n ip ospf dead-interval 4", "its network type is broadcast"),
    "md5": (f"{QUICK} ip ospf authentication message-digest\n ip ospf message-digest-key 1 md5 a", "is md5, ours none"),
    "key": (f"{QUICK} ip ospf authentication message-digest\n ip ospf message-digest-key 1 md5 a", "key is not ours"),
}


def test_a_router_that_does_not_match_is_named_with_the_field(routers):
    lines = []
    for number, (name, (config, _)) in enumerate(MISMATCHES.items()):
        routers.cable(("r", name, f"192.0.2.{4 * number + 1}/30"), (name, "uplink", f"192.0.2.{4 * number + 2}/30"))
        routers.run("r", "ip", "link", "set", name, "mtu", {"larger": 9000, "smaller": 1450}.get(name, 1500))
        lines.append(f"interface {name}\n{config}\n ip ospf area {int(name == 'area')}")
    routers.frr("r", "\n".join(["router ospf\n ospf router-id 9.9.9.9", *lines]))
    save_lies(routers, 0.5)
    write_key(routers, KEY)
    controllers = {}
    for number, name in enumerate(MISMATCHES, start=1):
        options = ["--auth", "md5", "--key-file", "key"] if name == "key" else []
        controllers[name] = Running(routers, "--adjacency-timeout", "6", "--router-id", number, *options, node=name)
    for name, controller in controllers.items():
        assert controller.process.wait(60) == 3
        assert re.search(f"No adjacency .* router 9.9.9.9 does not match: .*{MISMATCHES[name][1]}", controller.log)
        assert "FULL" not in controller.log or name == "shared"
    assert "Full" not in routers.run("r", "vtysh", "-c", "show ip ospf neighbor")


FRR_KEYS = {
    "md5": f"interface to-c\n ip ospf authentication message-digest\n ip ospf message-digest-key 1 md5 {KEY}",
    "hmac-sha-256": (
        f"key chain own\n key 1\n  key-string {KEY}\n  cryptographic-algorithm hmac-sha-256\n exit\nexit\n"
        # FRR would go on signing with an MD5 key that is left on the interface.
        "interface to-c\n no ip ospf message-digest-key 1\n ip ospf authentication key-chain own"
    ),
}


@pytest.mark.long
def test_frr_takes_each_kind_of_key_that_it_knows_also_after_a_restart(routers):
    build_triangle(routers)
    write_key(routers, KEY)
    version = re.search(r"FRRouting (\d+)", routers.run("s1", "vtysh", "-c", "show version"))
    for auth in FRR_KEYS if int(version[1]) >= 10 else ["md5"]:
        routers.configure("s1", FRR_KEYS[auth])
        for over_s2, split in ((0.5, EVEN), (0.75, UNEVEN)):
            save_lies(routers, over_s2)
            controller = Running(routers, "--auth", auth, "--key-file", "key")
            controller.reaches("telling")
            eventually(hops(routers), split)
            assert "FULL ->" not in controller.log
            controller.process.kill()
            controller.process.wait()


BIRD_KEYS = {
    "md5": ("md5", "keyed md5", KEY, KEY),
    "sha": ("hmac-sha-256", "hmac sha256", KEY, KEY),
    "medium": ("hmac-sha-256", "hmac sha256", KEY * 4, KEY * 4),
    "long": ("hmac-sha-256", "hmac sha256", KEY * 8, KEY * 8),
    "wrong": ("hmac-sha-256", "hmac sha256", KEY, KEY.upper()),
}


def test_bird_takes_both_kinds_of_authentication_and_only_the_right_key(routers):
    clauses = []
    for number, (name, (_, algorithm, key, _)) in enumerate(BIRD_KEYS.items()):
        routers.cable(("r", name, f"192.0.2.{4 * number + 1}/30"), (name, "uplink", f"192.0.2.{4 * number + 2}/30"))
        password = f'authentication cryptographic; password "{key}" {{ id 1; algorithm {algorithm}; }};'
        clauses.append(f'interface "{name}" {{ type ptp; hello 1; dead 4; {password} }};')
    routers.bird("r", f"router id 9.9.9.9; protocol device {{}} protocol ospf {{ area 0 {{ {' '.join(clauses)} }}; }}")
    save_lies(routers, 0.5)
    controllers = {}
    for number, (name, (auth, _, _, key)) in enumerate(BIRD_KEYS.items(), start=1):
        (routers.folder / name).write_text(key)
        options = ("--auth", auth, "--key-file", name, "--router-id", number)
        controllers[name] = Running(routers, *options, node=name)
    wrong = controllers.pop("wrong")
    for controller in controllers.values():
        controller.reaches("fallback")
    eventually(lambda: "key is not ours" in wrong.log)
    assert wrong.status["adjacency"] == "down"
    neighbours = routers.run("r", "birdc", "show", "ospf", "neighbors")
    assert (neighbours.count("Full"), "wrong" in neighbours) == (len(controllers), False)


def test_each_playbook_line_is_answered_with_its_number(routers):
    """A second speaker stands in for the router."""
    routers.cable(("r", "uplink", "192.0.2.1/30"), ("c", "uplink", "192.0.2.2/30"))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    routers.spawn("r", sys.executable, *MODULE, "uplink", "--router-id", "1", **pipes)
    controller = routers.spawn("c", sys.executable, *MODULE, "uplink", **pipes)
    line = deploy(triangle_routing(), "keep").playbook().to_line()
    for text, answer in ((line, b"1\n"), (b"\n" + line, b"3\n")):
        controller.stdin.write(text)
        assert select.select([controller.stdout], [], [], 30)[0]
        assert controller.stdout.readline() == answer
    controller.stdin.close()
    assert controller.wait(30) == 0


def test_nothing_is_left_of_the_routers_when_the_test_is_killed(tmp_path):
    script = (
        "from tests.emulation.own_routers import OwnRouters\n"
        "with OwnRouters('.') as routers: routers.frr('r', ''); print(flush=True); input()"
    )
    environment = {"PYTHONPATH": str(Path(__file__).parents[2])}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, env=environment, **pipes) as test:
        test.stdout.readline()
        started = descendants(test.pid)
        test.kill()
    assert len(started) >= 5
    eventually(lambda: list(filter(is_running, started)), [])

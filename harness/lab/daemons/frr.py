"""FRR on one router."""

import json
import re
import shutil
from collections.abc import Sequence
from contextlib import suppress
from ipaddress import IPv4Network

from fibbing import frr
from fibbing.addressing import DESTINATIONS, HOSTS, AddressPlan
from harness.lab.daemons.base import DEAD, HELLO, RETRANSMIT, Daemon
from harness.lab.machine import daemon_versions
from netmodel import MachineError
from netmodel.limits import MAX_NEXT_HOPS


class Frr(Daemon):
    TITLE = "FRR"
    PRIVATE = ("/var/tmp", "/var/lib/frr")
    # AppArmor's profiles for FRR allow no other places.
    CONFIGS = "/etc/frr"
    LOGS = "/var/log/frr"
    OSPF_PROCESS = "ospfd"
    CHANGE = re.compile(r"AdjChg: Nbr (\d+\.\d+\.\d+\.\d+).*: (\w+) -> (\w+)")

    def start(self) -> None:
        run = self._node.path("/run/frr")
        shutil.rmtree(run, ignore_errors=True)
        run.mkdir()
        shutil.chown(run, "frr", "frr")
        self._node.path(f"{self._configs}/vtysh.conf").touch()
        zebra = self._write_config("zebra", _zebra_config())
        if _needs_mgmtd():
            # It reads zebra's file too, and passes on the lines that zebra no longer takes itself.
            self._start("mgmtd")
            self._await_socket("mgmtd", "/run/frr/mgmtd.vty")
        self._start("zebra", "-f", zebra)
        # An ospfd that finds no zebra would try again only after a second.
        self._await_socket("zebra", "/run/frr/zserv.api")
        config = _ospfd_config(self._plan, self._name, controller=self._controller)
        config += self._announcements() if self._intra_area else ()
        self._start("ospfd", "-f", self._write_config("ospfd", config))

    def _start(self, process: str, *arguments: str) -> None:
        self._spawn(process, *arguments, "-P", "0", "--log", "stdout", "--log-level", "informational")

    def next_hop_limit(self) -> int:
        # Both are MPATH_NUM, which is set when FRR is built, unless an option has lowered one.
        shown = ""
        with suppress(MachineError):
            shown = self._vtysh("show zebra", "show ip ospf")
        limits = re.findall(r"(?:ECMP Maximum|Maximum multiple paths\(ECMP\) supported)\W+(\d+)", shown)
        # Where PAM refuses vtysh or the wording differs, a cut split still shows as a wrong FIB entry.
        return min(map(int, limits), default=MAX_NEXT_HOPS)

    def _announce(self) -> None:
        self._vtysh("configure terminal", *self._announcements(), only="ospfd")

    def _announcements(self) -> list[str]:
        return announcement_lines(self._prefixes(own=True), intra_area=self._intra_area)

    def _routes(self, *, intra_area: bool) -> set[str]:
        routes = json.loads(self._vtysh("show ip ospf route json", only="ospfd") or "{}")
        kind = "N" if intra_area else "N E1"
        return {
            prefix for prefix, route in routes.items() if isinstance(route, dict) and route.get("routeType") == kind
        }

    def _vtysh(self, *commands: str, only: str = "") -> str:
        words = (word for command in commands for word in ("-c", command))
        return self._node.run("vtysh", *(("-d", only) if only else ()), *words)


def announcement_lines(owned: Sequence[IPv4Network], *, intra_area: bool) -> list[str]:
    """What makes a running ospfd announce its prefixes inside the area, or else as externals."""
    return [
        f"interface {frr.HOST_INTERFACE}",
        *(f"ip ospf passive {prefix[1]}" for prefix in owned),
        "router ospf",
        *(f"{'' if intra_area else 'no '}network {prefix} area 0" for prefix in owned),
        # FRR does not redistribute a prefix just because it has left the area, but does when the line is repeated.
        # If the line is removed first, FRR 8.4 on a busy machine now and then makes the prefix a type-2 external.
        *(() if intra_area else (frr.REDISTRIBUTE_LINE,)),
    ]


def _needs_mgmtd() -> bool:
    """From FRR 10, only mgmtd knows `ip protocol`."""
    major = daemon_versions("frr")["FRR"].partition(".")[0]
    return major.isdigit() and int(major) >= 10


def _zebra_config() -> list[str]:
    """Only routes to destinations and hosts reach the kernel. Those to links would be most, and carry nothing."""
    return [
        "log timestamp precision 3",
        frr.ZEBRA_LINE,
        # With more than the default 200 routes waiting for the kernel, zebra's main thread polls without a pause.
        "zebra dplane limit 10000",
        f"ip prefix-list needed seq 5 permit {DESTINATIONS} le 32",
        f"ip prefix-list needed seq 10 permit {HOSTS} le 32",
        "route-map needed permit 10",
        " match ip address prefix-list needed",
        "ip protocol ospf route-map needed",
    ]


def _ospfd_config(plan: AddressPlan, router: str, *, controller: bool) -> list[str]:
    lines = frr.ospf_lines(
        plan,
        router,
        controller=controller,
        link_lines=(
            f"ip ospf hello-interval {HELLO}",
            f"ip ospf dead-interval {DEAD}",
            f"ip ospf retransmit-interval {RETRANSMIT}",
        ),
        router_lines=(
            "log-adjacency-changes",
            # It would turn permanent neighbour entries into ones that count against the host-wide limit.
            "no proactive-arp",
            "timers throttle spf 0 100 1000",
            "timers throttle lsa all 0",
            "timers lsa min-arrival 0",
        ),
    )
    return ["log timestamp precision 3", *lines]

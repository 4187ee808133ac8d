"""BIRD on one router."""

import re
import shutil

from fibbing import bird
from fibbing.addressing import DESTINATIONS, HOSTS
from fibbing.frr import HOST_INTERFACE
from harness.lab.daemons.base import DEAD, HELLO, RETRANSMIT, Daemon
from netmodel import MachineError

_SOCKET = "/run/bird/bird.ctl"
# As on FRR, only routes to other routers' destinations and hosts reach the kernel.
_NEEDED = f'net ~ [{DESTINATIONS}+, {HOSTS}+] && ifname != "{HOST_INTERFACE}"'
_LAB_LINES = ("log stderr all;", "protocol device { }", f"protocol kernel {{ ipv4 {{ export where {_NEEDED}; }}; }}")
_DEFAULT_NEXT_HOPS = 16
# RFC 2328's least time between two versions of an LSA, which BIRD has no setting for.
_MIN_LS_INTERVAL = 5


class Bird(Daemon):
    TITLE = "BIRD"
    PRIVATE = ()
    CONFIGS = "/etc/bird"
    LOGS = "/var/log/bird"
    OSPF_PROCESS = "bird"
    CHANGE = re.compile(r"Neighbor (\d+\.\d+\.\d+\.\d+) on \S+ changed state from (\S+) to (\S+)")

    def start(self) -> None:
        run = self._node.path("/run/bird")
        shutil.rmtree(run, ignore_errors=True)
        run.mkdir()
        self._spawn("bird", "-f", "-c", self._configure(), "-s", _SOCKET, "-P", "/run/bird/bird.pid")
        self._await_socket("bird", _SOCKET)

    def next_hop_limit(self) -> int:
        # No command shows it.
        config = self._node.path(f"{self._configs}/bird.conf").read_text(encoding="utf-8")
        limit = re.search(r"\becmp \w+ limit (\d+)", config)
        return int(limit[1]) if limit else _DEFAULT_NEXT_HOPS

    def is_rested(self) -> bool:
        ages = re.findall(r"^ *0001 .* (\d+) +\w+$", self._birdc("show ospf lsadb self"), re.MULTILINE)
        return all(int(age) >= _MIN_LS_INTERVAL for age in ages)

    def _announce(self) -> None:
        self._configure()
        if "Reconfigur" not in (answer := self._birdc("configure")):
            raise MachineError(f"Router {self._name}: BIRD refused its configuration: {answer.strip()}")

    def _routes(self, *, intra_area: bool) -> set[str]:
        listing = self._birdc(f"show route where source = {'RTS_OSPF' if intra_area else 'RTS_OSPF_EXT1'}")
        return set(re.findall(r"^[\d.]+/\d+", listing, re.MULTILINE))

    def _birdc(self, command: str) -> str:
        return self._node.run("birdc", "-s", _SOCKET, command)

    def _configure(self) -> str:
        ospf = bird.ospf_lines(
            self._plan,
            self._name,
            controller=self._controller,
            link_lines=(f"hello {HELLO}", f"dead {DEAD}", f"retransmit {RETRANSMIT}"),
            # No narrower class of messages has the changes of adjacencies.
            router_lines=("debug { events }",),
            intra_area=self._intra_area,
        )
        return self._write_config("bird", [*_LAB_LINES, *ospf])

"""What the lab asks of a routing daemon, and the care of its processes."""

import os
import re
import subprocess
from abc import ABC, abstractmethod
from collections.abc import Sequence
from ipaddress import IPv4Network
from pathlib import Path
from typing import ClassVar

from fibbing.addressing import CONTROLLER_ID, AddressPlan
from harness.lab.daemons.adjacencies import AdjacencyLog
from harness.lab.nodes import Node
from harness.lab.waiting import wait_until
from netmodel import MachineError

# A failed link is noticed by its carrier, so the dead interval can outlast a busy processor.
HELLO = 1
DEAD = 20
RETRANSMIT = 2


class Daemon(ABC):
    """The OSPF daemon of one router. It finds its files at their usual paths, so its own shell just works."""

    TITLE: ClassVar[str]
    # The folders that each router has to itself, and those of its configuration and its logs.
    PRIVATE: ClassVar[tuple[str, ...]]
    CONFIGS: ClassVar[str]
    LOGS: ClassVar[str]
    # The process that logs adjacencies, and how it words a change.
    OSPF_PROCESS: ClassVar[str]
    CHANGE: ClassVar[re.Pattern[str]]

    def __init__(self, plan: AddressPlan, name: str, node: Node, logs: Path, *, controller: bool) -> None:
        self._plan = plan
        self._name = name
        self._node = node
        self._logs = logs
        self._controller = controller
        self._intra_area = False
        self._processes: dict[str, subprocess.Popen[bytes]] = {}
        node.mount(("/run", "/var/log", self.CONFIGS, *self.PRIVATE), logs, self.LOGS)
        # A build from source may have no such folder, and making it would change the host.
        self._configs = self.CONFIGS if Path(self.CONFIGS).is_dir() else "/run"
        names = {plan.router_id(other): other for other in plan.neighbours(name)} | {CONTROLLER_ID: ""}
        self.adjacencies = AdjacencyLog(logs / f"{self.OSPF_PROCESS}.log", self.CHANGE, names)

    @abstractmethod
    def start(self) -> None: ...

    @abstractmethod
    def next_hop_limit(self) -> int:
        """The most next hops that the running daemon gives a FIB entry. It drops any further ones without a word."""

    @abstractmethod
    def _announce(self) -> None:
        """Make the running daemon follow `_intra_area`."""

    @abstractmethod
    def _routes(self, *, intra_area: bool) -> set[str]:
        """The prefixes with an intra-area route, or else those with a type-1 external one."""

    def is_rested(self) -> bool:
        """Whether it holds back no change, and would not hold back the next."""
        return True

    @property
    def started(self) -> bool:
        return bool(self._processes)

    def announce(self, *, intra_area: bool) -> None:
        """Announce the router's prefixes inside the area, as plain OSPF would, or as externals that lies can beat."""
        self._intra_area = intra_area
        if self.started:
            self._announce()

    def sees_announcements(self) -> bool:
        """Whether it has a route of the announced kind to every other router's prefixes."""
        return set(map(str, self._prefixes(own=False))) <= self._routes(intra_area=self._intra_area)

    def _prefixes(self, *, own: bool) -> list[IPv4Network]:
        owners = self._plan.network.prefixes
        return [self._plan.prefix(name) for name, owner in owners.items() if (owner == self._name) == own]

    def _write_config(self, process: str, lines: Sequence[str]) -> str:
        """Returns its path on the router. A copy stays with the logs."""
        inside = f"{self._configs}/{process}.conf"
        for path in (self._node.path(inside), self._logs / f"{process}.conf"):
            path.write_text("\n".join([*lines, ""]), encoding="utf-8")
        self._node.path(inside).chmod(0o644)
        return inside

    def _spawn(self, process: str, *arguments: str) -> None:
        # AppArmor judges an inherited file by the path that opened it, so these are opened through the router's mounts.
        log = self._node.path(f"{self.LOGS}/{process}.log")
        nothing = self._node.path(os.devnull)
        with log.open("ab") as output, nothing.open("rb") as no_input:
            self._processes[process] = self._node.spawn(
                [process, *arguments], stdin=no_input, stdout=output, stderr=output
            )

    def _await_socket(self, process: str, inside: str) -> None:
        if not wait_until(lambda: self._node.path(inside).exists() or self.deaths(), 60, 0.005):
            raise MachineError(f"Router {self._name}: {process} did not start. Logs: {self._logs}")

    def stop(self) -> None:
        for process in self._processes.values():
            process.kill()
            process.wait()
        self._processes.clear()
        self.adjacencies.full().clear()

    def deaths(self) -> list[str]:
        """A message for each process that has ended unasked."""
        return [
            f"Router {self._name}: {name} has died (status {process.returncode}). Logs: {self._logs}"
            for name, process in self._processes.items()
            if process.poll() is not None
        ]

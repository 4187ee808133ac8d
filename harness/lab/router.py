"""One FRR router and the host behind it."""

import json
import shutil
import subprocess
from collections import Counter
from pathlib import Path

from fibbing.addressing import CONTROLLER_ID, DESTINATIONS, AddressPlan
from fibbing.frr import interface_name
from harness.lab import wiring
from harness.lab.netlink import Monitor
from harness.lab.nodes import Node
from harness.lab.router_logs import AdjacencyLog, log_folder_name
from harness.lab.waiting import wait_until
from netmodel import MachineError

# Each router has these to itself, so FRR's default paths, and a plain `vtysh`, just work.
_PRIVATE = ("/run", "/var/tmp", "/var/lib/frr")


class Router:
    def __init__(self, plan: AddressPlan, name: str, logs: Path, *, controller: bool) -> None:
        index = plan.network.router(name)
        self.name = name
        self.logs = logs / log_folder_name(name, index)
        self.logs.mkdir(parents=True, exist_ok=True)
        self.node = Node(f"r{index}", f"Router {name}", [path for path in _PRIVATE if Path(path).is_dir()])
        self.host = Node(f"h{index}", f"The host of {name}")
        self.node.set_sysctls(wiring.ROUTER_SYSCTLS)
        self.host.set_sysctls(wiring.HOST_SYSCTLS)
        self.neighbours = {interface_name(plan, other): other for other in plan.neighbours(name)}
        self.daemons: dict[str, subprocess.Popen[bytes]] = {}
        self._plan, self._controller = plan, controller
        names = {plan.router_id(other): other for other in self.neighbours.values()}
        self.adjacencies = AdjacencyLog(self.logs / "ospfd.log", {**names, CONTROLLER_ID: ""})

    def configure(self) -> None:
        """Call once the cables are in."""
        self.ip(wiring.router_script(self._plan, self.name, controller=self._controller))
        self.host.run("ip", "-batch", "-", script="\n".join(wiring.host_script(self._plan, self.name)))
        with self.node.entered():
            self.monitor = Monitor()

    def ip(self, lines: list[str]) -> None:
        self.node.run("ip", "-batch", "-", script="\n".join(lines))

    def start(self) -> None:
        run = self.node.path("/run/frr")
        shutil.rmtree(run, ignore_errors=True)
        run.mkdir()
        shutil.chown(run, "frr", "frr")
        self._start("zebra", wiring.zebra_config())
        # An ospfd that finds no zebra would try again only after a second.
        if not wait_until(lambda: (run / "zserv.api").exists() or self.dead_daemons(), 60, 0.005):
            raise MachineError(f"Router {self.name}: zebra did not start. Logs: {self.logs}")
        self._start("ospfd", wiring.ospfd_config(self._plan, self.name, controller=self._controller))

    def _start(self, daemon: str, config: str) -> None:
        inside = f"/run/frr/{daemon}.conf"
        self.node.path(inside).write_text(config)
        self.node.path(inside).chmod(0o644)
        (self.logs / f"{daemon}.conf").write_text(config)
        with (self.logs / f"{daemon}.log").open("ab") as log:
            self.daemons[daemon] = self.node.spawn(
                [daemon, "-f", inside, "-P", "0", "--log", "stdout", "--log-level", "informational"],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )

    def stop(self) -> None:
        for process in self.daemons.values():
            process.kill()
            process.wait()
        self.daemons.clear()
        self.adjacencies.full().clear()

    def dead_daemons(self) -> list[str]:
        return [
            f"Router {self.name}: {name} has died (status {process.returncode}). Logs: {self.logs}"
            for name, process in self.daemons.items()
            if process.poll() is not None
        ]

    def fib(self) -> dict[str, dict[str, int]]:
        """{prefix: {neighbour: count}} from the kernel, less the router's own prefixes."""
        routes = json.loads(self.node.run("ip", "-json", "route", "show", "root", str(DESTINATIONS)) or "[]")
        entries: dict[str, dict[str, int]] = {}
        for route in routes:
            if route.get("protocol") == "kernel":
                continue
            counts: Counter[str] = Counter()
            for hop in route.get("nexthops", [route]):
                if not {"dead", "linkdown"} & set(hop.get("flags", ())):
                    device = hop.get("dev", route.get("type", "?"))
                    counts[self.neighbours.get(device, device)] += hop.get("weight", 1)
            # Routes come in the order of preference.
            if counts:
                entries.setdefault(route["dst"], dict(counts))
        return entries

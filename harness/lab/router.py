"""One router and the host behind it."""

import json
from pathlib import Path

from fibbing.addressing import DESTINATIONS, AddressPlan
from fibbing.frr import interface_name
from harness.lab import wiring
from harness.lab.daemons import daemons_of
from harness.lab.daemons.base import Daemon
from harness.lab.daemons.bird import Bird
from harness.lab.daemons.frr import Frr
from harness.lab.logs import log_folder_name
from harness.lab.netlink import Monitor
from harness.lab.nodes import Node

_DAEMONS: dict[str, type[Daemon]] = {"frr": Frr, "bird": Bird}


class Router:
    def __init__(self, plan: AddressPlan, name: str, logs: Path, daemon: str, *, controller: bool) -> None:
        index = plan.network.index_of_router(name)
        self.name = name
        self.logs = logs / log_folder_name(name, index)
        self.logs.mkdir(parents=True, exist_ok=True)
        self.node = Node(f"r{index}", f"Router {name}")
        self.host = Node(f"h{index}", f"The host of {name}")
        self.node.set_sysctls(wiring.ROUTER_SYSCTLS)
        self.host.set_sysctls(wiring.HOST_SYSCTLS)
        self.neighbours = {interface_name(plan, other): other for other in plan.neighbours(name)}
        kinds = daemons_of(daemon)
        self.daemon = _DAEMONS[kinds[index % len(kinds)]](plan, name, self.node, self.logs, controller=controller)
        self._plan = plan
        self._controller = controller

    def configure(self) -> None:
        """Call once the cables are in."""
        self.ip(wiring.router_script(self._plan, self.name, controller=self._controller))
        self.host.run("ip", "-batch", "-", script="\n".join(wiring.host_script(self._plan, self.name)))
        with self.node.entered():
            self.monitor = Monitor()

    def ip(self, lines: list[str]) -> None:
        self.node.run("ip", "-batch", "-", script="\n".join(lines))

    def fib(self) -> dict[str, list[str]]:
        """{prefix or label: its next hops in order} from the kernel, less the router's own prefixes."""
        routes = json.loads(
            self.node.run("ip", "-4", "-json", "route", "show", "table", "all", "root", str(DESTINATIONS)) or "[]"
        )
        entries: dict[str, list[str]] = {}
        for route in routes:
            if route.get("protocol") == "kernel" or route.get("table", "main") not in (
                "main",
                str(wiring.TUNNEL_TABLE),
            ):
                continue
            hops: list[str] = []
            for hop in route.get("nexthops", [route]):
                if not {"dead", "linkdown"} & set(hop.get("flags", ())):
                    device = hop.get("dev", route.get("type", "?"))
                    hops += [self.neighbours.get(device, device)] * hop.get("weight", 1)
            # Routes come in the order of preference.
            if hops:
                entries.setdefault(route["dst"], hops)
        return entries

"""Count the test traffic wherever it enters or leaves a node, whichever program sends it.

Hosts count by pair, and routers by interface. The counters sit before and after all other rules, so what goes
missing between two of them names the router or the link that lost it.
"""

import json
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from fibbing.frr import interface_name
from harness.lab.nodes import Node
from harness.lab.splitting import removal
from harness.lab.testbed import Testbed
from harness.lab.wiring import DATA_PORTS, HANDSHAKE_LENGTH, data_port
from harness.measure.recording import Passages
from netmodel.network import Ints, Pair

_TEST_TRAFFIC = f"udp dport {DATA_PORTS} udp length > {HANDSHAKE_LENGTH}"
_BY_PAIR = "{ ip daddr . udp dport counter }"
# A sender with no receiver must not cause replies.
_HOST_RULES = f"""{removal("flows")}
table ip flows {{
  set arriving {{ type ipv4_addr . inet_service; flags dynamic; size 65535; }}
  set leaving {{ type ipv4_addr . inet_service; flags dynamic; size 65535; }}
  chain arriving {{ type filter hook input priority 100; {_TEST_TRAFFIC} add @arriving {_BY_PAIR}; }}
  chain leaving {{
    type filter hook output priority 100
    {_TEST_TRAFFIC} add @leaving {_BY_PAIR}
    icmp type destination-unreachable drop
  }}
}}
"""
_ROUTER_RULES = f"""{removal("flows")}
table ip flows {{
  set arriving {{ type ifname; flags dynamic; size 65535; }}
  set leaving {{ type ifname; flags dynamic; size 65535; }}
  chain arriving {{ type filter hook prerouting priority -1000; {_TEST_TRAFFIC} add @arriving {{ iifname counter }}; }}
  chain leaving {{ type filter hook postrouting priority 1000; {_TEST_TRAFFIC} add @leaving {{ oifname counter }}; }}
}}
"""


@dataclass(frozen=True)
class _Counts:
    """By (address, port) on a host, and by interface on a router."""

    arriving: Counter[Any]
    leaving: Counter[Any]


class FlowCounters:
    """Counts from the moment that it is made."""

    def __init__(self, testbed: Testbed, pairs: Collection[Pair]) -> None:
        self._testbed = testbed
        self._pairs = pairs
        jobs = [(router.host, _HOST_RULES) for router in testbed.routers.values()]
        jobs += [(router.node, _ROUTER_RULES) for router in testbed.routers.values()]
        testbed.each(lambda job: job[0].run("nft", "-f", "-", script=job[1]), jobs)

    def read(self) -> tuple[dict[Pair, tuple[int, int]], Passages]:
        """({pair: (sent, received)}, what passed each place)"""
        testbed = self._testbed
        both = testbed.each(lambda router: (_read(router.host), _read(router.node)), testbed.routers.values())
        hosts = {name: host for name, (host, _) in zip(testbed.routers, both, strict=True)}
        routers = {name: router for name, (_, router) in zip(testbed.routers, both, strict=True)}
        return self._by_pair(hosts), self._passages(hosts, routers)

    def _by_pair(self, hosts: dict[str, _Counts]) -> dict[Pair, tuple[int, int]]:
        plan = self._testbed.plan
        addresses = {name: str(plan.prefix(name)[2]) for name in plan.network.destinations}
        found = {}
        for source, target in self._pairs:
            key = addresses[target], data_port(plan, source)
            found[source, target] = hosts[source].leaving[key], hosts[plan.network.prefixes[target]].arriving[key]
        return found

    def _passages(self, hosts: dict[str, _Counts], routers: dict[str, _Counts]) -> Passages:
        plan = self._testbed.plan
        pairs = [link.pair for link in plan.network.links]

        def counts(values: Collection[int]) -> Ints:
            return np.array(values, dtype=np.int64)

        return Passages(
            from_hosts=counts([host.leaving.total() for host in hosts.values()]),
            to_hosts=counts([host.arriving.total() for host in hosts.values()]),
            into_routers=counts([router.arriving.total() for router in routers.values()]),
            out_of_routers=counts([router.leaving.total() for router in routers.values()]),
            into_links=counts([routers[tail].leaving[interface_name(plan, head)] for tail, head in pairs]),
            out_of_links=counts([routers[head].arriving[interface_name(plan, tail)] for tail, head in pairs]),
        )


def _read(node: Node) -> _Counts:
    listed = json.loads(node.run("nft", "--json", "--numeric", "list", "table", "ip", "flows"))
    sets = {part["set"]["name"]: part["set"].get("elem", ()) for part in listed["nftables"] if "set" in part}

    def counted(name: str) -> Counter[Any]:
        elements = (element["elem"] for element in sets[name])
        return Counter({_key(element["val"]): element["counter"]["packets"] for element in elements})

    return _Counts(counted("arriving"), counted("leaving"))


def _key(value: str | dict[str, list[Any]]) -> object:
    return value if isinstance(value, str) else tuple(value["concat"])

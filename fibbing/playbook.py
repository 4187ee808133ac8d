"""The controller's instructions, and their form on its standard input."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from ipaddress import IPv4Address, IPv4Network

from fibbing.addressing import AddressPlan
from fibbing.model import OspfModel
from fibbing.ospf.lsa import External
from fibbing.ospf.topology import Topology
from fibbing.site import Site
from netmodel import InputError
from netmodel.failure import DuplexLinks
from netmodel.formats.documents import network_document, network_from
from netmodel.formats.storage import expecting

Links = frozenset[frozenset[int]]


@dataclass(frozen=True)
class Verdict:
    """The lies to tell, and the ways in which the network is not as planned. A new one of those is a failure."""

    lies: Sequence[External]
    reasons: tuple[str, ...]


def links_down(plan: AddressPlan, topology: Topology) -> DuplexLinks:
    ids = {router: int(plan.router_id(router)) for router in plan.network.routers}
    links = plan.network.links
    return frozenset(
        frozenset(link.pair) for link in links if (ids[link.source], ids[link.target]) not in topology.links
    )


def name_links(down: Iterable[Iterable[object]]) -> list[str]:
    return sorted(f"link {' – '.join(sorted(map(str, link)))} is down" for link in down)


@dataclass(frozen=True)
class Playbook:
    """Which lies to tell. Links are pairs of router IDs.

    `usual` holds while all `watched` links are up. Otherwise the entry of `on_failure` for
    exactly the links that are down holds, or no lie at all if there is none.

    With `step_seconds`, any change but a failure's is made in a loop-free order, with that long after each step.
    Finding the order takes the `plan` that the lies were compiled for.
    """

    usual: Sequence[External] = ()
    watched: Links = frozenset()
    on_failure: Mapping[Links, Sequence[External]] = field(default_factory=dict)
    step_seconds: float | None = None
    plan: AddressPlan | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        if self.step_seconds is not None and self.plan is None:
            raise InputError("a playbook with step_seconds needs the plan of its lies.")

    def choose(self, down: Links) -> Sequence[External]:
        down &= self.watched
        return self.on_failure.get(down, ()) if down else self.usual

    def judge(self, topology: Topology) -> Verdict:
        down = self.watched - set(map(frozenset, topology.links))
        named = links_down(self.plan, topology) if self.plan else (map(IPv4Address, link) for link in down)
        return Verdict(self.choose(down), tuple(name_links(named)))

    def model(self, topology: Topology) -> OspfModel:
        assert self.plan is not None
        return OspfModel(self.plan, links_down(self.plan, topology))

    def to_line(self) -> bytes:
        def externals(items: Sequence[External]) -> list[list[int]]:
            return [[e.prefix.prefixlen, int(e.link_state_id), int(e.forwarding_address), e.metric] for e in items]

        failures = [[list(map(list, down)), externals(items)] for down, items in self.on_failure.items()]
        parts: list[object] = [externals(self.usual), list(map(list, self.watched)), failures]
        if self.plan and self.step_seconds is not None:
            parts += [self.step_seconds, network_document(self.plan.network), self.plan.site and asdict(self.plan.site)]
        return json.dumps(parts).encode() + b"\n"

    @classmethod
    def from_line(cls, line: bytes) -> "Playbook":
        def externals(items: list[list[int]]) -> list[External]:
            return [
                External(IPv4Network((name, length), strict=False), IPv4Address(name), IPv4Address(to), metric)
                for length, name, to, metric in items
            ]

        def links(pairs: Iterable[list[int]]) -> Links:
            return frozenset(map(frozenset, pairs))

        with expecting("a playbook", "standard input"):
            usual, watched, failures, *ordering = json.loads(line)
            on_failure = {links(down): externals(items) for down, items in failures}
            playbook = cls(externals(usual), links(watched), on_failure)
            if not ordering:
                return playbook
            seconds, network, site = ordering
            plan = AddressPlan(network_from(network), site and Site(**site))
            return replace(playbook, step_seconds=float(seconds), plan=plan)

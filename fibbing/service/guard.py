"""Lies that are told only while the live network would make the intended routing of them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from fibbing.deployment import Policy
from fibbing.lies import LieSet
from fibbing.model import OspfModel, mismatches
from fibbing.ospf.lsa import External
from fibbing.ospf.topology import Topology
from fibbing.playbook import Verdict, links_down, name_links
from fibbing.service.live import LiveModel
from netmodel import InputError
from netmodel.failure import DuplexLinks
from netmodel.routing import find_loop


class Intention:
    """A lie set, and the next hops that it gives to its prefixes in the network that it was made for."""

    def __init__(self, lies: LieSet, down: DuplexLinks = frozenset()) -> None:
        _require_planned(lies)
        self.lie_set = lies
        self.externals = lies.externals
        self.by_destination: dict[str, list[External]] = defaultdict(list)
        for lie in lies.lies:
            self.by_destination[lie.destination].append(lie.external)
        model = OspfModel(lies.plan, down)
        self._tables = {name: model.next_hops(name, externals) for name, externals in self.by_destination.items()}
        for name, table in self._tables.items():
            if loop := find_loop(table):
                raise InputError(f"the lies for {name} would loop: {' → '.join(loop)}. Compile them again.")

    def objections(self, live: LiveModel) -> list[str]:
        """What speaks against these lies, apart from links that are down."""
        found = [*live.changed_links(), *live.detours(), *live.astray(self.externals).values()]
        found += [reason for name in self.by_destination for reason in live.rivals(name)]
        return list(dict.fromkeys(found))

    def surprises(self, live: LiveModel) -> Iterator[str]:
        for name, externals in self.by_destination.items():
            for entry in mismatches({name: self._tables[name]}, {name: live.next_hops(name, externals)})[:1]:
                yield from live.forwarded(name)
                yield entry.describe("the model of the live network").rstrip(".")

    def harmless(self, live: LiveModel) -> list[External]:
        """The lies over working links, for each prefix on which the model can tell that they make no loop."""
        if any(live.detours()):
            return []
        kept = []
        for name, externals in self.by_destination.items():
            left = [e for e in externals if live.up[live.plan.link_of(e.forwarding_address)]]
            if not (any(live.rivals(name)) or live.astray(left) or find_loop(live.next_hops(name, left))):
                kept += left
        return kept


class GuardedLies:
    """Instructions for the controller, like a playbook, but judged on everything in the link-state database."""

    def __init__(
        self,
        usual: Intention,
        step_seconds: float | None,
        policy: Policy = "withdraw",
        precomputed: Mapping[DuplexLinks, Intention] | None = None,
    ) -> None:
        self.usual = usual
        self.plan = usual.lie_set.plan
        self.step_seconds = step_seconds
        self._policy = policy
        self._precomputed = precomputed or {}

    def judge(self, topology: Topology) -> Verdict:
        live = self.model(topology)
        down = links_down(self.plan, topology)
        reasons = [*live.absent_routers(), *name_links(down), *self.usual.objections(live)]
        reasons = reasons or list(self.usual.surprises(live))
        return Verdict(self._fallback(live, down) if reasons else self.usual.externals, tuple(reasons))

    def model(self, topology: Topology) -> LiveModel:
        return LiveModel(self.plan, topology)

    def _fallback(self, live: LiveModel, down: DuplexLinks) -> list[External]:
        if self._policy == "keep":
            return self.usual.harmless(live)
        spare = self._precomputed.get(down)
        return spare.externals if spare and not spare.objections(live) and not any(spare.surprises(live)) else []


def _require_planned(lies: LieSet) -> None:
    """The model passes over an LSA that fits no prefix or link of the plan, and routers would not."""
    plan = lies.plan
    taken = set()
    for number, lie in enumerate(lies.lies, start=1):
        external = lie.external
        if external.prefix != plan.prefix(lie.destination):
            fault = f"the prefix {external.prefix} is not that of {lie.destination}"
        elif plan.link_of(external.forwarding_address) != plan.network.index_of_link(lie.router, lie.next_hop):
            fault = f"the forwarding address {external.forwarding_address} is not one of {lie.router} → {lie.next_hop}"
        elif external.link_state_id not in external.prefix or external.link_state_id in taken:
            fault = f"the link-state ID {external.link_state_id} is used twice, or is outside {external.prefix}"
        else:
            taken.add(external.link_state_id)
            continue
        raise InputError(f"lie {number}: {fault}. Compile the lies again.")

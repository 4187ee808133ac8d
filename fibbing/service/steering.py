"""Which lies the speaker announces, and when: a failure's at once, and any other change in a loop-free order."""

import logging
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from ipaddress import IPv4Address
from typing import Protocol

from fibbing.addressing import AddressPlan
from fibbing.model import OspfModel
from fibbing.ospf.lsa import External
from fibbing.ospf.speaker import NeighbourState, Speaker
from fibbing.ospf.topology import Topology
from fibbing.playbook import Playbook, Verdict
from netmodel import CheckError

# FRR recomputes external routes a second after the topology changes, and BIRD on a tick of one second.
CONVERGENCE_SECONDS = 1.5

_log = logging.getLogger("controller")
_Step = Sequence[External] | None
Runner = Callable[[Callable[[], _Step]], Future[_Step]]


class Instructions(Protocol):
    @property
    def plan(self) -> AddressPlan | None: ...

    @property
    def step_seconds(self) -> float | None: ...

    def judge(self, topology: Topology) -> Verdict: ...

    def model(self, topology: Topology) -> OspfModel: ...


class WithoutLies:
    """The same judgement of the network as `instructions`, and no lie whatever it is."""

    def __init__(self, instructions: Instructions, *, ordered: bool) -> None:
        self.plan = instructions.plan
        self.step_seconds = instructions.step_seconds if ordered else None
        self._instructions = instructions

    def judge(self, topology: Topology) -> Verdict:
        return Verdict((), self._instructions.judge(topology).reasons)

    def model(self, topology: Topology) -> OspfModel:
        return self._instructions.model(topology)


def in_background(work: Callable[[], _Step]) -> Future[_Step]:
    """Finding a step can take longer than the dead interval, and a failure must not wait for it."""
    future: Future[_Step] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


@dataclass
class _Changeover:
    """`final` is false if it only clears away the lies of another plan."""

    steps: Iterator[Sequence[External]]
    upcoming: Future[_Step]
    final: bool
    taken: int = 0


class Steering:
    """Has no clock and no socket. `told` is what the speaker announces, and `verdict` what it is to come to."""

    def __init__(self, speaker: Speaker, runner: Runner = in_background) -> None:
        self.instructions: Instructions = Playbook()
        self.told: Sequence[External] = ()
        self.verdict: Verdict | None = None
        self.topology: Topology | None = None
        self._speaker = speaker
        self._run = runner
        self._told_by: Instructions | None = None
        self._judged_by: Instructions = self.instructions
        self._judged_version: int | None = None
        self._changeover: _Changeover | None = None
        self._unacknowledged = False
        self._next_step_at = -math.inf

    @property
    def joined(self) -> bool:
        """The neighbour reports its link to us, without which no router believes a lie."""
        return self.verdict is not None and self.topology is not None and self.topology.start in self.topology.attached

    @property
    def changing(self) -> bool:
        return self._changeover is not None

    @property
    def settled(self) -> bool:
        """The instructions are carried out to the last step, and that is acknowledged."""
        judged = self.verdict is not None and self._judged_by is self.instructions
        return judged and not self.changing and self._speaker.settled

    def advance(self, now: float) -> None:
        if self._speaker.state != NeighbourState.FULL:
            self.verdict = self.topology = self._changeover = self._judged_version = None
            return
        if self._judged_version != self._speaker.database.topology_version:
            self._judged_version = self._speaker.database.topology_version
            self._notice(self._speaker.topology(now), now)
        if self.verdict is not None and self._judged_by is not self.instructions:
            self._decide(self._judge(self.instructions), urgent=False)
        self._step(now)

    def _notice(self, topology: Topology, now: float) -> None:
        before = self.topology
        self.topology = topology
        moved = before is None or (before.links, before.attached) != (topology.links, topology.attached)
        if moved:
            self._next_step_at = max(self._next_step_at, now + CONVERGENCE_SECONDS)
        if self.verdict is None:
            self._join(topology, now)
            return
        # By the instructions that were in force, so that a failure is not taken for a part of new ones.
        verdict = self._judge(self._judged_by)
        if verdict != self.verdict or (moved and self.changing):
            self._decide(verdict, urgent=not set(verdict.reasons) <= set(self.verdict.reasons))

    def _join(self, topology: Topology, now: float) -> None:
        # Two routers with one ID would flush each other's LSAs for ever.
        if others := topology.attached - {topology.start}:
            self._speaker.silenced = (
                f"router {IPv4Address(min(others))} has a neighbour with our router ID (--router-id)"
            )
            return
        self._speaker.silenced = ""
        self._announce(self._speaker.announced(now))
        if self.told:
            _log.info("the routers still hold %d lies of ours", len(self.told))
        verdict = self._judge(self.instructions)
        self._decide(verdict, urgent=bool(verdict.reasons))

    def _judge(self, instructions: Instructions) -> Verdict:
        assert self.topology is not None
        self._judged_by = instructions
        return instructions.judge(self.topology)

    def _decide(self, verdict: Verdict, *, urgent: bool) -> None:
        before = self.verdict.reasons if self.verdict else ()
        self.verdict = verdict
        if fresh := [reason for reason in verdict.reasons if reason not in before]:
            more = f"; and {len(fresh) - 5} more" if len(fresh) > 5 else ""
            _log.warning("the network is not what the lies were made for: %s%s", "; ".join(fresh[:5]), more)
        elif before and not verdict.reasons:
            _log.info("nothing speaks against the lies any more")
        if urgent or self._judged_by.step_seconds is None:
            self._at_once()
        else:
            self._begin()

    def _at_once(self) -> None:
        assert self.verdict is not None
        self._changeover = None
        self._told_by = self._judged_by
        lies = _keeping_ids(self.told, self.verdict.lies)
        if set(lies) != set(self.told):
            _log.info("telling %d lies in place of %d, at once", len(lies), len(self.told))
            self._announce(lies)

    def _begin(self) -> None:
        assert self.verdict is not None and self.topology is not None
        by = self._judged_by
        wanted = self.verdict.lies
        if not _explains(by.plan, self.told, self._told_by.plan if self._told_by else None):
            if self._told_by and _explains(self._told_by.plan, self.told, None):
                by = self._told_by
                wanted = ()
            else:
                _log.warning("withdrawing %d lies at once, as they were made for another network", len(self.told))
                self._announce(())
        self._told_by = by
        self._changeover = None
        if self.told or wanted:
            steps = _steps(by, self.topology, self.told, wanted)
            self._changeover = _Changeover(steps, self._run(lambda: next(steps, None)), by is self._judged_by)

    def _step(self, now: float) -> None:
        if self._unacknowledged and self._speaker.settled:
            self._unacknowledged = False
            self._next_step_at = max(self._next_step_at, now + (self._judged_by.step_seconds or 0))
        if not (changeover := self._changeover) or not changeover.upcoming.done():
            return
        try:
            step = changeover.upcoming.result()
        except CheckError as error:
            _log.warning("no loop-free order is known: %s", error)
            self._at_once()
            return
        if step is None:
            self._changeover = None
            if not changeover.final:
                self._begin()
        elif self.joined and not self._unacknowledged and now >= self._next_step_at:
            changeover.taken += 1
            _log.info("changeover, step %d: telling %d lies", changeover.taken, len(step))
            self._announce(step, prompt=True)
            changeover.upcoming = self._run(lambda: next(changeover.steps, None))

    def _announce(self, externals: Sequence[External], *, prompt: bool = False) -> None:
        self.told = externals
        self._unacknowledged = True
        self._speaker.announce(externals, prompt=prompt)


def _steps(
    by: Instructions, topology: Topology, told: Sequence[External], wanted: Sequence[External]
) -> Iterator[Sequence[External]]:
    """A generator, so that the model too is built in the background."""
    from fibbing.changeover import changeover

    yield from changeover(by.model(topology), told, wanted)


def _keeping_ids(told: Sequence[External], wanted: Sequence[External]) -> Sequence[External]:
    """A lie to which a changeover gave another link-state ID keeps it, and is not flooded again."""
    by_content = {external.body() + external.prefix.network_address.packed: external for external in told}
    kept = [by_content.get(e.body() + e.prefix.network_address.packed, e) for e in wanted] if told else wanted
    return kept if len({external.link_state_id for external in kept}) == len(kept) else wanted


def _explains(plan: AddressPlan | None, told: Sequence[External], made_for: AddressPlan | None) -> bool:
    """Whether a plan knows the prefix and link of every lie, and as the plan does that they were made for, if any."""
    if plan is None:
        return not told
    meanings = _meanings(plan, told)
    return None not in meanings and (made_for in (None, plan) or meanings == _meanings(made_for, told))


def _meanings(plan: AddressPlan, told: Sequence[External]) -> list[tuple[IPv4Address, ...] | None]:
    """The router IDs of each lie's owner, router and next hop."""
    network = plan.network
    owners = {plan.prefix(name): plan.router_id(owner) for name, owner in network.prefixes.items()}
    ends = dict(enumerate((plan.router_id(link.source), plan.router_id(link.target)) for link in network.links))
    links = (plan.link_of(external.forwarding_address) for external in told)
    return [
        (owners[e.prefix], *ends[link]) if e.prefix in owners and link is not None else None
        for e, link in zip(told, links, strict=True)
    ]

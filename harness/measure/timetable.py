"""Timed events and the intervals of a trace, and the state in which each leaves the lab.

A phase's *timetable* is a list of steps. The lab acts each one out at its time, and the judge makes a stage of each.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from harness.measure.recording import TICK
from harness.measure.tunnels import LabelPath, label_path, label_routes
from netmodel import InputError, Matrix, MatrixSet, Tunnel
from netmodel.failure import NO_FAILURE, DuplexLinks, Failure
from netmodel.network import Pair
from netmodel.routing import NextHops
from netmodel.states import ForwardingState
from scenarios.events import Event, check_times, failure_after, interval_starts
from scenarios.installed import ForRouters, Installable, fibs_after, install

# The wait after each step of a changeover. The lab's routers share the processors, and need some 30 µs for an LSA.
_STEP_SECONDS = 0.15
_SECONDS_PER_LSA = 40e-6
# BIRD computes routes, and accepts a new version of an LSA, once in this many seconds.
_BIRD_TICK = 1


@dataclass(frozen=True)
class Setting:
    """What the testbed is to be like, and where traffic should then go: the forwarding `state`.

    `playbook` is None for no controller, and `forwarding` has the FIB entries that OSPF should compute.
    With `intra_area`, prefixes are announced as in plain OSPF, where no lie could beat them.
    `paths` have static routes.
    """

    state: ForwardingState
    playbook: bytes | None
    forwarding: NextHops
    intra_area: bool = False
    paths: tuple[LabelPath, ...] = ()

    @cached_property
    def links_down(self) -> DuplexLinks:
        return self.state.failure.links_down(self.state.network)

    @property
    def routers_down(self) -> frozenset[str]:
        return self.state.failure.routers

    @cached_property
    def tunnels(self) -> tuple[Tunnel, ...] | None:
        """Those that the head ends send into; None if routers forward by destination."""
        return self.state.active_tunnels()

    @property
    def entries(self) -> NextHops:
        """Every FIB entry that is expected: those of destinations, and those of tunnels."""
        return {**self.forwarding, **label_routes(self.paths, self.links_down)}

    def asks_ospf_for(self, other: "Setting") -> bool:
        """Whether going from this setting to the other can change routes."""
        same_failures = self.links_down == other.links_down and self.routers_down == other.routers_down
        return not same_failures or self.playbook != other.playbook


@dataclass(frozen=True)
class Situation:
    """The scheme that a lab runs, and what is down. With `step_seconds`, lies come in by a loop-free changeover."""

    installed: ForRouters
    failure: Failure = NO_FAILURE
    step_seconds: float | None = None

    @classmethod
    def of(cls, scheme: Installable) -> "Situation":
        return cls(install(scheme).for_routers())

    def after(self, event: Event) -> "Situation":
        if event.scheme is None:
            return replace(self, failure=failure_after(event, self.failure, self.installed.network))
        if isinstance(event.scheme, str):
            raise InputError("an event's scheme must be a TunnelRouting or a Deployment; make one with fibbing.deploy.")
        return self.with_routing(event.scheme)

    def with_routing(self, scheme: Installable) -> "Situation":
        installed = install(scheme).for_routers()
        if installed is self.installed:
            return self
        if installed.network != self.installed.network:
            raise InputError("a scheme that is switched to in mid-traffic must have the same links and weights.")
        return replace(self, installed=installed)

    @cached_property
    def setting(self) -> Setting:
        installed = self.installed
        state = installed.after(self.failure)
        playbook = replace(installed.ospf.playbook(), step_seconds=self.step_seconds)
        # A pair that lost all its tunnels takes a path that is not among the scheme's.
        tunnels = (*installed.tunnels, *(state.active_tunnels() or ()))
        return Setting(
            state,
            None if self.failure.controller else playbook.to_line(),
            fibs_after(installed.ospf, self.failure),
            paths=tuple(dict.fromkeys(map(label_path, tunnels))),
        )


@dataclass(frozen=True)
class Step:
    """From `at` seconds into a phase, `setting` holds and `matrix` is sent.

    `label` names the events at its start, and `time` its interval of a trace.
    """

    at: float
    label: str
    setting: Setting
    matrix: Matrix
    time: str = ""

    @property
    def place(self) -> str:
        """How a message names the stage that this step begins; empty if it is simply the phase's start."""
        if self.time:
            return f"At {self.time}"
        return f'After "{self.label}"' if self.label else ""


def usual_step_seconds(schemes: Iterable[Installable], daemon: str = "frr") -> float:
    """For changes among these schemes."""
    installed = (install(scheme) for scheme in schemes)
    # Every router takes in every lie.
    lsas = max(scheme.router_state().get("lies", 0) * len(scheme.network.routers) for scheme in installed)
    for_bird = 0 if daemon == "frr" else _BIRD_TICK
    return round(_STEP_SECONDS + _SECONDS_PER_LSA * lsas + for_bird, 2)


def steps(
    situation: Situation,
    traffic: Matrix | MatrixSet,
    seconds: float,
    events: Sequence[Event],
    routings: Sequence[Installable] = (),
    step_seconds: float = 0,
) -> list[Step]:
    """The start of a phase, and one step for each time at which something happens.

    The matrices of a trace share the seconds, each under its own of `routings` if there are any.
    """
    check_times(events, seconds)
    series = traffic if isinstance(traffic, MatrixSet) else MatrixSet([traffic], [""])
    if routings and len(routings) != len(series.matrices):
        raise InputError(f"{len(routings)} routings do not fit {len(series.matrices)} traffic matrices.")
    if isinstance(traffic, MatrixSet):
        times = interval_starts(len(series.matrices), seconds, events)
    else:
        times = [0.0, *sorted({event.at for event in events})]
    if not 0 <= step_seconds < math.inf:
        raise InputError(f"step_seconds is {step_seconds}; it must be 0 or more.")
    if step_seconds and (events or routings):
        situation = replace(situation, step_seconds=step_seconds)
    found: list[Step] = []
    lies = 0
    for number, at in enumerate(times):
        interval = number if isinstance(traffic, MatrixSet) else 0
        if routings and (not interval or routings[interval] is not routings[interval - 1]):
            situation = situation.with_routing(routings[interval])
        due = [event for event in events if abs(event.at - at) < TICK / 2]
        for event in due:
            situation = situation.after(event)
        retold = bool(found) and found[-1].setting.playbook != situation.setting.playbook
        label = ", ".join(map(str, due)) or ("new lies" if retold else "")
        found.append(Step(at, label, situation.setting, series.matrices[interval], series.labels[interval]))
        ospf = situation.installed.ospf
        lies += sum(map(len, (ospf.lies, *ospf.precomputed.values())))
    # Every path of the phase has its routes from the start, so only the head ends change in mid-traffic.
    paths = tuple(dict.fromkeys(path for step in found for path in step.setting.paths))
    # FRR recomputes external routes only a second after a failure, and a scheme with no lie needs none.
    intra_area = bool(events) and not lies
    return [replace(step, setting=replace(step.setting, paths=paths, intra_area=intra_area)) for step in found]


def busy_pairs(timetable: Sequence[Step]) -> list[Pair]:
    """Those with traffic in any step."""
    matrices = [step.matrix for step in timetable]
    return list(MatrixSet(matrices).base.flows)

"""Timed events and the intervals of a trace, and the state in which each leaves the lab."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from fibbing import LieSet
from fibbing.deployment import Deployment, Failure, controller_router
from harness.measure.recording import TICK
from harness.measure.tunnels import LabelPath, active_tunnels, label_path, label_routes
from netmodel import InputError, Matrix, MatrixSet, Tunnel, TunnelRouting
from netmodel.network import Pair
from netmodel.routing import NextHops
from optimizer import ecmp
from scenarios.events import Event, Installed, Outage, check_times, interval_starts

# The wait after each step of a changeover. The lab's routers share the processors, and need some 30 µs for an LSA.
_STEP_SECONDS = 0.15
_SECONDS_PER_LSA = 40e-6
# BIRD computes routes, and accepts a new version of an LSA, once in this many seconds.
_BIRD_TICK = 1


@dataclass(frozen=True)
class Setting:
    """What the testbed is to be like, and the FIBs expected then. `playbook` is None for no controller.

    With `intra_area`, prefixes are announced as in plain OSPF, where no lie could beat them.
    `paths` have static routes, and the head ends send into `tunnels`, which is None without any.
    """

    links_down: Failure
    routers_down: frozenset[str]
    playbook: bytes | None
    forwarding: NextHops
    intra_area: bool = False
    paths: tuple[LabelPath, ...] = ()
    tunnels: tuple[Tunnel, ...] | None = None

    @property
    def entries(self) -> NextHops:
        """Every FIB entry that is expected: those of destinations, and those of tunnels."""
        return {**self.forwarding, **label_routes(self.paths, self.links_down)}

    def asks_ospf_for(self, other: "Setting") -> bool:
        """Whether going from this setting to the other can change routes."""
        return any(getattr(self, key) != getattr(other, key) for key in ("links_down", "routers_down", "playbook"))


@dataclass(frozen=True)
class State:
    """With `step_seconds`, the lies are brought in by a loop-free changeover."""

    installed: Installed
    outage: Outage = Outage()  # noqa: RUF009
    step_seconds: float | None = None

    @cached_property
    def deployment(self) -> Deployment:
        """Beneath tunnels, OSPF hears no lie."""
        if isinstance(self.installed, TunnelRouting):
            return Deployment(ecmp(self.installed.network), LieSet(self.installed.network))
        return self.installed

    def after(self, event: Event) -> "State":
        if event.scheme is None:
            return replace(self, outage=self.outage.after(event, self.deployment.routing.network))
        if isinstance(event.scheme, str):
            raise InputError("an event's scheme must be a TunnelRouting or a Deployment; make one with fibbing.deploy.")
        return self.with_routing(event.scheme)

    def with_routing(self, installed: Installed) -> "State":
        if installed is self.installed:
            return self
        if not isinstance(installed, Installed):
            raise InputError("a scheme to switch to must be a TunnelRouting or a Deployment, as fibbing.deploy makes.")
        state = replace(self, installed=installed)
        if state.deployment.routing.network != self.deployment.routing.network:
            raise InputError("a scheme that is switched to in mid-traffic must have the same links and weights.")
        return state

    @cached_property
    def setting(self) -> Setting:
        network = self.deployment.routing.network
        outage = self.outage
        down = outage.links_down(network)
        playbook = replace(self.deployment.playbook(), step_seconds=self.step_seconds)
        setting = Setting(
            down,
            outage.routers,
            None if outage.controller else playbook.to_line(),
            self.deployment.forwarding(down, None if outage.controller else controller_router(network)),
        )
        if not isinstance(self.installed, TunnelRouting):
            return setting
        active = active_tunnels(self.installed, down)
        paths = dict.fromkeys(map(label_path, (*self.installed.paths, *active)))
        return replace(setting, paths=tuple(paths), tunnels=active)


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
        return f"At {self.time}" if self.time else f'After "{self.label}"' if self.label else ""


def usual_step_seconds(schemes: Iterable[object], daemon: str = "frr") -> float:
    """For changes among those of the schemes that tell lies."""
    most = max((len(s.lies) * len(s.lies.network.routers) for s in schemes if isinstance(s, Deployment)), default=0)
    return round(_STEP_SECONDS + _SECONDS_PER_LSA * most + (0 if daemon == "frr" else _BIRD_TICK), 2)


def steps(
    state: State,
    traffic: Matrix | MatrixSet,
    seconds: float,
    events: Sequence[Event],
    routings: Sequence[Installed] = (),
    step_seconds: float = 0,
) -> list[Step]:
    """The start of a phase, and one step for each time at which something happens.

    The matrices of a trace share the seconds, each under its own of `routings` if there are any.
    """
    check_times(events, seconds)
    series = traffic if isinstance(traffic, MatrixSet) else MatrixSet([traffic], [""])
    if routings and len(routings) != len(series.matrices):
        raise InputError(f"{len(routings)} routings do not fit {len(series.matrices)} traffic matrices.")
    starts = interval_starts(len(series.matrices), seconds, events) if isinstance(traffic, MatrixSet) else [0.0]
    times = starts if isinstance(traffic, MatrixSet) else [0.0, *sorted({event.at for event in events})]
    if not 0 <= step_seconds < math.inf:
        raise InputError(f"step_seconds is {step_seconds}; it must be 0 or more.")
    if step_seconds and (events or routings):
        state = replace(state, step_seconds=step_seconds)
    found: list[Step] = []
    lies = 0
    for number, at in enumerate(times):
        interval = min(number, len(starts) - 1)
        if routings and (not interval or routings[interval] is not routings[interval - 1]):
            state = state.with_routing(routings[interval])
        due = [event for event in events if abs(event.at - at) < TICK / 2]
        for event in due:
            state = state.after(event)
        retold = bool(found) and found[-1].setting.playbook != state.setting.playbook
        label = ", ".join(map(str, due)) or ("new lies" if retold else "")
        found.append(Step(at, label, state.setting, series.matrices[interval], series.labels[interval]))
        lies += sum(map(len, (state.deployment.lies, *state.deployment.precomputed.values())))
    # Every path of the phase has its routes from the start, so only the head ends change in mid-traffic.
    paths = tuple(dict.fromkeys(path for step in found for path in step.setting.paths))
    # FRR recomputes external routes only a second after a failure, and a scheme with no lie needs none.
    intra_area = bool(events) and not lies
    return [replace(step, setting=replace(step.setting, paths=paths, intra_area=intra_area)) for step in found]


def busy_pairs(timetable: Sequence[Step]) -> list[Pair]:
    """Those with traffic in any step."""
    matrices = [step.matrix for step in timetable]
    return list(MatrixSet(matrices).base.flows)

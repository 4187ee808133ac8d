"""What the model knows before any traffic: whether a phase can be conclusive, and how long it must be for that."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Literal

import numpy as np

from fibbing.changeover import changeover
from fibbing.model import OspfModel
from fibbing.playbook import Playbook
from harness.measure.chance import Chance
from harness.measure.expectation import Expectation, expectation_of, without_chance
from harness.measure.pace import Pace, queue_limits
from harness.measure.power import Power, summed_up
from harness.measure.recording import TICK
from harness.measure.splitting import splitting_of
from harness.measure.timetable import Setting, Situation, Step, steps, usual_step_seconds
from harness.measure.window import LEAST_TICKS, MOST_TRIMMED, SETTLING_TICKS
from netmodel import CheckError, InconclusiveError, Matrix, MatrixSet
from scenarios import Event, Tolerance
from scenarios.events import SHORTEST_INTERVAL, refuse_events_in_auto_trace
from scenarios.installed import Installable
from scenarios.limits import MAX_SECONDS, MIN_SECONDS

_SETTLING_SECONDS = SETTLING_TICKS * TICK
# The seconds after which FRR's and BIRD's routes have settled: when something fails, when it comes back, and when the
# controller dies, which its neighbour notices only after the dead interval.
_AFTER_FAILURE = 3
_AFTER_REPAIR = 5
_AFTER_CONTROLLER_DIES = 7
_LONGEST_DRAINING = 30


@dataclass(frozen=True)
class Auto:
    """`seconds: auto`, for several schemes whose stages are to be equally long: each stage lasts at `least` so long."""

    least: Sequence[float] = ()


Length = float | Literal["auto"] | Auto


@dataclass(frozen=True)
class Schedule:
    """One scheme's phase, whose timetable can depend on the pace."""

    situation: Situation
    traffic: Matrix | MatrixSet
    seconds: Length
    events: Sequence[Event]
    routings: Sequence[Installable]
    step_seconds: float | None
    daemon: str
    tolerance: Tolerance

    @cached_property
    def steps(self) -> list[Step]:
        """With `auto`, their times are not final."""
        seconds = self.seconds
        if isinstance(seconds, str | Auto):
            seconds = MAX_SECONDS
            if isinstance(self.traffic, MatrixSet):
                refuse_events_in_auto_trace(self.events)
                seconds = SHORTEST_INTERVAL * len(self.traffic.matrices)
        wait = self.step_seconds
        if wait is None:
            switched_to = (event.scheme for event in self.events if event.scheme and not isinstance(event.scheme, str))
            schemes = (self.situation.installed, *self.routings, *switched_to)
            wait = usual_step_seconds(schemes, self.daemon)
        return steps(self.situation, self.traffic, seconds, self.events, self.routings, wait)

    def lengths(self, pace: Pace) -> list[float]:
        """The seconds of each stage. Events keep their times, so `auto` then chooses only the last stage's."""
        starts = [step.at for step in self.steps]
        if not isinstance(self.seconds, str | Auto):
            return [round(end - start, 6) for start, end in pairwise([*starts, self.seconds])]
        least = self.seconds.least if isinstance(self.seconds, Auto) else ()
        lengths = []
        for index, stage in enumerate(self._stages(pace)):
            if self.events and index + 1 < len(starts):
                lengths.append(round(starts[index + 1] - starts[index], 6))
            else:
                floor = SHORTEST_INTERVAL if len(starts) > 1 else MIN_SECONDS
                lengths.append(stage.shortest(max(floor, least[index]) if least else floor))
        if sum(lengths) > MAX_SECONDS:
            raise InconclusiveError(
                f"To be conclusive, this phase needs {sum(lengths):,.0f} s, and the most is {MAX_SECONDS:,}. "
                "Play fewer intervals, or raise the `scale` or the `load`."
            )
        return lengths

    def timetable(self, pace: Pace) -> tuple[list[Step], float]:
        """(the steps at their times, the seconds of the phase)"""
        if not isinstance(self.seconds, str | Auto):
            return self.steps, self.seconds
        *starts, end = (round(time, 6) for time in accumulate(self.lengths(pace), initial=0.0))
        return [replace(step, at=at) for step, at in zip(self.steps, starts, strict=True)], end

    def doubts(self, pace: Pace) -> list[str]:
        """Why the phase will be inconclusive, even if routes change in no time."""
        found = zip(self.steps, self._stages(pace), self.lengths(pace), strict=True)
        return summed_up((step.place, doubt) for step, stage, seconds in found if (doubt := stage.doubt(seconds)))

    def _stages(self, pace: Pace) -> Iterator["_Foreseen"]:
        before = None
        for step in self.steps:
            before = _Foreseen(step, pace, self.tolerance, before)
            yield before


class _Foreseen:
    """One stage, as the model expects it."""

    def __init__(self, step: Step, pace: Pace, tolerance: Tolerance, before: "_Foreseen | None") -> None:
        self._step = step
        self._pace = pace
        self._tolerance = tolerance
        self._before = before
        self._expected = _hoped_for(step, pace)

    def _power(self, backlog: int) -> Power:
        chance = Chance(self._step.matrix, self._pace, self._expected, backlog)
        return Power.of(chance, self._tolerance, self._step.setting.state.failure, None, {})

    def doubt(self, seconds: float) -> str:
        judged = max(seconds - _SETTLING_SECONDS, LEAST_TICKS * TICK) if self._before else seconds
        return self._power(backlog=0).doubt(round(judged, 6))

    def shortest(self, least: float) -> float:
        """The fewest seconds that are conclusive, or `least` if none are."""
        unjudged = 0.0
        backlog = 0
        if self._before:
            draining, backlog = self._draining(self._before)
            converging = _converging(self._before._step.setting, self._step.setting)
            # Short stages follow each other closely, so each has ticks to spare for a disturbed reading.
            unjudged = round(converging + max(_SETTLING_SECONDS, draining) + MOST_TRIMMED * TICK, 1)
        judged = self._power(backlog).shortest(round(max(least - unjudged, LEAST_TICKS * TICK), 6))
        return round(unjudged + judged, 6) if judged else max(least, round(unjudged + LEAST_TICKS * TICK, 6))

    def _draining(self, before: "_Foreseen") -> tuple[float, int]:
        """(the seconds that the queues of an earlier overload take to drain, the datagrams that may then be left)"""
        capacities = self._step.matrix.network.capacities
        offered = self._expected.prediction.offered
        relieved = np.flatnonzero((before._expected.prediction.offered > 1) & (offered < 1)).tolist()
        queues = {link: sum(queue_limits(self._pace, capacities[link])) for link in relieved}
        left = min(sum(queues.values()), self._pace.token_bucket(capacities.max()))
        if sum(queues.values()) <= left:
            return 0, left
        seconds = max(queues[link] / self._pace.packets(capacities[link] * (1 - offered[link])) for link in relieved)
        return min(seconds, _LONGEST_DRAINING), left


def _hoped_for(step: Step, pace: Pace) -> Expectation:
    """Streams get their ports, and so their paths, only in the lab. Their paths then add no chance."""
    expected = expectation_of(step, pace, None, {})
    return without_chance(expected) if splitting_of(pace).pins_streams else expected


def _converging(before: Setting, after: Setting) -> float:
    """The seconds to allow for the routes to follow a change."""
    seconds = 0.0
    if after.links_down - before.links_down:
        seconds = _AFTER_FAILURE
    if before.links_down - after.links_down:
        seconds = _AFTER_REPAIR
    if before.playbook != after.playbook:
        seconds = max(seconds, _AFTER_CONTROLLER_DIES if None in (before.playbook, after.playbook) else _AFTER_FAILURE)
    if before.playbook != after.playbook or before.links_down - after.links_down:
        seconds += _changeover_seconds(before, after)
    return seconds


def _changeover_seconds(before: Setting, after: Setting) -> float:
    if after.playbook is None:
        return 0
    new = Playbook.from_line(after.playbook)
    if not new.plan or not new.step_seconds:
        return 0
    told = Playbook.from_line(before.playbook).usual if before.playbook and not before.links_down else ()
    try:
        count = sum(1 for _ in changeover(OspfModel(new.plan), told, new.usual))
    except CheckError:
        # The controller then makes the change at once.
        return 0
    return count * (new.step_seconds + TICK)

"""A scheme's routings while a measured series plays."""

from collections.abc import Iterator
from dataclasses import dataclass
from time import monotonic
from typing import Any

from netmodel import MatrixSet, Network
from netmodel.demands import part_of
from netmodel.tunnels import AnyRouting
from optimizer.planner import Planner
from optimizer.schemes import Schedule
from optimizer.settings import Settings
from scenarios.recovery import Recovery
from scenarios.schemes import SchemeSpec


@dataclass(frozen=True)
class Update:
    """A routing with its way to `recover`, and the seconds that it took to compute."""

    recover: Recovery
    seconds: float = 0

    @property
    def routing(self) -> AnyRouting:
        return self.recover.routing


@dataclass(frozen=True)
class Trace:
    """The matrices of `series` from number `first` on are played, and those before are its history."""

    series: MatrixSet
    first: int

    @classmethod
    def after(cls, past: MatrixSet, played: MatrixSet) -> "Trace":
        return cls(MatrixSet([*past.matrices, *played.matrices], [*past.labels, *played.labels]), len(past.matrices))

    @property
    def past(self) -> MatrixSet:
        return part_of(self.series, slice(self.first))

    @property
    def played(self) -> MatrixSet:
        return part_of(self.series, slice(self.first, None))


def updates(spec: SchemeSpec, network: Network, trace: Trace, settings: Settings) -> Iterator[Update] | None:
    """For each interval that is played, the update in force, which earlier matrices alone decide. None if static."""
    schedule = spec.schedule(trace.series.labels, trace.first)
    return _updates(spec.planner(network, trace.past, settings), schedule, trace) if schedule else None


def _updates(planner: Planner, schedule: Schedule, trace: Trace) -> Iterator[Update]:
    series = trace.series.on(planner.network)
    memory: dict[Any, Any] = {}
    update = None
    for now in range(trace.first, len(series.matrices)):
        window = slice(now - schedule.window, now)
        # A gap in the measurements is no forecast.
        forecast = any(matrix.total for matrix in series.matrices[window])
        if update is None or (forecast and (now - trace.first) % schedule.every == 0):
            window = window if forecast else slice(now)
            seen = part_of(series, window)
            start = monotonic()
            update = Update(Recovery(planner.route(seen, memory), planner, seen), monotonic() - start)
        yield update

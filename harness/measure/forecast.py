"""What the model alone expects of a phase. Nothing here was measured, so no type has a place for a measurement.

The names are those of the predicted figures in `measurement`, so that tables and figures can read either.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from harness.measure.timetable import Step, busy_pairs
from netmodel.loss import pair_losses


@dataclass(frozen=True)
class PredictedLink:
    """`predicted` is the utilization that it carries, and `offered` that before it drops its excess."""

    source: str
    target: str
    predicted: float
    offered: float

    @property
    def overloaded(self) -> bool:
        """By more than the error of a long sum."""
        return round(self.offered, 9) > 1


@dataclass(frozen=True)
class PredictedPair:
    source: str
    target: str
    predicted_loss: float


@dataclass(frozen=True)
class PredictedStage:
    """The time from one event to the next, the interval `time` of a trace, or a whole phase, once routes settle."""

    event: str
    time: str
    start: float
    end: float
    predicted_loss: float
    links: tuple[PredictedLink, ...]
    loops: tuple[str, ...]
    black_holes: tuple[str, ...]


@dataclass(frozen=True)
class PredictedPhase:
    """`start` is the seconds of the phases before. Its losses are as if routes changed in no time."""

    scheme: str
    phase: str
    start: float
    load: float | None
    predicted_loss: float
    stages: tuple[PredictedStage, ...]
    pairs: tuple[PredictedPair, ...]

    @property
    def seconds(self) -> float:
        return self.stages[-1].end


@dataclass(frozen=True)
class LoadCurves:
    """The predicted loss against load, for `phases` that differ in their load alone, after their `events`.

    `losses` is {scheme: its loss at each of the `loads`}.
    """

    phases: tuple[str, ...]
    events: str
    loads: tuple[float, ...]
    losses: dict[str, tuple[float, ...]]
    least_losses: tuple[float, ...]


def forecast(
    timetable: Sequence[Step], seconds: float
) -> tuple[float, tuple[PredictedStage, ...], tuple[PredictedPair, ...]]:
    """(the loss of the whole phase, its stages, its pairs). A stage counts by the traffic that it sends."""
    network = timetable[0].matrix.network
    ends = [*(step.at for step in timetable[1:]), seconds]
    # [router, destination]
    sent = np.zeros(network.remote.shape)
    lost = np.zeros(network.remote.shape)
    stages = []
    for step, end in zip(timetable, ends, strict=True):
        state = step.setting.state
        prediction = state.prediction(step.matrix)
        traffic = step.matrix.rates * (end - step.at)
        sent += traffic
        lost += traffic * pair_losses(state.forwarding, prediction)
        figures = zip(network.links, prediction.carried.tolist(), prediction.offered.tolist(), strict=True)
        links = tuple(PredictedLink(*link.pair, carried, offered) for link, carried, offered in figures)
        holes = tuple(state.black_holes(among=step.matrix.rates > 0))
        loops = tuple(state.loops())
        stages.append(PredictedStage(step.label, step.time, step.at, end, prediction.loss, links, loops, holes))
    pairs = []
    for source, target in busy_pairs(timetable):
        pair = network.router_index[source], network.index_of_destination(target)
        pairs.append(PredictedPair(source, target, float(lost[pair] / sent[pair])))
    return float(lost.sum() / sent.sum()), tuple(stages), tuple(pairs)

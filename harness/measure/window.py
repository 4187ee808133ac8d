"""Which ticks of a stage are judged: its *window*.

The prediction is a steady state, so the transient after a change is cut off, as the warm-up of a simulation is. The
window opens once routes have stopped changing and the queues of an earlier overload have drained. A rate is the
difference of two readings, so a disturbance at either end would spoil it, and each end may move inward a little to
avoid one. Neither choice looks at the loss or the utilization that is to be judged, so neither can pick a window for
agreeing with the prediction.
"""

from collections.abc import Callable
from itertools import product

import numpy as np

from harness.measure.measurement import Stage
from harness.measure.pace import QUEUE_SECONDS
from harness.measure.recording import TICK, Recording, tick_at
from netmodel.network import Bools

# The wait after the last route change: as long as three full queues take to pass.
SETTLING_TICKS = round(3 * QUEUE_SECONDS / TICK)
# The shortest window.
LEAST_TICKS = 5
# By how many ticks either end of the window may move inward.
MOST_TRIMMED = 2


def judged_ticks(stage: Stage) -> slice:
    """The readings of its window, with those at both ends."""
    return slice(tick_at(stage.judged_from), tick_at(stage.judged_to) + 1)


def never_settled(stage: Stage) -> bool:
    """Whether the routes followed its event too late to leave a window."""
    return bool(stage.event) and stage.converged_after is None


def settled(recording: Recording, first: int, end: int, draining: Bools, drained_at: int) -> tuple[int, int | None]:
    """Of a later stage: (the first tick to judge, that of the last route change or None if it came too late).

    The `draining` links were overloaded before. They have drained once they hold `drained_at` datagrams together.
    """
    # The last tick may already hold the next event.
    changes = np.flatnonzero(recording.rerouted[first:end].any(axis=1))
    converged = first + int(changes.max(initial=0))
    start = converged + SETTLING_TICKS
    latest = end - LEAST_TICKS
    if start > latest:
        return latest, None
    drained = recording.link_waiting[start:latest, draining].sum(axis=1) <= drained_at  # [tick]
    if drained.any():
        start += int(drained.argmax())
    return start, converged


def undisturbed(
    recording: Recording, start: int, end: int, rate: float, error: float, is_conclusive: Callable[[int], bool]
) -> tuple[int, int]:
    """The longest part of a window whose two readings put its figures off by at most `error`, or else all of it.

    Senders that pause catch up at once, so a pause matters only if a reading falls into it. `rate` is the datagrams
    due in a second, and `is_conclusive` says whether a number of ticks would still do.
    """
    ticks = np.arange(start, end + 1)
    # [tick] in seconds: how far the senders are behind their rate, and how much later than usual the links were read.
    behind = recording.host_times[ticks].mean(axis=1) - recording.sent[ticks].sum(axis=1) / rate
    delays = recording.link_times[ticks].max(axis=1) - TICK * ticks
    late = (delays - np.median(delays)).clip(min=0)
    trims = product(range(MOST_TRIMMED + 1), repeat=2)
    for head, tail in sorted(trims, key=sum):
        length = end - start - head - tail
        if length < LEAST_TICKS:
            break
        last = -1 - tail
        seconds_off = abs(behind[head] - behind[last]) + late[head] + late[last]
        untrimmed = head + tail == 0
        if seconds_off <= error * length * TICK and (untrimmed or is_conclusive(length)):
            return start + head, end - tail
    return start, end

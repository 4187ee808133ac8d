"""Which ticks of a stage are judged: from when routes and queues had settled, between two undisturbed readings."""

from collections.abc import Callable
from itertools import product

import numpy as np

from harness.measure.pace import QUEUE_SECONDS
from harness.measure.recording import TICK, Recording
from netmodel.network import Bools

# After the last route change, and before a stage ends.
SETTLING_TICKS = round(3 * QUEUE_SECONDS / TICK)
LEAST_TICKS = 5
# By how many ticks either end of the window may move inward.
MOST_TRIMMED = 2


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
    drained = recording.link_waiting[start:latest, draining].sum(axis=1) <= drained_at
    return start + int(drained.argmax() if drained.any() else 0), converged


def undisturbed(
    recording: Recording, start: int, end: int, rate: float, error: float, is_conclusive: Callable[[int], bool]
) -> tuple[int, int]:
    """The longest part of a window whose two readings put its figures off by at most `error`, or else all of it.

    Senders that pause catch up at once, so a pause matters only if a reading falls into it. The choice rests on the
    senders' counters and the readings' times alone, never on the figures that are to be judged. `rate` is the
    datagrams due in a second, and `is_conclusive` says whether a number of ticks would still do.
    """
    ticks = np.arange(start, end + 1)
    behind = recording.host_times[ticks].mean(axis=1) - recording.sent[ticks].sum(axis=1) / rate
    late = recording.link_times[ticks].max(axis=1) - TICK * ticks
    late = (late - np.median(late)).clip(min=0)
    for head, tail in sorted(product(range(MOST_TRIMMED + 1), repeat=2), key=sum):
        length = end - start - head - tail
        if length < LEAST_TICKS:
            break
        off = abs(behind[head] - behind[-1 - tail]) + late[head] + late[-1 - tail]
        if off <= error * length * TICK and (head + tail == 0 or is_conclusive(length)):
            return start + head, end - tail
    return start, end

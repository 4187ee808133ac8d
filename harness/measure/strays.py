"""Find the *strays*: datagrams that were lost where the prediction loses none. A single one fails the run.

A correct network loses datagrams in two ways only. A full queue drops them. And they meet a dead link, a missing route
or a loop, either in the outage after an event or because the prediction has such a black hole or loop. Whatever else
the accounting shows is a stray, unless it is booked to the machine. This needs no statistics, as the counts are exact.
Where the readings cannot tell whether a loss fell into an outage or a burst, the network gets the benefit of the doubt.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from harness.measure.audit import MOST_LAG
from harness.measure.chance import DEVIATIONS
from harness.measure.measurement import Accounting, Loss, Stage
from harness.measure.pace import Pace
from harness.measure.recording import TICK, Recording, tick_at
from harness.measure.timetable import Step
from harness.measure.window import judged_ticks, never_settled
from netmodel.network import Ints

# The longest pause of the senders that can fall between two readings and so go unnoticed.
_HIDDEN_LAG = MOST_LAG + TICK
# A queue that cannot have been fuller than this part of its limit had room.
_NEARLY_FULL = 0.75


def is_lossy(stage: Stage) -> bool:
    """Whether its routes may lose datagrams from its start to its end."""
    return bool(stage.loops or stage.black_holes or never_settled(stage))


def find_strays(
    recording: Recording, pace: Pace, steps: Sequence[Step], stages: Sequence[Stage], accounting: Accounting
) -> list[Loss]:
    network = steps[0].matrix.network
    by_stage = [_drops_despite_room(recording, pace, step, stage) for step, stage in zip(steps, stages, strict=True)]
    at_queues = np.sum(by_stage, axis=0)
    outside_outages = {
        "no route": _outside_outages(recording, stages, recording.no_route, recording.totals.no_route),
        "loop": _outside_outages(recording, stages, recording.expired, recording.totals.expired),
    }
    strays = [Loss("queue", str(link), int(count)) for link, count in zip(network.links, at_queues, strict=True)]
    for loss in accounting.losses:
        if loss.cause == "discarded":
            strays.append(loss)
        elif loss.cause in outside_outages:
            router = network.router_index[loss.place]
            unexcused = int(outside_outages[loss.cause][router])
            strays.append(replace(loss, datagrams=min(loss.datagrams, unexcused)))
    return [stray for stray in strays if stray.datagrams]


def _outside_outages(recording: Recording, stages: Sequence[Stage], by_tick: Ints | None, total: Ints) -> Ints:
    """[router] the part of a count that fell into times in which the routes were sound."""
    outside = np.zeros_like(total)
    for first, last in _sound_times(stages):
        whole_phase = first is None and last is None
        if by_tick is None and not whole_phase:
            continue
        before = 0 if first is None or by_tick is None else by_tick[first]
        after = total if last is None or by_tick is None else by_tick[last]
        # A datagram that still waits in a queue may have lost its TTL, or its tunnel, in the outage.
        delayed = 0 if first is None else recording.link_waiting[first].sum()
        outside += (after - before - delayed).clip(min=0)
    return outside


def _sound_times(stages: Sequence[Stage]) -> Iterator[tuple[int | None, int | None]]:
    """(first tick, last tick) of each time between two events in which the routes should lose nothing.

    None stands for the phase's first or last datagram.
    """
    starts = [index for index, stage in enumerate(stages) if stage.event or not index]
    for start, stop in zip(starts, [*starts[1:], len(stages)], strict=True):
        if not any(map(is_lossy, stages[start:stop])):
            first = tick_at(stages[start].judged_from) if start else None
            # The reading at the next event's tick may come after the event.
            last = tick_at(stages[stop].start) - 1 if stop < len(stages) else None
            yield first, last


def _drops_despite_room(recording: Recording, pace: Pace, step: Step, stage: Stage) -> Ints:
    """[link] what its queue dropped in the judged time, although it is predicted to have room.

    Senders that catch up on a pause can overflow a busy link. That excuses a drop only if the traffic is enough for
    it, and the next reading finds the queue as full as it must be after an overflow.
    """
    drops = np.zeros(len(stage.links), dtype=np.int64)
    ticks = judged_ticks(stage)
    for index, reading in enumerate(stage.links):
        may_be_full = reading.offered + reading.tolerance >= 1
        if not reading.drops or may_be_full or is_lossy(stage):
            continue
        capacity = step.matrix.network.capacities[index]
        limit = pace.queue(capacity)
        waiting = recording.link_waiting[ticks, index]
        # A queue that was full when the judged time began is left from an overload or an outage.
        began_full = waiting[0] >= limit / 2
        burst_can_fill = _largest_burst(pace, reading.offered * capacity) >= limit
        if not began_full and not burst_can_fill:
            drops[index] = reading.drops
            continue
        # [tick] the most that the queue can have passed since the reading before.
        drained = pace.packets(capacity) * np.diff(recording.link_times[ticks, index]) + pace.token_bucket(capacity)
        had_room = waiting[1:] + drained < _NEARLY_FULL * limit
        drops[index] = np.diff(recording.link_drops[ticks, index])[had_room].sum()
    return drops


def _largest_burst(pace: Pace, rate: float) -> float:
    """The most datagrams that senders can hand at once to a link which carries this rate."""
    mean = pace.packets(rate) * (_HIDDEN_LAG + pace.longest_pause)
    clump = pace.burst(rate) if rate else 0
    # That of a Poisson count, if datagrams come in clumps of this size.
    deviation = math.sqrt(mean * clump)
    return mean + DEVIATIONS * deviation + clump

"""Self-checks: did the machine do its part, so that the figures are the network's? It is blamed only on evidence."""

from collections.abc import Sequence

import numpy as np

from harness.measure.measurement import Accounting, Stage
from harness.measure.pace import BUCKET_SECONDS, QUEUE_SECONDS, Pace
from harness.measure.recording import TICK, Recording, tick_at
from harness.measure.timetable import Step
from netmodel.errors import listing

# A sender that catches up after this long still fits in the queues.
MOST_LAG = 0.8 * QUEUE_SECONDS
_RATE_TOLERANCE = 0.005
REMEDY = "Run nothing else beside the lab, or lower the scale."


def machine_faults(recording: Recording, steps: Sequence[Step], pace: Pace, accounting: Accounting) -> list[str]:
    found = [*recording.sender_faults, *recording.daemon_faults]
    for loss in accounting.losses:
        if loss.cause == "machine" and loss.datagrams > 0:
            found.append(f"{loss.datagrams:,} datagrams were lost to the machine, at {loss.place}. {REMEDY}")
        elif loss.cause == "machine":
            found.append(f"{-loss.datagrams:,} more datagrams were counted than sent. Is other traffic in the lab?")
    others = accounting.sent - sum(sent for sent, _ in recording.pairs.values())
    if recording.pairs and others > 0:
        found.append(f"The hosts sent {others:,} datagrams that belong to no pair. Is other traffic in the lab?")
    late = recording.times - TICK * np.arange(len(recording.times))
    if late.max() > MOST_LAG:
        found.append(f"The machine stalled: a reading came {late.max():.2f} s late. {REMEDY}")
    found += _late_senders(recording, steps, pace)
    asked = zip(steps, recording.step_times, strict=True)
    first_event = next((time for step, time in asked if steps[0].setting.asks_ospf_for(step.setting)), np.inf)
    unasked = recording.rerouted[recording.times < first_event - TICK].any(axis=0)
    if unasked.any():
        names = listing(np.array(steps[0].matrix.network.routers)[unasked])
        found.append(f"Routes changed at {names} although no event asked for it.")
    return found


def uneven_sending(recording: Recording, step: Step, pace: Pace, stage: Stage) -> list[str]:
    """A brief pause of the senders leaves the phase's count right, but can move traffic into or out of a short stage.

    That is the machine's fault if the links that miss their prediction carried just what was really sent.
    """
    ticks = [tick_at(stage.judged_from), tick_at(stage.judged_to)]
    (seconds,), (sent,) = (np.diff(values[ticks], axis=0) for values in (recording.host_times, recording.sent))
    due = seconds @ (pace.packets(1) * step.matrix.rates.sum(axis=1))
    missing = [link for link in stage.links if link.error > link.tolerance]
    if not missing or not due:
        return []
    share = sent.sum() / due
    if any(abs(link.measured - share * link.predicted) > link.tolerance for link in missing):
        return []
    return [f"{_during(stage)} the senders sent {share:.1%} of what was due. {REMEDY}"]


def stalls_in(recording: Recording, step: Step, pace: Pace, stage: Stage) -> list[str]:
    """A link idles while the machine stands still or the senders pause, and a full one cannot catch up.

    That is the machine's fault if such stalls were long enough to explain every figure that misses its prediction.
    """
    excesses = [link.error - link.tolerance for link in stage.links]
    excesses.append(abs(stage.loss - stage.predicted_loss) - stage.loss_tolerance)
    if max(excesses) <= 0:
        return []
    # Senders catch up inside the stage on a stall just before it.
    begin = stage.judged_from - MOST_LAG
    stalled = sum(max(0, min(end, stage.judged_to + TICK) - max(start, begin)) for start, end in recording.stalls)
    stalled = max(stalled, _longest_pause(recording, step, pace, stage))
    if max(excesses) > stalled / (stage.judged_to - stage.judged_from):
        return []
    return [f"{_during(stage)} the machine or a sender stalled for up to {stalled:.2f} s. {REMEDY}"]


def _longest_pause(recording: Recording, step: Step, pace: Pace, stage: Stage) -> float:
    """How long any host's senders can have paused, if the readings caught them at it; else 0."""
    ticks = slice(tick_at(stage.judged_from), tick_at(stage.judged_to) + 1)
    seen = 0.0
    for index, rates in enumerate(step.matrix.rates):
        if rate := pace.packets(rates.sum()):
            behind = rate * recording.host_times[ticks, index] - recording.sent[ticks, index]
            # A slow host is always a datagram or two off, on either side.
            slack = 2 * sum(map(pace.burst, rates[rates > 0]))
            seen = max(seen, (np.ptp(behind) - slack) / rate)
    # The pause may have gone on until just before the next reading.
    return seen + TICK if seen > BUCKET_SECONDS else 0


def _during(stage: Stage) -> str:
    return f"From {stage.judged_from:g} to {stage.judged_to:g} s"


def _late_senders(recording: Recording, steps: Sequence[Step], pace: Pace) -> list[str]:
    found = []
    rates = np.array([step.matrix.rates for step in steps])
    starts = np.array([-np.inf, *(step.at for step in steps[1:])])
    ends = np.array([*(s.at for s in steps[1:]), np.inf])
    for index, name in enumerate(steps[0].matrix.network.routers):
        peaks = rates[:, index].max(axis=0)
        by_step = pace.packets(1) * rates[:, index].sum(axis=1)
        if not peaks.any():
            continue
        rate = by_step.max()
        slack = sum(map(pace.burst, peaks[peaks > 0]))
        times = recording.host_times[:, index]
        sent = recording.sent[:, index]
        due = (times[:, None].clip(starts, ends) - times[0].clip(starts, ends)) @ by_step
        behind = due - (sent - sent[0])
        if np.ptp(behind) > slack + MOST_LAG * rate or abs(behind[-1]) > slack + _RATE_TOLERANCE * due[-1]:
            found.append(
                f"The senders at {name} were late: {sent[-1] - sent[0]:,} of {due[-1]:,.0f} datagrams sent, "
                f"up to {np.ptp(behind) / rate:.2f} s off schedule. {REMEDY}"
            )
    return found

"""Read one stage's figures from the counters, and set each beside its prediction and its tolerance.

A figure is the difference of two readings, at the ends of the stage's window. Its tolerance is the user's, or the
spread of chance if that is wider. A link's utilization is taken over the time between that link's own readings, so a
reading that comes late does not count as extra traffic.
"""

from collections.abc import Iterator

import numpy as np

from harness.measure import window
from harness.measure.chance import DEVIATIONS, Chance
from harness.measure.expectation import expectation_of
from harness.measure.measurement import FULL, Accounting, LinkReading, Stage
from harness.measure.pace import Pace
from harness.measure.power import Power, widest_judged
from harness.measure.recording import Recording, seconds_of
from harness.measure.timetable import Step
from netmodel.network import Bools, Floats, Ints
from scenarios import Tolerance

# Loss in one tick counts as an outage from this far above the prediction.
_OUTAGE = 0.05


class StageJudge:
    """The ticks `first` to `end`, under step number `index`."""

    def __init__(self, recording: Recording, pace: Pace, step: Step, index: int, first: int, end: int) -> None:
        self._recording = recording
        self._pace = pace
        self._step = step
        self._index = index
        self._first = first
        self._end = end
        self.expected = expectation_of(step, pace, recording.streams, recording.fibs[index])
        self._prediction = self.expected.prediction
        self._buckets = np.array([pace.token_bucket(rate) for rate in step.matrix.network.capacities])
        had_queue = recording.link_waiting[first] > 2 * self._buckets
        has_room = self._prediction.offered < 1
        # [link] whether its overload has just ended.
        self._draining = had_queue & has_room & (index > 0)

    def stage(self, tolerance: Tolerance, accounting: Accounting) -> tuple[Stage, str]:
        """The stage, and why it is inconclusive if it is."""
        recording = self._recording
        settled, converged = self._settled()
        power = self._power(tolerance, settled)
        start, end = window.undisturbed(
            recording,
            settled,
            self._end,
            rate=self._pace.packets(self._step.matrix.total),
            error=min(tolerance.utilization, tolerance.loss) / 2,
            is_conclusive=lambda ticks: power.is_conclusive(seconds_of(ticks)),
        )
        seconds = seconds_of(end - start)
        spread = power.chance.spread(seconds)
        links = tuple(self._links(power, start, end))
        sent = int((recording.sent[end] - recording.sent[start]).sum())
        received = int((recording.received[end] - recording.received[start]).sum())
        loops = tuple(self.expected.loops)
        holes = tuple(self.expected.black_holes)
        converged_after = None
        recovered_after = None
        if self._step.label and converged is not None:
            converged_after = self._since_step(converged)
            if not loops and not holes:
                recovered_after = self._since_step(self._recovered(settled))
        stage = Stage(
            event=self._step.label,
            start=seconds_of(self._first),
            judged_from=seconds_of(start),
            end=seconds_of(self._end),
            loss=accounting.loss_during(sent, received, links),
            predicted_loss=self._prediction.loss,
            loss_tolerance=max(tolerance.loss, spread.loss),
            links=links,
            converged_after=converged_after,
            recovered_after=recovered_after,
            loops=loops,
            black_holes=holes,
            loss_judged=spread.loss <= widest_judged(tolerance).loss,
            time=self._step.time,
            cut_short=seconds_of(self._end - end),
        )
        return stage, power.doubt(seconds)

    def _settled(self) -> tuple[int, int | None]:
        """(the first tick to judge, the tick of the last route change or None if that was too late)"""
        if not self._index:
            # The lab waits for steady traffic before its first reading.
            return self._first, None
        return window.settled(self._recording, self._first, self._end, self._draining, self._buckets.max())

    def _power(self, tolerance: Tolerance, start: int) -> Power:
        recording = self._recording
        waiting = recording.link_waiting[:, self._draining]
        leftover = int((waiting[start] - waiting[self._end]).clip(min=0).sum())
        chance = Chance(self._step.matrix, self._pace, self.expected, leftover)
        failure = self._step.setting.state.failure
        return Power.of(chance, tolerance, failure, recording.streams, recording.fibs[self._index])

    def _links(self, power: Power, start: int, end: int) -> Iterator[LinkReading]:
        recording = self._recording
        network = self._step.matrix.network
        # [link] in datagrams: what it could have passed, what it passed, and what it dropped.
        room = self._pace.packets(1) * network.capacities * (recording.link_times[end] - recording.link_times[start])
        passed = (recording.link_bytes[end] - recording.link_bytes[start]) / self._pace.datagram
        drops = recording.link_drops[end] - recording.link_drops[start]
        measured = passed / room
        backed_up = self._backed_up(start, end, measured, drops, room)
        seconds = seconds_of(end - start)
        allowed = np.maximum(power.tolerance.utilization, power.chance.spread(seconds).links)
        judged = power.judged_links(seconds)
        needs = power.seconds_needed(seconds)
        for index, link in enumerate(network.links):
            yield LinkReading(
                link.source,
                link.target,
                predicted=float(self._prediction.carried[index]),
                measured=float(measured[index]),
                tolerance=float(allowed[index]),
                offered=float(self._prediction.offered[index]),
                drops=int(drops[index]),
                judged=bool(judged[index]),
                needs=needs[index],
                backed_up=bool(backed_up[index]),
            )

    def _backed_up(self, start: int, end: int, measured: Floats, drops: Ints, room: Floats) -> Bools:
        """[link] whether it was handed about its capacity or more, or its queue grew and never emptied."""
        waiting = self._recording.link_waiting[start : end + 1]
        growth = waiting[-1] - waiting[0]
        handed = measured + (drops + growth) / room
        # A link that stalled or is too slow passes less than its capacity, and still holds the rest back.
        never_empty = waiting[1:].min(axis=0) > 0
        piling_up = never_empty & (growth > self._buckets)
        return np.asarray((handed > FULL) | piling_up)

    def _since_step(self, tick: int) -> float:
        """The seconds since the step began."""
        seconds = float(self._recording.times[tick]) - self._recording.step_times[self._index]
        return max(0.0, round(seconds, 2))

    def _recovered(self, settled: int) -> int:
        """The end of the last tick, before all had settled, that lost clearly more than it should."""
        span = slice(self._first, settled + 1)
        sent = np.diff(self._recording.sent[span].sum(axis=1))
        received = np.diff(self._recording.received[span].sum(axis=1))
        predicted = self._prediction.loss
        noise = DEVIATIONS * np.sqrt(sent * predicted)
        outage = np.flatnonzero(sent - received > sent * (predicted + _OUTAGE) + noise)
        return self._first + int(outage.max(initial=-1)) + 1

"""Compare a recording with the prediction."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from fibbing.model import mismatches
from harness.measure import audit, window
from harness.measure.accounting import account
from harness.measure.chance import DEVIATIONS, Chance
from harness.measure.expectation import Expectation, expectation_of
from harness.measure.measurement import (
    FULL,
    Accounting,
    Interval,
    LinkReading,
    Measurement,
    PairReading,
    Stage,
    loss_of,
)
from harness.measure.pace import Pace
from harness.measure.pairs import PairJudge
from harness.measure.power import Power, limits, summed_up
from harness.measure.recording import TICK, Recording, next_hop_counts
from harness.measure.strays import find_strays
from harness.measure.timetable import Step
from netmodel.network import Bools
from scenarios import Tolerance

# Loss in one tick counts as an outage from this far above the prediction.
_OUTAGE = 0.05


def judge(
    recording: Recording, pace: Pace, steps: Sequence[Step], interval: float, tolerance: Tolerance
) -> Measurement:
    last = len(recording.times) - 1
    edges = [min(round(step.at / TICK), last) for step in steps] + [last]
    accounting = account(recording.totals, steps)
    stages: list[Stage] = []
    expectations: list[Expectation] = []
    failures: list[str] = []
    wrong_fibs: list[str] = []
    doubts: list[tuple[str, str]] = []
    troubles = audit.machine_faults(recording, steps, pace, accounting)
    for index, (step, (first, end)) in enumerate(zip(steps, pairwise(edges), strict=True)):
        judging = _StageJudge(recording, pace, step, index, first, end)
        stage, doubt = judging.stage(tolerance, accounting)
        stages.append(stage)
        expectations.append(judging.expected)
        troubles += audit.uneven_sending(recording, step, pace, stage) or audit.stalls_in(recording, step, pace, stage)
        when = step.place and f"{step.place}: "
        wrong = [f"{when}{m}" for m in mismatches(step.setting.entries, next_hop_counts(recording.fibs[index]))]
        wrong_fibs += wrong
        failures += [*wrong, *(when + message for message in _disagreements(stage))]
        if doubt:
            doubts.append((step.place, doubt))
    pairs = tuple(_pairs(recording, steps, stages, expectations))
    strays = find_strays(recording, pace, steps, stages, accounting)
    lost, proven = PairJudge(recording, pace, steps, stages, expectations).failures(pairs, strays, tolerance)
    dead = [recording.dead_controller] if recording.dead_controller else []
    # Only a daemon that died or lost a neighbour can excuse a FIB, or what a router did with a datagram.
    excused = bool(recording.daemon_faults)
    return Measurement(
        flows=int(np.count_nonzero(sum(step.matrix.rates for step in steps))),
        pace=pace,
        intervals=tuple(_intervals(recording, stages, round(interval / TICK))),
        stages=tuple(stages),
        ledger=accounting,
        failures=(*dead, *lost, *failures),
        troubles=tuple(troubles),
        wrong_fibs=() if excused else tuple(wrong_fibs),
        doubts=tuple(summed_up(doubts)),
        pairs=pairs,
        proven=tuple(dead if excused else dead + proven),
    )


def _pairs(
    recording: Recording, steps: Sequence[Step], stages: Sequence[Stage], expectations: Sequence[Expectation]
) -> Iterator[PairReading]:
    network = steps[0].matrix.network
    offered = np.zeros(network.remote.shape)
    lost = np.zeros(network.remote.shape)
    for step, stage, expected in zip(steps, stages, expectations, strict=True):
        bits = (stage.end - stage.start) * step.matrix.rates
        offered += bits
        lost += bits * expected.pair_losses()
    predicted = np.divide(lost, offered, out=lost, where=offered > 0)
    for (source, target), (sent, received) in recording.pairs.items():
        cell = network.router_index[source], network.destination_index[target]
        yield PairReading(source, target, sent, received, float(predicted[cell]))


def _disagreements(stage: Stage) -> Iterator[str]:
    """Also of figures that are not judged: beyond even a wide tolerance, chance is no explanation."""
    if stage.event and stage.converged_after is None:
        yield f"routes were still changing at the end of these {stage.end - stage.start:g} s. Leave more time."
        return
    if abs(stage.loss - stage.predicted_loss) > stage.loss_tolerance:
        yield f"Loss: measured {stage.loss:.1%}, predicted {stage.predicted_loss:.1%} ± {stage.loss_tolerance:.1%}."
    for link in sorted(stage.links, key=lambda link: -link.error):
        if link.error > link.tolerance:
            yield (
                f"Link {link.source} → {link.target}: measured utilization {link.measured:.1%}, "
                f"predicted {link.predicted:.1%} ± {link.tolerance:.1%}; {link.drops:,} datagrams dropped."
            )


def _intervals(recording: Recording, stages: Sequence[Stage], ticks: int) -> Iterator[Interval]:
    sent = recording.sent.sum(axis=1)
    received = recording.received.sum(axis=1)
    predicted = np.concatenate([[s.predicted_loss] * round((s.end - s.start) / TICK) for s in stages])
    for first, end in pairwise([*range(0, len(predicted), ticks), len(predicted)]):
        counts = int(sent[end] - sent[first]), int(received[end] - received[first])
        yield Interval(
            _seconds(first), _seconds(end - first), *counts, loss_of(*counts), float(predicted[first:end].mean())
        )


def _seconds(ticks: int) -> float:
    return round(ticks * TICK, 6)


class _StageJudge:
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
        # [link] whether its overload has just ended.
        self._draining = (
            (recording.link_waiting[first] > 2 * self._buckets) & (self._prediction.offered < 1) & (index > 0)
        )

    def _power(self, tolerance: Tolerance, start: int) -> Power:
        recording = self._recording
        waiting = recording.link_waiting[:, self._draining]
        backlog = int((waiting[start] - waiting[self._end]).clip(min=0).sum())
        chance = Chance(self._step.matrix, self._pace, self.expected, backlog)
        failure = self._step.setting.state.failure
        return Power.of(chance, tolerance, failure, recording.streams, recording.fibs[self._index])

    def _links(self, power: Power, start: int, end: int) -> Iterator[LinkReading]:
        recording = self._recording
        network = self._step.matrix.network
        seconds = _seconds(end - start)
        # [link] the datagrams that it could have passed.
        room = self._pace.packets(1) * network.capacities * (recording.link_times[end] - recording.link_times[start])
        measured = (recording.link_bytes[end] - recording.link_bytes[start]) / self._pace.datagram / room
        drops = recording.link_drops[end] - recording.link_drops[start]
        waiting = recording.link_waiting[start : end + 1]
        growth = waiting[-1] - waiting[0]
        # A link that stalled or is too slow passes less than its capacity, and still holds the rest back.
        never_empty = waiting[1:].min(axis=0) > 0
        backed_up: Bools = (measured + (drops + growth) / room > FULL) | (never_empty & (growth > self._buckets))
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

    def stage(self, tolerance: Tolerance, accounting: Accounting) -> tuple[Stage, str]:
        """The stage, and why it is inconclusive if it is."""
        recording = self._recording
        settled, converged = self._settled()
        power = self._power(tolerance, settled)
        start, end = window.undisturbed(
            recording,
            settled,
            self._end,
            self._pace.packets(self._step.matrix.total),
            min(tolerance.utilization, tolerance.loss) / 2,
            lambda ticks: power.is_conclusive(_seconds(ticks)),
        )
        seconds = _seconds(end - start)
        spread = power.chance.spread(seconds)
        links = tuple(self._links(power, start, end))
        sent = int((recording.sent[end] - recording.sent[start]).sum())
        received = int((recording.received[end] - recording.received[start]).sum())
        loops = tuple(self.expected.loops)
        holes = tuple(self.expected.black_holes)
        after_event = bool(self._step.label) and converged is not None
        stage = Stage(
            event=self._step.label,
            start=_seconds(self._first),
            judged_from=_seconds(start),
            end=_seconds(self._end),
            loss=accounting.loss_during(sent, received, links),
            predicted_loss=self._prediction.loss,
            loss_tolerance=max(tolerance.loss, spread.loss),
            links=links,
            converged_after=self._since(converged) if after_event else None,
            recovered_after=self._since(self._recovered(settled)) if after_event and not loops + holes else None,
            loops=loops,
            black_holes=holes,
            loss_judged=spread.loss <= limits(tolerance).loss,
            time=self._step.time,
            cut_short=_seconds(self._end - end),
        )
        return stage, power.doubt(seconds)

    def _since(self, tick: int | None) -> float:
        """The seconds since the step began."""
        return max(0.0, round(float(self._recording.times[tick]) - self._recording.step_times[self._index], 2))

    def _settled(self) -> tuple[int, int | None]:
        """(the first tick to judge, the tick of the last route change or None if that was too late)"""
        if not self._index:
            return self._first, None
        return window.settled(self._recording, self._first, self._end, self._draining, self._buckets.max())

    def _recovered(self, settled: int) -> int:
        """The last tick, before all had settled, that lost clearly more than it should."""
        span = slice(self._first, settled + 1)
        sent, received = (np.diff(c[span].sum(axis=1)) for c in (self._recording.sent, self._recording.received))
        expected = self._prediction.loss
        noise = DEVIATIONS * np.sqrt(sent * expected)
        outage = np.flatnonzero(sent - received > sent * (expected + _OUTAGE) + noise)
        return self._first + int(outage.max(initial=-1)) + 1

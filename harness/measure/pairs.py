"""Judge every pair: did it lose more datagrams than the queues and outages on its way can explain?

A small pair hardly shows in any link's load, so its own counts are judged, from the run-up to the last datagram.
A pair may lose what it sent into an outage or into a predicted black hole, and its share of what the queues on its way
dropped. With the matrix sender that share is binomial, and Bernstein's inequality bounds it. iperf3's flows can keep
step with a full queue, so any one of them may lose all that the queue dropped. Each pair that lost something costs one
walk over its links per stage.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from harness.measure.accounting import NO_PLACE, host_link
from harness.measure.expectation import Expectation
from harness.measure.measurement import Loss, PairReading, Stage
from harness.measure.pace import Pace
from harness.measure.recording import TICK, Recording, tick_at
from harness.measure.splitting import splitting_of
from harness.measure.strays import is_lossy
from harness.measure.timetable import Step
from netmodel.errors import listing
from netmodel.network import Floats
from scenarios import Tolerance

# A correct pair exceeds its bound with a probability below exp(−21), or one in a billion.
_LOG_ODDS = 21
# A queue is fair only roughly: evenly spaced traffic from another full link fares better than traffic in bursts.
_UNFAIRNESS = 1.5
_CAUSES = {
    "queue": "dropped by the queue of {}, which should have had room",
    "no route": "lost at {} for lack of a route",
    "loop": "lost at {}, where the TTL ended",
    "discarded": "taken in by {} and not sent on",
}


class PairJudge:
    def __init__(
        self,
        recording: Recording,
        pace: Pace,
        steps: Sequence[Step],
        stages: Sequence[Stage],
        expectations: Sequence[Expectation],
    ) -> None:
        self._recording = recording
        self._pace = pace
        self._steps = steps
        self._stages = stages
        self._expectations = expectations
        self._network = steps[0].matrix.network
        self._link_names = [str(link) for link in self._network.links]
        self._drop_rates = self._worst_drop_rates()
        self._holes = [
            expected.pair_losses() > 0 if is_lossy(stage) else None
            for stage, expected in zip(stages, expectations, strict=True)
        ]

    def failures(
        self, pairs: Sequence[PairReading], strays: Sequence[Loss], tolerance: Tolerance
    ) -> tuple[list[str], list[str]]:
        """(a message for each stray and for each other pair that lost too much, those that no stall can explain)"""
        hit = sorted((pair for pair in pairs if pair.received < pair.sent), key=lambda pair: pair.received / pair.sent)
        ways = {pair: self._way(pair) for pair in hit}
        early = {stray.place: stray.datagrams for stray in strays if stray.cause == "queue"}
        fair_drops = self._recording.totals.link_drops - np.array([early.get(name, 0) for name in self._link_names])
        allowed = {pair: self._allowed(pair, ways[pair], fair_drops, tolerance) for pair in hit}
        beyond = dict.fromkeys(pair for pair in hit if pair.sent - pair.received > allowed[pair])
        messages = []
        proven = []
        named: set[PairReading] = set()
        for stray in strays:
            passing = [pair for pair in hit if stray.place in self._places(pair, ways[pair])]
            suspects = [pair for pair in passing if pair in beyond] or passing or list(beyond)
            named.update(suspects)
            messages.append(_describe(stray, suspects))
            # A late reading can make an outage look longer, and the machine has a hand in queues and links.
            in_router = stray.place in self._network.router_index
            if in_router and (stray.cause == "discarded" or not any(stage.event for stage in self._stages)):
                proven.append(messages[-1])
        for pair in beyond:
            if pair not in named:
                queues = listing((self._link_names[link] for link in np.flatnonzero(ways[pair] * fair_drops)), 4)
                messages.append(
                    f"Pair {_counts(pair)}, where {pair.predicted_loss:.1%} is predicted and chance allows "
                    f"{allowed[pair]:,.0f}." + (f" On its way, the queues of {queues} dropped some." if queues else "")
                )
        return messages, proven

    def _cell(self, pair: PairReading) -> tuple[int, int]:
        return self._network.router_index[pair.source], self._network.destination_index[pair.target]

    def _way(self, pair: PairReading) -> Floats:
        """[link] the largest share of the pair's traffic that it carries in any stage."""
        return np.asarray(np.max([expected.way(*self._cell(pair)) for expected in self._expectations], axis=0))

    def _places(self, pair: PairReading, way: Floats) -> Iterator[str]:
        yield from (NO_PLACE, pair.source, host_link(pair.source), host_link(self._network.prefixes[pair.target]))
        for index in np.flatnonzero(way).tolist():
            yield self._link_names[index]
            yield self._network.links[index].target

    def _worst_drop_rates(self) -> Floats:
        """[link] the largest share of its traffic that its queue dropped in any stage, or over the whole phase."""
        recording = self._recording
        edges = [0, *(tick_at(stage.end) for stage in self._stages)]
        drops = np.diff(recording.link_drops[edges], axis=0)
        passed = np.diff(recording.link_bytes[edges], axis=0) / self._pace.datagram
        rates = (drops / np.maximum(drops + passed, 1)).max(axis=0)
        if recording.totals.passages is not None:
            overall = recording.totals.link_drops / np.maximum(recording.totals.passages.into_links, 1)
            rates = np.maximum(rates, overall)
        return np.asarray(rates)

    def _allowed(self, pair: PairReading, way: Floats, drops: Floats, tolerance: Tolerance) -> float:
        """The most datagrams that the pair can have lost in a correct network. `drops` is [link]."""
        at_queues = float(drops[way > 0].sum())
        paths_known = not splitting_of(self._pace).pins_streams or self._recording.streams is not None
        if self._pace.sender == "matrix" and paths_known:
            mean = pair.sent * (_UNFAIRNESS * float(way @ self._drop_rates) + tolerance.loss)
            at_queues = min(at_queues, mean + math.sqrt(2 * mean * _LOG_ODDS) + 2 * _LOG_ODDS / 3)
        return at_queues + sum(self._exposed(pair, way, index) for index in range(len(self._stages)))

    def _exposed(self, pair: PairReading, way: Floats, index: int) -> float:
        """The pair's datagrams that can have met a stage's outage, or its predicted loop or black hole."""
        stage = self._stages[index]
        holes = self._holes[index]
        unsettled = bool(stage.event) and stage.converged_after is None
        lasting = unsettled or (holes is not None and holes[self._cell(pair)])
        if lasting and not index:
            return pair.sent
        if not lasting and not stage.event:
            return 0
        end = stage.judged_from
        if lasting:
            end = max(stage.end, self._recording.stopped_at) if stage is self._stages[-1] else stage.end
        # What was sent before the stage may still wait in a queue.
        waiting = self._recording.link_waiting[tick_at(stage.start)] * (way > 0)
        delay = float((waiting / (self._pace.packets(1) * self._network.capacities)).sum())
        rate = max(float(step.matrix.rates[self._cell(pair)]) for step in self._steps[index - 1 : index + 1])
        seconds = end - stage.start + delay + 2 * TICK
        return math.ceil(self._pace.packets(rate) * seconds + self._pace.burst(rate)) if rate else 0


def _counts(pair: PairReading) -> str:
    return f"{pair.source} → {pair.target} lost {pair.sent - pair.received:,} of {pair.sent:,} datagrams"


def _describe(stray: Loss, suspects: Sequence[PairReading]) -> str:
    if stray.datagrams < 0:
        return f"{-stray.datagrams:,} more datagrams came out of {stray.place} than went in."
    fate = _CAUSES[stray.cause].format(stray.place)
    if stray.place == NO_PLACE:
        fate = f"lost at {NO_PLACE}"
    pairs = f" {listing(map(_counts, suspects), 4)}." if suspects else ""
    lost = "1 datagram was" if stray.datagrams == 1 else f"{stray.datagrams:,} datagrams were"
    return f"{lost} {fate}; the prediction loses none there.{pairs}"

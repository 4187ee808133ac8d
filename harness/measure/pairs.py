"""Judge every pair: did it lose more datagrams than the queues and outages on its way can explain?

A small pair hardly shows in any link's load, so its own counts are judged, from the run-up to the last datagram.
A pair may lose what it sent into an outage or into a predicted black hole, and its share of what the queues on its way
dropped. With the matrix sender that share is binomial, and Bernstein's inequality bounds it. iperf3's flows can keep
step with a full queue, so any one of them may lose all that the queue dropped. Each pair that lost something costs one
walk over its links per stage. A pair's *way* is the share of its traffic that each link carries.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from harness.measure.accounting import NO_PLACE, datagrams_were, host_link
from harness.measure.expectation import Expectation
from harness.measure.measurement import Loss, PairReading, Stage
from harness.measure.pace import Pace
from harness.measure.recording import TICK, Recording, tick_at
from harness.measure.splitting import splitting_of
from harness.measure.strays import is_lossy
from harness.measure.timetable import Step
from harness.measure.window import never_settled
from netmodel.errors import listing
from netmodel.network import Floats, Ints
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
        # For each stage whose routes may lose datagrams, [router, destination] whether the pair is predicted to.
        self._losing = [
            expected.pair_losses() > 0 if is_lossy(stage) else None
            for stage, expected in zip(stages, expectations, strict=True)
        ]

    def failures(
        self, pairs: Sequence[PairReading], strays: Sequence[Loss], tolerance: Tolerance
    ) -> tuple[list[str], list[str]]:
        """(a message for each stray and for each other pair that lost too much, those that no stall can explain)"""
        hit = [pair for pair in pairs if pair.received < pair.sent]
        hit.sort(key=lambda pair: pair.received / pair.sent)
        ways = {pair: self._way(pair) for pair in hit}
        fair_drops = self._fair_drops(strays)
        allowed = {pair: self._allowed(pair, ways[pair], fair_drops, tolerance) for pair in hit}
        # As a dict, it keeps the worst first and is quick to look into.
        beyond = dict.fromkeys(pair for pair in hit if pair.sent - pair.received > allowed[pair])
        messages = []
        proven = []
        named: set[PairReading] = set()
        for stray in strays:
            passing = [pair for pair in hit if stray.place in self._places(pair, ways[pair])]
            passing_and_beyond = [pair for pair in passing if pair in beyond]
            suspects = passing_and_beyond or passing or list(beyond)
            named.update(suspects)
            message = _describe(stray, suspects)
            messages.append(message)
            if self._is_proven(stray):
                proven.append(message)
        for pair in beyond:
            if pair not in named:
                messages.append(self._describe_excess(pair, allowed[pair], ways[pair] * fair_drops))
        return messages, proven

    def _fair_drops(self, strays: Sequence[Loss]) -> Ints:
        """[link] what its queue dropped, less the strays. Only these can excuse a pair's loss."""
        at_queues = {stray.place: stray.datagrams for stray in strays if stray.cause == "queue"}
        unfair = np.array([at_queues.get(name, 0) for name in self._link_names])
        return np.asarray(self._recording.totals.link_drops - unfair)

    def _is_proven(self, stray: Loss) -> bool:
        """A late reading can make an outage look longer, and the machine has a hand in queues and links."""
        in_router = stray.place in self._network.router_index
        had_events = any(stage.event for stage in self._stages)
        return in_router and (stray.cause == "discarded" or not had_events)

    def _describe_excess(self, pair: PairReading, allowed: float, drops_on_way: Floats) -> str:
        message = (
            f"Pair {_counts(pair)}, where {pair.predicted_loss:.1%} is predicted and chance allows {allowed:,.0f}."
        )
        queues = listing((self._link_names[link] for link in np.flatnonzero(drops_on_way)), 4)
        return f"{message} On its way, the queues of {queues} dropped some." if queues else message

    def _cell(self, pair: PairReading) -> tuple[int, int]:
        return self._network.router_index[pair.source], self._network.destination_index[pair.target]

    def _way(self, pair: PairReading) -> Floats:
        """[link] the largest share of the pair's traffic that it carries in any stage."""
        return np.asarray(np.max([expected.way(*self._cell(pair)) for expected in self._expectations], axis=0))

    def _places(self, pair: PairReading, way: Floats) -> Iterator[str]:
        """Where the accounting can have booked a datagram of this pair."""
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

    def _allowed(self, pair: PairReading, way: Floats, drops: Ints, tolerance: Tolerance) -> float:
        """The most datagrams that the pair can have lost in a correct network. `drops` is [link]."""
        at_queues = float(drops[way > 0].sum())
        paths_known = not splitting_of(self._pace).pins_streams or self._recording.streams is not None
        if self._pace.sender == "matrix" and paths_known:
            drop_rate = _UNFAIRNESS * float(way @ self._drop_rates) + tolerance.loss
            at_queues = min(at_queues, _bernstein_bound(pair.sent * drop_rate))
        exposed = sum(self._exposed(pair, way, index) for index in range(len(self._stages)))
        return at_queues + exposed

    def _exposed(self, pair: PairReading, way: Floats, index: int) -> float:
        """The pair's datagrams that can have met a stage's outage, or its predicted loop or black hole."""
        stage = self._stages[index]
        cell = self._cell(pair)
        losing = self._losing[index]
        throughout = never_settled(stage) or (losing is not None and losing[cell])
        if throughout and not index:
            # The run-up was exposed too, and its length is not recorded.
            return pair.sent
        if not throughout and not stage.event:
            return 0
        if not throughout:
            end = stage.judged_from
        elif stage is self._stages[-1]:
            end = max(stage.end, self._recording.stopped_at)
        else:
            end = stage.end
        # What was sent before the stage may still wait in a queue.
        waiting = self._recording.link_waiting[tick_at(stage.start)] * (way > 0)
        delay = float((waiting / (self._pace.packets(1) * self._network.capacities)).sum())
        # Either end is known only to a tick.
        seconds = end - stage.start + delay + 2 * TICK
        rate = max(float(step.matrix.rates[cell]) for step in self._steps[index - 1 : index + 1])
        return math.ceil(self._pace.packets(rate) * seconds + self._pace.burst(rate)) if rate else 0


def _bernstein_bound(mean: float) -> float:
    """What a binomial count with this mean exceeds with a probability below exp(−`_LOG_ODDS`)."""
    return mean + math.sqrt(2 * mean * _LOG_ODDS) + 2 * _LOG_ODDS / 3


def _counts(pair: PairReading) -> str:
    return f"{pair.source} → {pair.target} lost {pair.sent - pair.received:,} of {pair.sent:,} datagrams"


def _describe(stray: Loss, suspects: Sequence[PairReading]) -> str:
    if stray.datagrams < 0:
        return f"{-stray.datagrams:,} more datagrams came out of {stray.place} than went in."
    fate = _CAUSES[stray.cause].format(stray.place)
    if stray.place == NO_PLACE:
        fate = f"lost at {NO_PLACE}"
    pairs = f" {listing(map(_counts, suspects), 4)}." if suspects else ""
    return f"{datagrams_were(stray.datagrams)} {fate}; the prediction loses none there.{pairs}"

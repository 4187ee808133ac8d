"""Whether a stage could have shown a fault, and if not, what would let it.

Tolerances widen as datagrams get fewer, until any network would agree with the prediction. This is the question of a
test's statistical power. A figure is *judged* only if chance leaves its tolerance narrow. A stage is *conclusive* if
the judged links carry most of the traffic, the loss is judged, and two plain faults would have failed it: links that
carry nothing, and routers that ignore the scheme and do ECMP, where that differs enough. Otherwise it has a *doubt*,
which says what was missing. The spread of chance never grows with the window, so a bisection finds the shortest window
that is conclusive.
"""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from harness.measure.chance import Chance, Spread
from harness.measure.expectation import by_destination
from harness.measure.recording import TICK, Fibs, Streams, seconds_of, tick_at
from harness.measure.splitting import splitting_of
from netmodel import Network
from netmodel.errors import listing
from netmodel.failure import Failure
from netmodel.loss import Prediction
from netmodel.network import Bools
from netmodel.routing import NextHops
from netmodel.states import SplitState, plain_next_hops
from scenarios import Tolerance
from scenarios.limits import MAX_SECONDS

# A figure whose tolerance is wider than this, and than the user's own, is not judged.
_WIDEST = 0.05
_LEAST_JUDGED_TRAFFIC = 0.9
# The lengths that are tried for a link that is not judged grow by this factor.
_GROWTH = 1.25
# Doubts are of one kind if they share these phrases.
_KIND = re.compile("No link is predicted|The judged links carry|No judged link could|The loss is not|No length of")
_ADVISED_SECONDS = re.compile(r"About (\d+) s")


def widest_judged(tolerance: Tolerance) -> Tolerance:
    """The widest tolerances at which loss and links are still judged."""
    return Tolerance(max(_WIDEST, tolerance.loss), max(_WIDEST, tolerance.utilization))


def summed_up(doubts: Iterable[tuple[str, str]]) -> list[str]:
    """One line for each kind among these (place, doubt). It quotes the doubt that needs the longest phase."""

    def seconds_needed(entry: tuple[str, str]) -> int:
        _, doubt = entry
        return max(map(int, _ADVISED_SECONDS.findall(doubt)), default=0)

    kinds: dict[tuple[str, ...], list[tuple[str, str]]] = {}
    for place, doubt in doubts:
        kind = tuple(_KIND.findall(doubt)) or (doubt,)
        kinds.setdefault(kind, []).append((place, doubt))
    lines = []
    for entries in kinds.values():
        place, doubt = max(entries, key=seconds_needed)
        others = [f"({other})" for other, _ in entries if other != place]
        line = f"{place}: {doubt}" if place else doubt
        lines.append(f"{line} Likewise: {listing(others, 3)}." if others else line)
    return lines


@lru_cache(maxsize=8)
def _without_lies(network: Network, failure: Failure) -> tuple[SplitState, NextHops]:
    next_hops = plain_next_hops(network, failure)
    return SplitState(network, failure, next_hops), next_hops


def _longer_than(seconds: float) -> Iterator[float]:
    while (seconds := math.ceil(_GROWTH * seconds)) <= MAX_SECONDS:
        yield seconds


@dataclass(frozen=True)
class Power:
    """`ecmp` is the prediction if the routers ignored their lies.

    `unlike_ecmp` is how far the scheme's loads differ from ECMP's as a fluid, however the streams hash.
    """

    chance: Chance
    tolerance: Tolerance
    ecmp: Prediction
    unlike_ecmp: float

    @classmethod
    def of(cls, chance: Chance, tolerance: Tolerance, failure: Failure, streams: Streams | None, fibs: Fibs) -> "Power":
        """That of a stage during this `failure`."""
        state, next_hops = _without_lies(chance.matrix.network, failure)
        ecmp = by_destination(state, next_hops, chance.matrix, chance.pace, streams, fibs)
        unlike = float(np.abs(ecmp.as_fluid.carried - chance.expected.as_fluid.carried).max())
        return cls(chance, tolerance, ecmp.prediction, unlike)

    def is_conclusive(self, seconds: float) -> bool:
        return not self._weakness(seconds)

    def shortest(self, least: float) -> float | None:
        """The fewest judged seconds, in whole ticks and at least `least`, that are conclusive; None if none are."""
        if self.is_conclusive(least):
            return least
        too_few = tick_at(least)
        enough = tick_at(MAX_SECONDS)
        if not self.is_conclusive(enough * TICK):
            return None
        while enough - too_few > 1:
            # The geometric mean, as the answer is most often near the lower end.
            middle = max(too_few + 1, math.isqrt(too_few * enough))
            if self.is_conclusive(middle * TICK):
                enough = middle
            else:
                too_few = middle
        return seconds_of(enough)

    def judged_links(self, seconds: float) -> Bools:
        return self.chance.spread(seconds).links <= widest_judged(self.tolerance).utilization

    def seconds_needed(self, seconds: float) -> list[float | None]:
        """[link] how long each that is not judged in these seconds would have to be watched."""
        waiting = ~self.judged_links(seconds)
        needed: list[float | None] = [None] * len(waiting)
        for longer in _longer_than(seconds):
            if not waiting.any():
                break
            for link in np.flatnonzero(waiting & self.judged_links(longer)).tolist():
                needed[link] = longer
                waiting[link] = False
        return needed

    def doubt(self, seconds: float) -> str:
        """Why these judged seconds are inconclusive, and the remedy; empty if they are not."""
        if not (reason := self._weakness(seconds)):
            return ""
        return f"{reason} {self._remedy(seconds)}"

    def _weakness(self, seconds: float) -> str:
        """The first condition of a conclusive stage that these seconds miss, in words; empty if they miss none."""
        carried = self.chance.prediction.carried
        if self._idle:
            return f"No link is predicted to carry more than {carried.max():.2%}, which its tolerance would hide."
        widest = widest_judged(self.tolerance)
        spread = self.chance.spread(seconds)
        judged = spread.links <= widest.utilization
        traffic = carried * self.chance.matrix.network.capacities
        judged_traffic = traffic[judged].sum()
        if judged_traffic < _LEAST_JUDGED_TRAFFIC * traffic.sum():
            tolerance = max(self.tolerance.utilization, spread.links.max())
            return (
                f"The judged links carry {judged_traffic / traffic.sum():.0%} of the traffic, and a pass needs "
                f"{_LEAST_JUDGED_TRAFFIC:.0%}. The others' tolerances are up to {100 * tolerance:.1f} points."
            )
        if self.unlike_ecmp > widest.utilization and not self._failing_under_ecmp(spread, seconds)[judged].any():
            return "No judged link could tell this routing from ECMP."
        if spread.loss > widest.loss:
            return f"The loss is not judged: its tolerance is {100 * spread.loss:,.1f} points."
        return ""

    def _failing_under_ecmp(self, spread: Spread, seconds: float) -> Bools:
        """[link] whether ECMP's load lies outside the tolerance, even if chance or two datagrams move it closer."""
        chance = self.chance
        gap = np.abs(chance.prediction.carried - self.ecmp.carried)
        allowed = np.maximum(self.tolerance.utilization, spread.links)
        one_datagram = 1 / (chance.pace.packets(1) * seconds * chance.matrix.network.capacities)
        return np.asarray(gap > allowed + np.maximum(spread.links, 2 * one_datagram))

    @property
    def _idle(self) -> bool:
        """Links that carried nothing at all would agree, unless the traffic is meant to be lost."""
        prediction = self.chance.prediction
        return bool(prediction.carried.max() <= self.tolerance.utilization and not prediction.loss)

    def _remedy(self, seconds: float) -> str:
        if self._idle:
            return "Check the demands' `unit`, or scale them with `load`."
        if enough := self.shortest(seconds):
            return (
                f"About {math.ceil(enough)} s of steady traffic, instead of {seconds:g} s, would be conclusive; "
                "`seconds: auto` finds the length."
            )
        return f"No length of phase would do. {splitting_of(self.chance.pace).remedy}"

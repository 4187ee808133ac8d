"""What to draw on the topology: one stage's utilization, or one destination's DAG."""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from matplotlib import colormaps
from matplotlib.colors import to_hex

from harness.measure.forecast import PredictedLink, PredictedStage
from harness.measure.measurement import LinkReading, Stage
from harness.report.layout import Layout
from harness.report.style import COLOURS
from harness.results.run import SchemeResult

_MOST_LABELS = 30
IDLE = "#c8c8c8"


@dataclass(frozen=True)
class Stroke:
    link: int
    colour: str
    width: float
    dashed: bool
    tip: str
    label: str = ""
    label_at: tuple[float, float] | None = None


def load_colour(utilization: float) -> str:
    """Darker is busier, also in grey."""
    return to_hex(colormaps["viridis_r"](0.08 + 0.92 * min(utilization, 1)))


def utilization_view(layout: Layout, stage: Stage | PredictedStage) -> list[Stroke]:
    """What was measured, or else what is predicted."""
    shown = [_shown(link) for link in stage.links]
    busiest = sorted(range(len(shown)), key=lambda index: -stage.links[index].offered)[:_MOST_LABELS]
    labels = {index: f"{shown[index].utilization:.0%}" for index in busiest if shown[index].utilization >= 0.005}
    places = layout.place_labels(labels.items())
    return [
        Stroke(
            index,
            load_colour(utilization) if utilization else IDLE,
            round(1 + 2.6 * min(utilization, 1), 2),
            drops,
            tip,
            labels.get(index, ""),
            places.get(index),
        )
        for index, (utilization, drops, tip) in enumerate(shown)
    ]


class _Shown(NamedTuple):
    utilization: float
    drops: bool
    tip: str


def _shown(link: LinkReading | PredictedLink) -> _Shown:
    name = f"{link.source} → {link.target}"
    if isinstance(link, PredictedLink):
        return _Shown(
            link.predicted, link.overloaded, f"{name}: predicted {link.predicted:.1%} of {link.offered:.1%} offered"
        )
    figures = f"measured {link.measured:.1%}, predicted {link.predicted:.1%}, {link.drops:,} dropped"
    return _Shown(link.measured, link.drops > 0, f"{name}: {figures}{'' if link.judged else '; not judged'}")


def dag_view(layout: Layout, scheme: SchemeResult, destination: str) -> list[Stroke]:
    """Arcs that a lie asks for are dashed."""
    if scheme.paths:
        return _tunnel_view(layout, scheme, destination)
    network = layout.network
    lies = scheme.lies.get(destination, {})
    shares = {
        network.index_of_link(router, hop): share
        for router, hops in scheme.splits[destination].items()
        for hop, share in hops.items()
    }
    labels = {index: f"{share:.0%}" for index, share in shares.items() if share < 1 - 1e-9}
    places = layout.place_labels(labels.items())
    strokes = []
    for index, share in shares.items():
        link = network.links[index]
        told = lies.get(link.source, {}).get(link.target, 0)
        tip = f"{link}: {share:.1%}, {told} {'lie' if told == 1 else 'lies'}"
        width = round(1 + 1.6 * share, 2)
        strokes.append(
            Stroke(index, COLOURS[bool(told)], width, bool(told), tip, labels.get(index, ""), places.get(index))
        )
    return strokes


def _tunnel_view(layout: Layout, scheme: SchemeResult, destination: str) -> list[Stroke]:
    """The links that tunnels toward the destination use, the wider the more of them."""
    counts = Counter(
        step for t in scheme.paths if t.destination == destination and t.share for step in pairwise(t.routers)
    )
    most = max(counts.values())
    return [
        Stroke(
            layout.network.link_index[step],
            COLOURS[0],
            round(1 + 1.6 * count / most, 2),
            False,
            f"{' → '.join(step)}: {count} tunnels",
        )
        for step, count in counts.items()
    ]

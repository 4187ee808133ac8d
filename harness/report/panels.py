"""A figure of several panels that share their axes' names and one legend of schemes."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from harness.report.style import COLOURS, legend_below, look, width_or, wrapped

MOST_PANELS = 16
OTHERS = {"color": "#c4c4c4", "marker": "o"}
# Inches.
_NARROWEST = 2
# {scheme: its colour and marker}
Looks = dict[str, dict[str, str]]
_Content = TypeVar("_Content")


class Words(NamedTuple):
    title: str
    across: str
    up: str


def looks_of(schemes: Iterable[str]) -> Looks:
    return {scheme: look(index) for index, scheme in enumerate(schemes)}


def looks_of_leaders(in_order: Sequence[str], baseline: str) -> Looks:
    """If there are more schemes than colours, only the best and the `baseline` get one. The others are grey."""
    leaders = list(dict.fromkeys([baseline, *in_order]))[: len(COLOURS)]
    return {scheme: OTHERS for scheme in in_order if scheme not in leaders} | looks_of(leaders)


def legend_name(scheme: object, looks: Looks) -> str:
    return "the other schemes" if looks[str(scheme)] is OTHERS else str(scheme)


def panels(
    contents: Sequence[tuple[str, _Content]],
    looks: Looks,
    draw: Callable[[Axes, _Content, Looks], None],
    words: Words,
    *,
    listing: bool = False,
) -> Figure:
    """`contents` are (a panel's title, what to `draw` in it). A line with a `gid` gets that name in the legend.

    In a `listing`, the panels have a row per scheme, and only the first of those side by side names them.
    """
    columns = min(len(contents), {4: 2, 5: 3, 6: 3, 9: 3}.get(len(contents), 4))
    width = width_or(max(6.5, 2.7 * columns, 8 * (columns > 1), 10 * (columns > 2)))
    columns = max(1, min(columns, int((width - 1.5 * listing) / _NARROWEST)))
    rows = math.ceil(len(contents) / columns)
    panel_height = 0.7 + 0.17 * len(looks) if listing else min(3, max(2.1, 0.8 * width / columns))
    figure = Figure(figsize=(width, panel_height * rows + 0.6), layout="constrained")
    entries = {}
    for index, (name, content) in enumerate(contents):
        panel = figure.add_subplot(rows, columns, index + 1)
        draw(panel, content, looks)
        panel.set_title(wrapped(name, int(11 * (width - 0.6 - 1.2 * listing) / columns), 3), fontsize=9)
        panel.set_xlabel(wrapped(words.across, int(13 * width / columns)) if index >= len(contents) - columns else "")
        panel.set_ylabel("" if index % columns else words.up)
        panel.tick_params(labelleft=not (listing and index % columns))
        entries.update({line.get_gid(): line for line in panel.lines if line.get_gid()})
    if entries:
        legend_below(figure, list(entries.values()), [wrapped(str(name), 30, 1) for name in entries], 5)
    figure.suptitle(words.title)
    return figure

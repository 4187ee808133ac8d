"""A figure of several panels that share their axes' names and one legend of schemes."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from harness.report.style import look, wrapped

MOST_PANELS = 16
# {scheme: its colour and marker}
Looks = dict[str, dict[str, str]]
_Content = TypeVar("_Content")


class Words(NamedTuple):
    title: str
    across: str
    up: str


def looks_of(schemes: Iterable[str]) -> Looks:
    return {scheme: look(index) for index, scheme in enumerate(schemes)}


def panels(
    contents: Sequence[tuple[str, _Content]], looks: Looks, draw: Callable[[Axes, _Content, Looks], None], words: Words
) -> Figure:
    """`contents` are (a panel's title, what to `draw` in it). A line with a `gid` gets that name in the legend."""
    columns = min(len(contents), 2 if len(contents) == 4 else 4)
    rows = math.ceil(len(contents) / columns)
    crowded = len(looks) > 8
    width = max(6.5, 2.7 * columns, 8 * (columns > 1), 10 * crowded)
    legend_columns = min(len(looks) + 1, 3 if width < 8 else 4 if width < 10 else 5)
    panel_height = (2.1 if rows > 1 and columns > 2 else 3) * (1.3 if crowded else 1)
    height = panel_height * rows + 0.8 + 0.22 * math.ceil(len(looks) / legend_columns)
    figure = Figure(figsize=(width, height), layout="constrained")
    entries = {}
    for index, (name, content) in enumerate(contents):
        panel = figure.add_subplot(rows, columns, index + 1)
        draw(panel, content, looks)
        panel.set_title(wrapped(name, int(12 * width / columns), 2), fontsize=9)
        panel.set_xlabel(words.across if index >= len(contents) - columns else "")
        panel.set_ylabel("" if index % columns else words.up)
        entries.update({line.get_gid(): line for line in panel.lines if line.get_gid()})
    names = [wrapped(str(name), 26, 1) for name in entries]
    figure.legend(list(entries.values()), names, loc="outside lower center", ncols=legend_columns)
    figure.suptitle(words.title)
    return figure

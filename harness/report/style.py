"""What all figures share. Colours are Okabe and Ito's, and no meaning rests on colour alone."""

import io
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any

import matplotlib
from matplotlib.figure import Figure

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
_width: ContextVar[float | None] = ContextVar("width", default=None)


def look(index: int) -> dict[str, str]:
    """A colour and a marker for the index-th series."""
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def wrapped(name: str, width: int, lines: int = 3) -> str:
    return textwrap.fill(name, width, max_lines=lines, placeholder="…")


@contextmanager
def drawing(width: float | None = None) -> Iterator[None]:
    """Figures must be made and saved inside this. They get this `width` in inches, or else their usual one."""
    settings: Any = {
        # A name with dollar signs is text, not mathematics.
        "text.parse_math": False,
        "font.size": 9,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.axisbelow": True,
        "grid.color": "#e6e6e6",
        "legend.frameon": False,
        "pdf.fonttype": 42,
    }
    with matplotlib.rc_context(settings), warnings.catch_warnings(), ExitStack() as stack:
        stack.callback(_width.reset, _width.set(width))
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def width_or(usual: float) -> float:
    return _width.get() or usual


def legend_below(figure: Figure, handles: Sequence[Any], names: Sequence[str], most_columns: int) -> None:
    """In as many columns as fit. The figure grows by the legend's height."""
    for columns in range(most_columns, 0, -1):
        legend = figure.legend(handles, names, loc="outside lower center", ncols=columns)
        size = legend.get_window_extent()
        if size.width <= figure.bbox.width or columns == 1:
            figure.set_figheight(figure.get_figheight() + size.height / figure.dpi)
            return
        legend.remove()


def set_title(figure: Figure, title: str | None) -> None:
    """Give it this title in place of its own, broken into lines that fit. A map has none."""
    if text := figure.get_suptitle() if title is None else title:
        if figure.get_layout_engine():
            figure.suptitle(wrapped(text, int(11.5 * figure.get_figwidth()), 4))
    elif figure.get_suptitle():
        figure.suptitle("").set_in_layout(False)


def rendered(figure: Figure, kind: str) -> bytes:
    data = io.BytesIO()
    figure.savefig(data, format=kind, dpi=160)
    return data.getvalue()

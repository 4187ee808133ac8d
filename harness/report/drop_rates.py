"""The main figure, of runs and sweeps alike: each scheme's drop rate against the load, beside the least possible."""

from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from pandas import DataFrame

from harness.report.panels import OTHERS, Looks, Words, legend_name, panels
from harness.results.drop_summary import LEAST

POINT_COLUMNS = ("scheme", "load", "loss", "loss_low", "loss_high")
_DASHES = ("-", "--", "-.", ":")


class DropPanel(NamedTuple):
    """`curves` are predicted: rows of scheme, load, loss and least_loss. `points` are measured, with `POINT_COLUMNS`.

    Rows with the same scheme and load, as of several seeds, are averaged.
    """

    curves: DataFrame
    points: DataFrame


def drop_rate_figure(contents: Sequence[tuple[str, DropPanel]], looks: Looks) -> Figure:
    predicted = any(len(content.curves) for _, content in contents)
    measured = any(len(content.points) for _, content in contents)
    intervals = any(content.points.loss_low.notna().any() for _, content in contents)
    kinds = ["lines are predicted"] if predicted else []
    kinds.append("marks are measured" + ", with 95% intervals" * intervals if measured else "nothing was measured")
    words = Words(f"Drop rate against load: {'; '.join(kinds)}", "load: the optimal MLU with all links up", "drop rate")
    return panels(contents, looks, _draw, words)


def _draw(panel: Axes, content: DropPanel, looks: Looks) -> None:
    curves, points = content
    if len(curves):
        # Where each scheme has a matrix of its own, the lowest of their bounds holds for all.
        least = curves.groupby(["load", "scheme"]).least_loss.mean().groupby("load").min()
        panel.fill_between(least.index, 0, least, color="#000", alpha=0.08, lw=0)
        panel.plot(least, gid=LEAST, c="#666", lw=4, alpha=0.45)
    coloured = [scheme for scheme in looks if looks[scheme] is not OTHERS]
    for scheme, style in looks.items():
        colour = style["color"]
        # Schemes often tie, and a dashed line lets the one beneath it show.
        dashes = _DASHES[coloured.index(scheme) % len(_DASHES)] if scheme in coloured else "-"
        curve = curves[curves.scheme == scheme].groupby("load").loss.mean()
        by_load = points[points.scheme == scheme].groupby("load")
        marks = by_load.loss.mean()
        panel.plot(curve, c=colour, lw=1.4 if scheme in coloured else 0.7, ls=dashes)
        panel.vlines(marks.index, by_load.loss_low.min(), by_load.loss_high.max(), color=colour, lw=1)
        panel.plot(marks, ls="", ms=5, mfc="none", marker=style["marker"], c=colour)
        if len(curve) or len(marks):
            # For the legend, which shows the line with its mark.
            marker = style["marker"] if len(marks) else ""
            panel.plot(
                [], [], gid=legend_name(scheme, looks), c=colour, lw=1.3, ls=dashes, ms=5, mfc="none", marker=marker
            )
    top = max(panel.get_ylim()[1], 0.02)
    panel.set_ylim(-0.03 * top, top)
    panel.yaxis.set_major_formatter(PercentFormatter(1, decimals=0 if top > 0.08 else 1))

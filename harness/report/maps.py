"""The topology as a figure."""

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import PercentFormatter

from harness.report.layout import FONT_SIZE, LABEL_SIZE, Layout
from harness.report.style import wrapped
from harness.report.views import Stroke, load_colour

# Points per pixel of the layout.
_POINTS = 0.72
_TITLE = 44
_KEY = 56
_LEAST_WIDTH = 460


def map_figure(
    layout: Layout, strokes: list[Stroke], title: str, destination_router: str | None = None, *, predicted: bool = False
) -> Figure:
    """With a `destination_router` the strokes are a DAG, and otherwise utilization."""
    width = max(layout.size[0], _LEAST_WIDTH)
    height = layout.size[1] + _TITLE + _KEY
    figure = Figure(figsize=(width * _POINTS / 72, height * _POINTS / 72))
    panel = figure.add_axes((0, 0, 1, 1))
    left = (layout.size[0] - width) / 2
    panel.set(xlim=(left, left + width), ylim=(layout.size[1] + _KEY, -_TITLE))
    panel.set_axis_off()
    centred = {"ha": "center", "va": "center"}
    panel.text(layout.size[0] / 2, -_TITLE / 2, wrapped(title, int(width / 9), 2), centred, fontsize=10)

    starts, ends = layout.arrows[[stroke.link for stroke in strokes]].swapaxes(0, 1)
    along = (ends - starts) / np.linalg.norm(ends - starts, axis=1, keepdims=True)
    necks = ends - 8 * along
    across = along[:, ::-1] * (3.5, -3.5)
    colours = [stroke.colour for stroke in strokes]
    widths = [s.width * _POINTS for s in strokes]
    dashes = [(0, (2.5, 1)) if s.dashed else "solid" for s in strokes]
    panel.add_collection(LineCollection(list(np.stack([starts, necks], 1)), colors=colours, lw=widths, ls=dashes))
    panel.add_collection(PolyCollection(list(np.stack([ends, necks + across, necks - across], 1)), fc=colours, lw=0))
    for router, name, centre, half in zip(
        layout.network.routers, layout.names, layout.centres, layout.halves, strict=True
    ):
        fill, ink = ("#222", "white") if router == destination_router else ("white", "#222")
        panel.add_patch(Rectangle(centre - half, *(2 * half), fc=fill, ec="#555", lw=0.7, zorder=3))
        panel.text(centre[0], centre[1], name, centred, fontsize=FONT_SIZE * _POINTS, color=ink, zorder=4)
    for stroke in strokes:
        if stroke.label_at:
            backing = {"fc": "white", "lw": 0, "pad": 0.8}
            panel.text(*stroke.label_at, stroke.label, centred, fontsize=LABEL_SIZE * _POINTS, bbox=backing, zorder=5)

    if destination_router is None:
        bar = figure.add_axes((0.25, 38 / height, 0.5, 9 / height))
        scale = ScalarMappable(cmap=ListedColormap([load_colour(step / 63) for step in range(64)]))
        figure.colorbar(scale, bar, orientation="horizontal", format=PercentFormatter(1))
        bar.tick_params(labelsize=7, pad=1)
    key = "Measured utilization. Dashed links dropped datagrams."
    key = "Predicted utilization; nothing was measured. Dashed links are overloaded." if predicted else key
    key = "Shares of each router's traffic. Dashed arcs come from lies." if destination_router else key
    panel.text(layout.size[0] / 2, layout.size[1] + _KEY - 10, key, centred, fontsize=7.5)
    return figure

"""What one panel of a sweep's figure can show. Each way of drawing takes the rows of the panel's cells."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter
from pandas import DataFrame

from harness.report.panels import OTHERS, Looks, legend_name
from harness.report.style import wrapped
from harness.results.sweep_labels import label

Draw = Callable[[Axes, DataFrame, Looks], None]


def _by_scheme(rows: DataFrame, looks: Looks) -> list[tuple[str, DataFrame]]:
    """The grey ones first, so that they lie beneath the others."""
    groups = [(str(scheme), group) for scheme, group in rows.groupby("scheme", sort=False)]
    return sorted(groups, key=lambda group: looks[group[0]] is not OTHERS)


def listing(column: str, *, each_failure: bool = False) -> Draw:
    """A row per scheme, with a mark at its mean. A line spans its seeds, or a measured loss's 95% interval."""

    def draw(panel: Axes, rows: DataFrame, looks: Looks) -> None:
        places = {scheme: place for place, scheme in enumerate(looks)}
        for scheme, group in _by_scheme(rows, looks):
            style = looks[scheme] if looks[scheme] is not OTHERS else {"color": "#666", "marker": "o"}
            if each_failure:
                failures = [key for key in ("source", "target", "failure") if key in group]
                values = group.groupby(["topology", "demands", *failures])[column].mean()
                panel.plot(values, [places[scheme]] * len(values), ls="", marker="|", ms=6, c=style["color"], alpha=0.5)
            else:
                low, high = (group.get(f"{column}_{end}", group[column]) for end in ("low", "high"))
                panel.hlines(places[scheme], low.min(), high.max(), color=style["color"], lw=1.3)
            panel.plot(group[column].mean(), places[scheme], ms=5, marker=style["marker"], c=style["color"])
        panel.set_yticks(range(len(places)), [wrapped(scheme, 26, 1) for scheme in places], fontsize=8)
        panel.set_ylim(len(places) - 0.5, -0.5)
        left, right = panel.get_xlim()
        panel.set_xlim(left, max(right, left + 0.02))
        panel.xaxis.set_major_locator(MaxNLocator(4))
        if column == "loss":
            panel.xaxis.set_major_formatter(PercentFormatter(1))

    return draw


def lines(across: str, up: str) -> Draw:
    """The mean over seeds, in a band from the lowest to the highest or, for loss, over the 95% intervals."""

    def draw(panel: Axes, cells: DataFrame, looks: Looks) -> None:
        values = sorted(cells[across].unique())
        finite = [value for value in values if math.isfinite(value)] or [0]
        # Infinity stands one wide step beyond the last number.
        beyond = finite[-1] + max(finite[-1] - finite[0], 1) / 4
        for scheme, group in _by_scheme(cells, looks):
            by_value = group.groupby(across)
            style = looks[scheme]
            middle = by_value[up].mean()
            places = np.minimum(middle.index, beyond)
            low, high = (by_value[f"loss_{end}" if up == "loss" else up] for end in ("low", "high"))
            panel.fill_between(places, low.min(), high.max(), color=style["color"], alpha=0.15, lw=0)
            if up == "loss":
                panel.vlines(places, low.min(), high.max(), color=style["color"], lw=1)
            panel.plot(
                places,
                middle,
                gid=legend_name(scheme, looks),
                ms=4,
                lw=1.3,
                mfc="none",
                marker=style["marker"],
                c=style["color"],
            )
        shown: list[float] = []
        for value in reversed(values):
            if not shown or min(shown[-1], beyond) - value >= (min(values[-1], beyond) - values[0]) / 7:
                shown.append(value)
        panel.set_xticks(np.minimum(shown, beyond), ["∞" if math.isinf(value) else label(value) for value in shown])
        if up == "loss":
            panel.yaxis.set_major_formatter(PercentFormatter(1))
        else:
            panel.set_ylim(top=max(panel.get_ylim()[1], 1.02), bottom=min(panel.get_ylim()[0], 0.99))

    return draw


def ratio_against_lies(panel: Axes, cells: DataFrame, looks: Looks) -> None:
    """A mark per budget, at the lies really needed. Steps, since a routing serves until a better one is affordable."""
    for scheme, group in _by_scheme(cells, looks):
        style = looks[scheme]
        middle = group.groupby("max_lies")[["lies", "ratio"]].mean().sort_values("lies")
        marks: dict[str, Any] = {"marker": style["marker"], "c": style["color"], "ms": 5, "mfc": "none"}
        panel.plot(
            middle.lies, middle.ratio, gid=legend_name(scheme, looks), lw=1.3, ds="steps-post", clip_on=False, **marks
        )
    _count_from_zero(panel, cells.lies.max())


def _count_from_zero(panel: Axes, highest: float) -> None:
    panel.set_xscale("symlog", linthresh=10)
    panel.xaxis.set_major_formatter("{x:,.0f}")
    panel.set_xticks([0, 3, 10, 30, 100, 300, 1000] if highest < 1000 else [0, *(10**power for power in range(1, 7))])
    panel.set_xlim(0, max(10, 1.3 * highest))


def score_against_state(panel: Axes, cells: DataFrame, looks: Looks) -> None:
    for scheme, group in _by_scheme(cells, looks):
        style = looks[scheme]
        filled = style["color"] if group.lies.notna().all() else "none"
        marks: dict[str, Any] = {"marker": style["marker"], "c": style["color"], "mfc": filled}
        panel.plot(group.state, group.replay_mean, gid=legend_name(scheme, looks), ls="", ms=7, clip_on=False, **marks)
    _count_from_zero(panel, cells.state.max())
    _spread_near_one(panel, "y", cells.replay_mean.max())


def _spread_near_one(panel: Axes, axis: str, highest: float) -> None:
    """A scale of scores that is logarithmic in their excess over 1, where the good schemes crowd."""
    functions = (lambda score: np.arcsinh((score - 1) / 0.03), lambda place: 1 + 0.03 * np.sinh(place))
    ticks = [tick for tick in (1, 1.02, 1.05, 1.1, 1.2, 1.5, 2, 3, 5, 10, 100) if tick <= max(highest, 1.05)]
    getattr(panel, f"set_{axis}scale")("function", functions=functions)
    getattr(panel, f"set_{axis}ticks")(ticks, list(map(label, ticks)))
    getattr(panel, f"set_{axis}lim")(0.998, 1 + 1.15 * max(highest - 1, 0.05))


def distribution(panel: Axes, intervals: DataFrame, looks: Looks) -> None:
    for scheme, group in _by_scheme(intervals, looks):
        style = looks[scheme]
        shares = np.arange(1, len(group) + 1) / len(group)
        marks = {"marker": style["marker"], "markevery": max(1, len(group) // 8), "ms": 4, "mfc": "none"}
        panel.plot(
            np.sort(group.relative), shares, gid=legend_name(scheme, looks), lw=1.3, c=style["color"], ds="steps-post"
        )[0].set(**marks)
    panel.yaxis.set_major_formatter(PercentFormatter(1))
    _spread_near_one(panel, "x", intervals.relative.max())

"""The figures of a sweep: drop rates, replays, and those of the paper."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from pandas import DataFrame

from harness.report.drop_rates import POINT_COLUMNS, DropPanel, drop_rate_figure
from harness.report.panels import MOST_PANELS, Looks, Words, looks_of, panels
from harness.results.drop_summary import ALL_UP
from harness.results.sweep import SweepResult
from harness.results.sweep_columns import AXES, MEAN_OVER_FAILURES
from harness.results.sweep_labels import label

_TRAFFIC = {
    "base": "base matrix",
    "replay": "replayed intervals",
    "worst": "own worst matrix",
    "worst:ecmp": "ECMP's worst matrix",
}
_Draw = Callable[[Axes, DataFrame, Looks], None]


def figures(result: SweepResult) -> Iterator[tuple[str, Figure]]:
    """What a figure does not vary is held at the margin nearest 2, the most virtual links and the largest budget."""
    cells = result.results.dropna(subset=["ratio"])
    if cells.empty:
        return
    looks = looks_of(result.results.scheme.unique())
    margin = min(cells.margin, key=lambda value: abs(value - 2))
    limit = cells.virtual_links.max()
    at_margin = f"margin {label(margin)}"
    at_limit = f"{label(limit)} virtual links"
    budgeted = cells[(cells.virtual_links == limit) & (cells.margin == margin)]
    cells = _largest_budget(cells)
    finest = cells[cells.virtual_links == limit]
    by_margin = _lines("margin", "ratio")
    ratio = "performance ratio"
    if result.curves is not None and not result.curves.empty:
        yield "drop-rates", _drop_rates(result, _at_one_margin(finest), looks)
    if not result.replay.empty:
        yield from _replays(result, looks)
    if "lies" in budgeted and len(budgeted := budgeted.dropna(subset=["lies"])):
        title = f"Ratio against lies, {at_margin}, {at_limit}"
        yield "ratio-lies", _panels(budgeted, looks, _ratio_against_lies, title, "lies", ratio)
    yield "ratio-margin", _panels(finest, looks, by_margin, f"Ratio against margin, {at_limit}", "margin", ratio)
    if cells.virtual_links.nunique() > 1:
        title = f"Ratio against virtual links, {at_margin}"
        draw = _lines("virtual_links", "ratio")
        yield "ratio-virtual-links", _panels(cells[cells.margin == margin], looks, draw, title, "virtual links", ratio)
    title = f"Path stretch, {at_limit}"
    draw = _lines("margin", "stretch")
    yield "stretch", _panels(finest, looks, draw, title, "margin", "hops relative to ECMP")
    if "loss" in finest and finest.loss.notna().any():
        title = f"Loss in the lab with 95% intervals, {at_limit}"
        draw = _lines("margin", "loss")
        yield "loss", _panels(finest.dropna(subset=["loss"]), looks, draw, title, "margin", "measured loss")


def _largest_budget(rows: DataFrame) -> DataFrame:
    kept: DataFrame = rows[rows.max_lies == rows.groupby("scheme").max_lies.transform("max")]
    return kept


def _at_one_margin(cells: DataFrame) -> DataFrame:
    """For each network and demands the margin nearest 2, since their defaults differ."""
    margins = cells.margin.fillna(0)
    by_network = margins.groupby([cells.topology, cells.demands])
    nearest = by_network.transform(lambda own: min(own, key=lambda margin: abs(margin - 2)))
    kept: DataFrame = cells[margins == nearest]
    return kept


def _replays(result: SweepResult, looks: Looks) -> Iterator[tuple[str, Figure]]:
    def finest(rows: DataFrame) -> DataFrame:
        kept: DataFrame = rows[rows.virtual_links == rows.virtual_links.max()]
        return kept.assign(demands=kept.demands + ", margin " + kept.margin.map(label))

    score = "score: MLU ÷ optimal MLU"
    intervals = finest(_largest_budget(result.replay))
    yield "replay", _panels(intervals, looks, _distribution, "Replayed intervals", score, "share of intervals")
    if "replay_mean" in result.results:
        cells = finest(result.results.assign(state=result.results.lies.fillna(result.results.tunnels)))
        if len(cells := cells.dropna(subset=["replay_mean", "state"])):
            words = "Score against state", "lies (filled) or tunnels (hollow)", f"mean {score}"
            yield "score-state", _panels(cells, looks, _score_against_state, *words)


def _panels(cells: DataFrame, looks: Looks, draw: _Draw, title: str, across: str, up: str) -> Figure:
    """A panel per topology and demands, or one for all if they are too many."""
    groups = [(", ".join(map(str, names)), group) for names, group in cells.groupby(_networks(cells), sort=False)]
    if len(groups) > MOST_PANELS:
        groups = [(f"all {len(groups)} networks together", cells)]
    return panels(groups, looks, draw, Words(title, across, up))


def _networks(cells: DataFrame) -> list[str]:
    """The labels that tell one panel's network and traffic from another's."""
    return ["topology", "demands"] if cells.groupby("topology").demands.nunique().max() > 1 else ["topology"]


def _drop_rates(result: SweepResult, shown: DataFrame, looks: Looks) -> Figure:
    """Of the `shown` cells: a panel per network, traffic and failure."""
    assert result.curves is not None
    cells = shown[list(AXES)]
    curves = result.curves.merge(cells)
    points = (
        DataFrame(columns=[*AXES, "failure", *POINT_COLUMNS[1:]])
        if result.emulated is None
        else result.emulated.merge(cells)
    )
    points = points.assign(traffic=(result.settings.get("emulate") or {}).get("traffic", "worst"))
    networks = _networks(cells)
    keys = [*networks, "traffic", "failure"]
    if curves.groupby(keys).ngroups > MOST_PANELS and len(cells[networks].drop_duplicates()) > 1:
        keys = keys[-2:]
    contents = []
    for names, group in list(curves.groupby(keys, sort=False))[:MOST_PANELS]:
        *network, traffic, failure = map(str, names)
        state = {"": ALL_UP, MEAN_OVER_FAILURES: MEAN_OVER_FAILURES}.get(failure, f"{failure} down")
        title = f"{', '.join(network) or 'Mean of all networks'}, {_TRAFFIC[traffic]}: {state}"
        contents.append((title, DropPanel(group, points[(points[keys] == list(names)).all(axis=1)])))
    return drop_rate_figure(contents, looks)


def _lines(across: str, up: str) -> _Draw:
    """The median over seeds, in a band from the lowest to the highest or, for loss, over the 95% intervals."""

    def draw(panel: Axes, cells: DataFrame, looks: Looks) -> None:
        values = sorted(cells[across].unique())
        finite = [value for value in values if math.isfinite(value)] or [0]
        # Infinity stands one wide step beyond the last number.
        beyond = finite[-1] + max(finite[-1] - finite[0], 1) / 4
        for scheme, group in cells.groupby("scheme", sort=False):
            by_value = group.groupby(across)
            style = looks[str(scheme)]
            middle = by_value[up].median()
            places = np.minimum(middle.index, beyond)
            low, high = (by_value[f"loss_{end}" if up == "loss" else up] for end in ("low", "high"))
            panel.fill_between(places, low.min(), high.max(), color=style["color"], alpha=0.15, lw=0)
            if up == "loss":
                panel.vlines(places, low.min(), high.max(), color=style["color"], lw=1)
            panel.plot(places, middle, gid=scheme, ms=4, lw=1.3, mfc="none", marker=style["marker"], c=style["color"])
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


def _ratio_against_lies(panel: Axes, cells: DataFrame, looks: Looks) -> None:
    """A mark per budget, at the lies really needed. Steps, since a routing serves until a better one is affordable."""
    for scheme, group in cells.groupby("scheme", sort=False):
        style = looks[str(scheme)]
        middle = group.groupby("max_lies")[["lies", "ratio"]].median().sort_values("lies")
        marks: dict[str, Any] = {"marker": style["marker"], "c": style["color"], "ms": 5, "mfc": "none"}
        panel.plot(middle.lies, middle.ratio, gid=scheme, lw=1.3, ds="steps-post", clip_on=False, **marks)
    _count_from_zero(panel, cells.lies.max())


def _count_from_zero(panel: Axes, highest: float) -> None:
    panel.set_xscale("symlog", linthresh=10)
    panel.xaxis.set_major_formatter("{x:,.0f}")
    panel.set_xticks([0, 3, 10, 30, 100, 300, 1000] if highest < 1000 else [0, *(10**power for power in range(1, 7))])
    panel.set_xlim(0, max(10, 1.3 * highest))


def _score_against_state(panel: Axes, cells: DataFrame, looks: Looks) -> None:
    for scheme, group in cells.groupby("scheme", sort=False):
        style = looks[str(scheme)]
        filled = style["color"] if group.lies.notna().all() else "none"
        marks: dict[str, Any] = {"marker": style["marker"], "c": style["color"], "mfc": filled}
        panel.plot(group.state, group.replay_mean, gid=scheme, ls="", ms=7, clip_on=False, **marks)
    _count_from_zero(panel, cells.state.max())
    _spread_near_one(panel, "y", cells.replay_mean.max())


def _spread_near_one(panel: Axes, axis: str, highest: float) -> None:
    """A scale of scores that is logarithmic in their excess over 1, where the good schemes crowd."""
    functions = (lambda score: np.arcsinh((score - 1) / 0.03), lambda place: 1 + 0.03 * np.sinh(place))
    ticks = [tick for tick in (1, 1.02, 1.05, 1.1, 1.2, 1.5, 2, 3, 5, 10, 100) if tick <= max(highest, 1.05)]
    getattr(panel, f"set_{axis}scale")("function", functions=functions)
    getattr(panel, f"set_{axis}ticks")(ticks, list(map(label, ticks)))
    getattr(panel, f"set_{axis}lim")(0.998, 1 + 1.15 * max(highest - 1, 0.05))


def _distribution(panel: Axes, intervals: DataFrame, looks: Looks) -> None:
    for scheme, group in intervals.groupby("scheme", sort=False):
        style = looks[str(scheme)]
        shares = np.arange(1, len(group) + 1) / len(group)
        marks = {"marker": style["marker"], "markevery": max(1, len(group) // 8), "ms": 4, "mfc": "none"}
        panel.plot(np.sort(group.relative), shares, gid=scheme, lw=1.3, c=style["color"], ds="steps-post")[0].set(
            **marks
        )
    panel.yaxis.set_major_formatter(PercentFormatter(1))
    _spread_near_one(panel, "x", intervals.relative.max())

"""Which figures a sweep gets, and which of its cells each one shows. `plots` draws their panels."""

from collections.abc import Iterator

from matplotlib.figure import Figure
from pandas import DataFrame

from harness.report import plots
from harness.report.drop_rates import POINT_COLUMNS, DropPanel, drop_rate_figure
from harness.report.panels import MOST_PANELS, Looks, Words, looks_of, looks_of_leaders, panels
from harness.report.style import COLOURS
from harness.results.drop_summary import ALL_UP
from harness.results.ranking import schemes_in_order, usual_load
from harness.results.sweep import SweepResult
from harness.results.sweep_columns import AXES, MEAN_OVER_FAILURES
from harness.results.sweep_labels import label

_TRAFFIC = {
    "base": "base matrix",
    "replay": "replayed intervals",
    "worst": "own worst matrix",
    "worst:ecmp": "ECMP's worst matrix",
}
_RATIO = "performance ratio"
_SCORE = "score: MLU ÷ optimal MLU"


def figures(result: SweepResult) -> Iterator[tuple[str, Figure]]:
    """What a figure does not vary is held at the margin nearest 2, the most virtual links and the largest budget."""
    cells = result.results.dropna(subset=["ratio"])
    if cells.empty:
        return
    listed = list(cells.scheme.unique())
    in_order = list(dict.fromkeys([*schemes_in_order(result), *listed]))
    crowded = len(listed) > len(COLOURS) + 1
    looks = looks_of_leaders(in_order, listed[0]) if crowded else looks_of(listed)
    # A listing has the schemes in the order of the ranking.
    ranked = {scheme: looks[scheme] for scheme in in_order}
    finest = _largest_budget(cells[cells.virtual_links == cells.virtual_links.max()])
    if result.curves is not None and not result.curves.empty:
        yield "drop-rates", _drop_rates(result, _at_one_margin(finest), looks)
    if "loss" in finest and finest.loss.notna().any():
        yield "loss", _by_margin(finest.dropna(subset=["loss"]), ranked, "loss", "Loss in the lab", "measured loss")
    yield from _failures(result, _at_one_margin(finest), ranked)
    if not result.replay.empty:
        yield from _replays(result, looks)
    if crowded:
        # Other schemes lead in the worst case than on the replayed traffic.
        by_ratio = list(cells.groupby("scheme", sort=False).ratio.mean().sort_values().index)
        looks = looks_of_leaders(by_ratio, listed[0])
        ranked = {scheme: looks[scheme] for scheme in by_ratio}
    yield from _by_limits(_at_one_margin(cells), looks)
    yield "ratio-margin", _by_margin(finest, ranked, "ratio", "Performance ratio", _RATIO)
    yield "stretch", _by_margin(finest, ranked, "stretch", "Path stretch", "hops relative to ECMP")


def _varies(cells: DataFrame, column: str) -> bool:
    """Whether some panel would have several values of it."""
    return bool(cells.groupby(_networks(cells))[column].nunique().max() > 1)


def _by_margin(cells: DataFrame, looks: Looks, column: str, title: str, meaning: str) -> Figure:
    """Lines over the margins; or, if there is only one, a listing."""
    limit = f"{label(cells.virtual_links.max())} virtual links"
    if _varies(cells, "margin"):
        return _panels(
            cells, looks, plots.lines("margin", column), f"{title} against margin, {limit}", "margin", meaning
        )
    return _panels(cells, looks, plots.listing(column), f"{title}, {limit}", meaning, "")


def _by_limits(cells: DataFrame, looks: Looks) -> Iterator[tuple[str, Figure]]:
    margin = f"margin {' or '.join(map(label, cells.margin.unique()))}"
    limit = cells.virtual_links.max()
    if "lies" in cells and _varies(lying := cells[cells.virtual_links == limit].dropna(subset=["lies"]), "lies"):
        title = f"Ratio against lies, {margin}, {label(limit)} virtual links"
        yield "ratio-lies", _panels(lying, looks, plots.ratio_against_lies, title, "lies", _RATIO)
    if _varies(cells, "virtual_links"):
        draw = plots.lines("virtual_links", "ratio")
        words = f"Ratio against virtual links, {margin}", "virtual links", _RATIO
        yield "ratio-virtual-links", _panels(_largest_budget(cells), looks, draw, *words)


def _failures(result: SweepResult, shown: DataFrame, looks: Looks) -> Iterator[tuple[str, Figure]]:
    """Each failure's drop rate; or its score, if the sweep has no loads."""
    if result.losses is not None and (load := usual_load(result)):
        rows = result.losses[(result.losses.load == load) & (result.losses.failure != "")]
        column, meaning = "loss", f"predicted drop rate at load {label(load)}"
    elif result.failures is not None:
        rows = result.failures.dropna(subset=["score"])
        column, meaning = "score", _SCORE
    else:
        return
    if len(rows := rows.merge(shown[list(AXES)])):
        title = "After each failure (ticks), and their mean (marks)"
        yield "failures", _panels(rows, looks, plots.listing(column, each_failure=True), title, meaning, "")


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
        return (
            kept.assign(demands=kept.demands + ", margin " + kept.margin.map(label))
            if _varies(kept, "margin")
            else kept
        )

    intervals = finest(_largest_budget(result.replay))
    yield "replay", _panels(intervals, looks, plots.distribution, "Replayed intervals", _SCORE, "share of intervals")
    if "replay_mean" in result.results:
        cells = finest(result.results.assign(state=result.results.lies.fillna(result.results.tunnels)))
        if _varies(cells := cells.dropna(subset=["replay_mean", "state"]), "state"):
            words = "Score against state", "lies (filled) or tunnels (hollow)", f"mean {_SCORE}"
            yield "score-state", _panels(cells, looks, plots.score_against_state, *words)


def _panels(cells: DataFrame, looks: Looks, draw: plots.Draw, title: str, across: str, up: str) -> Figure:
    """A panel per topology and demands, or one for all if they are too many. A listing has no words `up`."""
    groups = [(", ".join(map(str, names)), group) for names, group in cells.groupby(_networks(cells), sort=False)]
    if len(groups) > MOST_PANELS:
        groups = [(f"all {len(groups)} networks together", cells)]
    return panels(groups, looks, draw, Words(title, across, up), listing=not up)


def _networks(cells: DataFrame) -> list[str]:
    """The labels that tell one panel's network and traffic from another's."""
    return ["topology", "demands"] if (cells.groupby("topology").demands.nunique() > 1).any() else ["topology"]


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
    # All links up come first, so that the panels of one state stand together.
    groups = sorted(curves.groupby(keys, sort=False), key=lambda group: group[0][-1] != "")
    for names, group in groups[:MOST_PANELS]:
        *network, traffic, failure = map(str, names)
        state = {"": ALL_UP, MEAN_OVER_FAILURES: MEAN_OVER_FAILURES}.get(failure, f"{failure} down")
        title = f"{', '.join(network) or 'Mean of all networks'}, {_TRAFFIC[traffic]}: {state}"
        contents.append((title, DropPanel(group, points[(points[keys] == list(names)).all(axis=1)])))
    return drop_rate_figure(contents, looks)

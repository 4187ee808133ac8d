"""Which scheme is best: a table for each headline figure, with a row per scheme and a column per case.

A *case* is a network with its demands and margin. Schemes stand in the order of their mean rank over the cases, so that
no case outweighs the others by its scale. Figures that are printed alike tie.
"""

import statistics
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from harness.results.seeds import cell_figures, loss_column
from harness.results.sweep import SweepResult
from harness.results.sweep_labels import (
    Best,
    Seeds,
    Titled,
    by_labels,
    known,
    label,
    over_seeds,
    varying,
    words_over_seeds,
)

if TYPE_CHECKING:
    import pandas

_MOST_CASES = 8
_MOST_NAMED = 3


@dataclass(frozen=True)
class _Measure:
    """A figure of which less is better."""

    name: str
    title: str
    column: str
    format: str
    after_failure: bool = False


def usual_load(result: SweepResult) -> float | None:
    """Of the sweep's loads, the one nearest to what the best routing just carries."""
    if result.losses is None or result.losses.empty:
        return None
    return float(min(sorted(set(result.losses.load), reverse=True), key=lambda load: round(abs(load - 1), 9)))


def rankings(result: SweepResult) -> list[Titled]:
    return [ranking.titled() for ranking in _rankings(result, _twins(result))]


def schemes_in_order(result: SweepResult) -> list[str]:
    """The best first, by their mean rank in all the rankings."""
    ranks: dict[str, list[float]] = {}
    for ranking in _rankings(result, ()):
        for (scheme, *_), rank in ranking.mean_ranks.items():
            ranks.setdefault(scheme, []).append(rank)
    return sorted(ranks, key=lambda scheme: statistics.fmean(ranks[scheme]))


def _twins(result: SweepResult) -> list[str]:
    """The schemes that differ from an earlier one only in how they react to a failure."""
    seen = []
    twins = []
    skipped = [
        name
        for entry in result.settings.get("topologies", ())
        if isinstance(entry, dict)
        for name in entry.get("skip", ())
    ]
    for written in result.settings.get("schemes", ()):
        entry = {"name": written} if isinstance(written, str) else written
        definition = {"scheme": entry["name"], **entry, "name": None, "on_failure": None}
        if definition in seen and entry.get("on_failure"):
            twins.append(entry["name"])
        elif entry["name"] not in skipped:
            seen.append(definition)
    return twins


def _rankings(result: SweepResult, twins: Collection[str]) -> Iterator["_Ranking"]:
    """While all links are up, `twins` would only repeat a row."""
    cells = cell_figures(result)
    for measure in _measures(result):
        shown = cells if measure.after_failure else cells[~cells.scheme.isin(twins)]
        if measure.column in shown and shown[measure.column].notna().any():
            yield _Ranking(shown, varying(result), measure)


def _measures(result: SweepResult) -> Iterator[_Measure]:
    if load := usual_load(result):
        title = f"Predicted drop rate at load {label(load)}"
        yield _Measure("loss", f"{title}, with all links up", loss_column(load, after_failure=False), ".2%")
        yield _Measure("failures", f"{title}, after a failure", loss_column(load, after_failure=True), ".2%", True)
    else:
        yield _Measure("failures", "Mean score after a failure: MLU over the optimal MLU", "failure_mean", ".3f", True)
    yield _Measure("lab", "Drop rate in the lab, at its highest load with all links up", "loss", ".2%")
    if result.replay.empty:
        yield _Measure("ratio", "Performance ratio", "ratio", ".3f")
    else:
        yield _Measure("score", "Mean score of the replay: MLU over the optimal MLU", "replay_mean", ".3f")


class _Ranking:
    """An *entrant* is a scheme with its limits on virtual links and lies, as far as the sweep varies them."""

    def __init__(self, cells: "pandas.DataFrame", keys: list[str], measure: _Measure) -> None:
        self._measure = measure
        self._entrant_keys = [key for key in keys if key in ("scheme", "virtual_links", "max_lies")]
        has_margins = cells.groupby(["topology", "demands"]).margin.nunique().max() > 1
        case_keys = [key for key in keys if key in ("topology", "demands") or (key == "margin" and has_margins)]
        # {case: {entrant: its seeds}}, where some seed has the figure
        self._cases: dict[str, dict[tuple[str, ...], Seeds]] = {}
        for names, seeds in by_labels(cells, [*case_keys, *self._entrant_keys]).items():
            if known(row[measure.column] for row in seeds):
                case = [
                    f"margin {name}" if key == "margin" else name for key, name in zip(case_keys, names, strict=False)
                ]
                self._cases.setdefault(", ".join(case), {})[names[len(case_keys) :]] = seeds
        self._ranks = {case: self._ranks_among(entrants) for case, entrants in self._cases.items()}
        entrants = dict.fromkeys(entrant for ranks in self._ranks.values() for entrant in ranks)
        self.mean_ranks = {
            entrant: statistics.fmean(ranks[entrant] for ranks in self._ranks.values() if entrant in ranks)
            for entrant in entrants
        }

    def _mean(self, seeds: Seeds) -> float:
        return statistics.fmean(known(row[self._measure.column] for row in seeds))

    def _ranks_among(self, entrants: dict[tuple[str, ...], Seeds]) -> dict[tuple[str, ...], int]:
        form = self._measure.format
        printed = {entrant: float(format(self._mean(seeds), form).rstrip("%")) for entrant, seeds in entrants.items()}
        in_order = sorted(printed.values())
        return {entrant: 1 + in_order.index(value) for entrant, value in printed.items()}

    def titled(self) -> Titled:
        measure = self._measure
        in_order = sorted(self.mean_ranks, key=self.mean_ranks.__getitem__)
        columns = {key: [entrant[index] for entrant in in_order] for index, key in enumerate(self._entrant_keys)}
        if measure.after_failure and (reacts := [self._who_reacts(entrant) for entrant in in_order]) and any(reacts):
            columns["who reacts"] = reacts
        names = len(columns)
        cases = list(self._cases) if len(self._cases) <= _MOST_CASES else []
        figures = [[self._entry(case, entrant) for entrant in in_order] for case in cases]
        more = {} if cases else self._pooled(in_order)
        if len(self._cases) > 1:
            more["mean rank"] = [f"{self.mean_ranks[entrant]:.1f}" for entrant in in_order]
        rows = [list(row) for row in zip(*columns.values(), *figures, *more.values(), strict=True)]
        if cases and len(in_order) > 1:
            rows.append(["the best", *[""] * (names - 1), *map(self._winners, cases), *[""] * len(more)])
        return Titled(f"ranking-{measure.name}", measure.title, ([*columns, *cases, *more], rows), names)

    def _seeds_of(self, entrant: tuple[str, ...]) -> list[Seeds]:
        return [entrants[entrant] for entrants in self._cases.values() if entrant in entrants]

    def _who_reacts(self, entrant: tuple[str, ...]) -> str:
        """Earlier releases did not record it."""
        rows = [row for seeds in self._seeds_of(entrant) for row in seeds if "reacts" in row]
        return words_over_seeds(rows, "reacts")

    def _entry(self, case: str, entrant: tuple[str, ...]) -> str:
        text = over_seeds(self._cases[case].get(entrant, []), self._measure.column, self._measure.format)
        return Best(text) if self._ranks[case].get(entrant) == 1 else text

    def _winners(self, case: str) -> str:
        winners = list(dict.fromkeys(entrant[0] for entrant, rank in self._ranks[case].items() if rank == 1))
        return ", ".join(winners) if len(winners) <= _MOST_NAMED else f"{len(winners)} tie"

    def _pooled(self, in_order: list[tuple[str, ...]]) -> dict[str, list[str]]:
        """In place of too many columns."""
        means = [statistics.fmean(map(self._mean, self._seeds_of(entrant))) for entrant in in_order]
        wins = [sum(ranks.get(entrant) == 1 for ranks in self._ranks.values()) for entrant in in_order]
        return {
            "mean": [format(mean, self._measure.format) for mean in means],
            "cases won": [f"{won} of {len(self._seeds_of(one))}" for one, won in zip(in_order, wins, strict=True)],
        }

"""A sweep in words and rows, for the terminal and the report."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from harness.results import drop_summary
from harness.results.sweep import SweepResult
from harness.results.sweep_columns import FAILURES, RESULTS
from harness.results.sweep_labels import Table, cell_title, label, varying

if TYPE_CHECKING:
    import pandas

FAILURES_TITLE = "Score after each failure; * where pairs lost every tunnel and took a shortest path"
DROPS_TITLE = "Predicted drop rate at each load; `carried` is the load at 1% loss, over the best routing's"
# Half of the last digit of a reference with two decimals.
_ROUNDING = 0.005 + 1e-9
# A replay is printed as two tables, of scores and of costs.
_SCORES = (
    "replay_mean",
    "replay_median",
    "replay_p95",
    "replay_p99",
    "replay_max",
    "ratio",
    "lies",
    "intervals_outside",
    "pairs_outside",
)
_AFTER_FAILURES = ("failure_mean", "failure_max", "failure_loops", "reacts")
_COSTS = ("lies", "tunnels", "changes", "moved", "compute_seconds", *_AFTER_FAILURES)


@dataclass(frozen=True)
class Agreement:
    """Cells by how their ratio, to two decimals, stands to the reference's. `unknown` ones have no exact ratio."""

    equal: int
    lower: int
    higher: int
    unknown: int
    unmatched: int

    @classmethod
    def of(cls, cells: "pandas.DataFrame") -> "Agreement":
        matched = int(cells.reference.notna().sum()) if "reference" in cells else 0
        gaps = list(_gaps(cells)) if matched else []
        lower = sum(gap < -_ROUNDING for gap in gaps)
        higher = sum(gap > _ROUNDING for gap in gaps)
        equal = len(gaps) - lower - higher
        return cls(equal, lower, higher, unknown=matched - len(gaps), unmatched=len(cells) - matched)

    def __str__(self) -> str:
        matched = self.equal + self.lower + self.higher + self.unknown
        if not matched:
            return "The reference matches no cell: its topologies, margins and schemes must be named as in the sweep."
        rest = {"without an exact ratio": self.unknown, "more not in the reference": self.unmatched}
        counts = [f"{self.lower:,} lower", f"{self.higher:,} higher"]
        counts += [f"{count:,} {what}" for what, count in rest.items() if count]
        return f"{self.equal:,} of {matched:,} agree with the reference to two decimals: {', '.join(counts)}."


def _gaps(cells: "pandas.DataFrame") -> "pandas.Series[float]":
    return (cells.ratio - cells.reference)[cells.exact].dropna()


def overall_agreement(result: SweepResult) -> Agreement | None:
    return Agreement.of(result.results) if result.settings.get("reference") else None


def headline(result: SweepResult) -> str:
    others = [f"{count:,} {status}" for status, count in result.counts.items() if status != "done"]
    done = ", ".join([f"{result.counts.get('done', 0):,} of {sum(result.counts.values()):,} cells done", *others])
    return f"{done}. {overall_agreement(result) or ''}".rstrip()


def problems(result: SweepResult, most: int = 20) -> list[str]:
    bad = result.results[result.results.error != ""]
    found = [f"{cell_title(row)}: {row['error']}" for row in bad.head(most).to_dict("records")]
    return found + ([f"… and {len(bad) - most} more in results.csv."] if len(bad) > most else [])


def _printed(row: Any, name: str) -> str:
    """A figure of results.csv. A ratio that is not exact is an upper bound."""
    if isinstance(row[name], str):
        return str(row[name])
    if math.isnan(row[name]):
        return "–"
    bound = "≤ " if name == "ratio" and not row["exact"] else ""
    return bound + format(row[name], RESULTS.column(name).format)


def _by_scheme(frame: "pandas.DataFrame", keys: list[str], entry: Callable[[Any], str]) -> Table:
    """A row for each combination of `keys`, and a column per scheme."""
    keys = [key for key in keys if key != "scheme"]
    schemes = list(frame.scheme.unique())
    entries: dict[tuple[str, ...], dict[str, str]] = {}
    for row in frame.to_dict("records"):
        names = tuple(label(row[key]) for key in keys)
        entries.setdefault(names, {})[row["scheme"]] = entry(row)
    rows = [[*names, *(texts.get(scheme, "") for scheme in schemes)] for names, texts in entries.items()]
    return [*keys, *schemes], rows


def ratio_table(result: SweepResult) -> Table:
    """A column per scheme, with the reference's ratio in brackets, and the lies after a slash."""

    def entry(row: Any) -> str:
        text: str = row["status"] if math.isnan(row["ratio"]) else _printed(row, "ratio")
        if not math.isnan(row.get("reference", math.nan)):
            text += f" ({_printed(row, 'reference')})"
        if not math.isnan(row.get("lies", math.nan)):
            text += f" / {_printed(row, 'lies')}"
        return text

    return _by_scheme(result.results, varying(result), entry)


def agreement(result: SweepResult) -> Table:
    """How the ratios, rounded to two decimals, stand to the reference's."""
    rows = []
    if "reference" in result.results:
        for scheme, cells in result.results.groupby("scheme", sort=False):
            if len(gaps := _gaps(cells)):
                found = Agreement.of(cells)
                span = f"{gaps.min():+.3f} to {gaps.max():+.3f}"
                rows.append([str(scheme), str(found.equal), str(found.lower), str(found.higher), span])
    return ["Against the reference", "equal", "lower", "higher", "difference"], rows


def replay_table(result: SweepResult, columns: Iterable[str] = _SCORES) -> Table:
    """The replayed cells, with those of `columns` that any of them has."""
    return _figure_table(result, columns, "replay_median")


def _figure_table(result: SweepResult, columns: Iterable[str], having: str) -> Table:
    """The cells that have the figure `having`, with those of `columns` that any of them has."""
    if having not in result.results:
        return [], []
    cells = result.results.dropna(subset=[having])
    keys = varying(result)
    shown = [name for name in columns if name in cells and cells[name].any()]
    headings = [RESULTS.column(name).heading for name in shown]
    rows = []
    for row in cells.to_dict("records"):
        names = [label(row[key]) for key in keys]
        figures = [_printed(row, name) for name in shown]
        rows.append(names + figures)
    return keys + headings, rows if shown else []


def failure_table(result: SweepResult) -> Table:
    """A row per failure that does not cut the network, and a column per scheme, which says who reacts."""
    if result.failures is None:
        return [], []

    def entry(row: Any) -> str:
        if math.isnan(row["score"]):
            return "loop"
        mark = "*" if row["stranded"] else ""
        return format(row["score"], FAILURES.column("score").format) + mark

    failures = result.failures
    if "failure" in failures:
        failures = failures.assign(scheme=failures.scheme + " (" + failures.reacts + ")")
    else:
        # Earlier releases knew single links only.
        failures = failures.assign(failure=failures.source + " – " + failures.target)
    return _by_scheme(failures, [*varying(result), "failure"], entry)


def tables(result: SweepResult) -> dict[str, Table]:
    """By title, those that have rows."""
    counted = "lies" in result.results and result.results.lies.notna().any()
    replays = "replay_median" in result.results
    found = {
        DROPS_TITLE: drop_summary.drop_table(result),
        "Failures that cut the network: this loss is part of every drop rate": drop_summary.cut_table(result),
        "Availability, predicted": drop_summary.availability_table(result),
        "Loss in the lab": drop_summary.lab_table(result),
        "Performance ratio / lies" if counted else "Performance ratio": ratio_table(result),
        "Agreement to two decimals": agreement(result),
        "Replay: the score is each interval's MLU over its optimal MLU": replay_table(result),
        "Replay: state, changes and failures": replay_table(result, _COSTS),
        "After a failure: the score is the MLU over the optimal MLU": (
            ([], []) if replays else _figure_table(result, _AFTER_FAILURES, "failure_loops")
        ),
        FAILURES_TITLE: failure_table(result),
    }
    return {title: table for title, table in found.items() if table[1]}

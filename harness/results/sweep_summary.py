"""A sweep in words and rows, for the terminal and the report."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from harness.results.sweep import SweepResult
from harness.results.sweep_columns import AXES, FAILURES, RESULTS

if TYPE_CHECKING:
    import pandas

_Table = tuple[list[str], list[list[str]]]
FAILURES_TITLE = "Score after each link's failure; * where pairs lost every tunnel and took a shortest path"
# Half of the last digit of a reference with two decimals.
_ROUNDING = 0.005 + 1e-9
# A replay is printed as two tables. The second has the lies again, and every other column that has a heading.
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
_COSTS = ("lies", *(column.name for column in RESULTS.columns if column.heading and column.name not in _SCORES))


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


def label(value: str | float) -> str:
    if isinstance(value, str):
        return value
    return "" if math.isnan(value) else f"{value:.15g}"


def cell_title(row: Any) -> str:
    limit = label(row["virtual_links"])
    seed = label(row["seed"])
    names = ", ".join(row[key] for key in ("topology", "demands", "scheme"))
    budget = f", at most {label(row['max_lies'])} lies" if row["max_lies"] < math.inf else ""
    return f"{names}, margin {label(row['margin']) or '–'}, {limit} virtual links{budget}, seed {seed}"


def headline(result: SweepResult) -> str:
    others = [f"{count:,} {status}" for status, count in result.counts.items() if status != "done"]
    done = ", ".join([f"{result.counts.get('done', 0):,} of {sum(result.counts.values()):,} cells done", *others])
    return f"{done}. {overall_agreement(result) or ''}".rstrip()


def problems(result: SweepResult, most: int = 20) -> list[str]:
    bad = result.results[result.results.error != ""]
    found = [f"{cell_title(row)}: {row['error']}" for row in bad.head(most).to_dict("records")]
    return found + ([f"… and {len(bad) - most} more in results.csv."] if len(bad) > most else [])


def _varying(result: SweepResult) -> list[str]:
    """The labels that tell cells apart."""
    by_topology = result.results.groupby("topology")
    return [key for key in AXES if key in ("topology", "margin", "scheme") or by_topology[key].nunique().max() > 1]


def _printed(row: Any, name: str) -> str:
    """A figure of results.csv. A ratio that is not exact is an upper bound."""
    if math.isnan(row[name]):
        return "–"
    bound = "≤ " if name == "ratio" and not row["exact"] else ""
    return bound + format(row[name], RESULTS.column(name).format)


def _by_scheme(frame: "pandas.DataFrame", keys: list[str], entry: Callable[[Any], str]) -> _Table:
    """A row for each combination of `keys`, and a column per scheme."""
    keys = [key for key in keys if key != "scheme"]
    schemes = list(frame.scheme.unique())
    entries: dict[tuple[str, ...], dict[str, str]] = {}
    for row in frame.to_dict("records"):
        names = tuple(label(row[key]) for key in keys)
        entries.setdefault(names, {})[row["scheme"]] = entry(row)
    rows = [[*names, *(texts.get(scheme, "") for scheme in schemes)] for names, texts in entries.items()]
    return [*keys, *schemes], rows


def ratio_table(result: SweepResult) -> _Table:
    """A column per scheme, with the reference's ratio in brackets, and the lies after a slash."""

    def entry(row: Any) -> str:
        text: str = row["status"] if math.isnan(row["ratio"]) else _printed(row, "ratio")
        if not math.isnan(row.get("reference", math.nan)):
            text += f" ({_printed(row, 'reference')})"
        if not math.isnan(row.get("lies", math.nan)):
            text += f" / {_printed(row, 'lies')}"
        return text

    return _by_scheme(result.results, _varying(result), entry)


def agreement(result: SweepResult) -> _Table:
    """How the ratios, rounded to two decimals, stand to the reference's."""
    rows = []
    if "reference" in result.results:
        for scheme, cells in result.results.groupby("scheme", sort=False):
            if len(gaps := _gaps(cells)):
                found = Agreement.of(cells)
                span = f"{gaps.min():+.3f} to {gaps.max():+.3f}"
                rows.append([str(scheme), str(found.equal), str(found.lower), str(found.higher), span])
    return ["Against the reference", "equal", "lower", "higher", "difference"], rows


def replay_table(result: SweepResult, columns: Iterable[str] = _SCORES) -> _Table:
    """The replayed cells, with those of `columns` that any of them has."""
    if "replay_median" not in result.results:
        return [], []
    cells = result.results.dropna(subset=["replay_median"])
    keys = _varying(result)
    shown = [name for name in columns if name in cells and cells[name].any()]
    headings = [RESULTS.column(name).heading for name in shown]
    rows = []
    for row in cells.to_dict("records"):
        names = [label(row[key]) for key in keys]
        figures = [_printed(row, name) for name in shown]
        rows.append(names + figures)
    return keys + headings, rows if shown else []


def failure_table(result: SweepResult) -> _Table:
    """A row per failed link, and a column per scheme."""
    if result.failures is None:
        return [], []

    def entry(row: Any) -> str:
        if math.isnan(row["score"]):
            return "loop"
        mark = "*" if row["stranded"] else ""
        return format(row["score"], FAILURES.column("score").format) + mark

    links = [f"{row.source} – {row.target}" for row in result.failures.itertuples()]
    return _by_scheme(result.failures.assign(link=links), [*_varying(result), "link"], entry)


def loss_table(result: SweepResult) -> _Table:
    keys = _varying(result)
    rows = []
    if "loss" in result.results:
        for row in result.results.dropna(subset=["loss"]).to_dict("records"):
            names = [label(row[key]) for key in keys]
            loss = _printed(row, "loss")
            if row["status"] != "done":
                loss += f" ({row['status']})"
            span = "" if math.isnan(row["loss_low"]) else f"{_printed(row, 'loss_low')} to {_printed(row, 'loss_high')}"
            rows.append([*names, loss, span, _printed(row, "predicted_loss")])
    return [*keys, "measured loss", "95% interval", "predicted"], rows


def tables(result: SweepResult) -> dict[str, _Table]:
    """By title, those that have rows."""
    counted = "lies" in result.results and result.results.lies.notna().any()
    found = {
        "Performance ratio / lies" if counted else "Performance ratio": ratio_table(result),
        "Agreement to two decimals": agreement(result),
        "Replay: the score is each interval's MLU over its optimal MLU": replay_table(result),
        "Replay: state, changes and failures": replay_table(result, _COSTS),
        FAILURES_TITLE: failure_table(result),
        "Loss in the lab": loss_table(result),
    }
    return {title: table for title, table in found.items() if table[1]}

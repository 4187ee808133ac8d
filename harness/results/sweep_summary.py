"""A sweep in words and rows, for the terminal and the report."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from harness.results.sweep import SweepResult
from scenarios.sweep import AXES

if TYPE_CHECKING:
    import pandas

_Table = tuple[list[str], list[list[str]]]
FAILURES_TITLE = "Score after each link's failure; * where pairs lost every tunnel and took a shortest path"
_ROUNDING = 0.005 + 1e-9
# column: (heading, format)
_SCORES = {
    "replay_mean": ("mean", ".3f"),
    "replay_median": ("median", ".3f"),
    "replay_p95": ("95th percentile", ".3f"),
    "replay_p99": ("99th", ".3f"),
    "replay_max": ("most", ".3f"),
    "ratio": ("performance ratio", ".3f"),
    "lies": ("lies", ",.0f"),
    "intervals_outside": ("intervals out of bounds", ".1%"),
    "pairs_outside": ("pairs out of bounds", ".1%"),
}
_COSTS = {
    "lies": _SCORES["lies"],
    "tunnels": ("tunnels", ",.0f"),
    "changes": ("intervals with a change", ".1%"),
    "moved": ("traffic moved by one", ".1%"),
    "compute_seconds": ("seconds to compute", ".2g"),
    "failure_mean": ("score after a failure: mean", ".3f"),
    "failure_max": ("worst link", ".3f"),
    "failure_loops": ("loops", ".0f"),
}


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
        return cls(len(gaps) - lower - higher, lower, higher, matched - len(gaps), len(cells) - matched)

    def __str__(self) -> str:
        matched = self.equal + self.lower + self.higher + self.unknown
        if not matched:
            return "The reference matches no cell: its topologies, margins and schemes must be named as in the sweep."
        rest = {"without an exact ratio": self.unknown, "more not in the reference": self.unmatched}
        counts = [f"{self.lower:,} lower", f"{self.higher:,} higher", *(f"{n:,} {k}" for k, n in rest.items() if n)]
        return f"{self.equal:,} of {matched:,} agree with the reference to two decimals: {', '.join(counts)}."


def _gaps(cells: "pandas.DataFrame") -> "pandas.Series[float]":
    return (cells.ratio - cells.reference)[cells.exact].dropna()


def overall_agreement(result: SweepResult) -> Agreement | None:
    return Agreement.of(result.results) if result.settings.get("reference") else None


def label(value: object) -> str:
    return value if isinstance(value, str) else "" if value != value else f"{value:.15g}"


def cell_title(row: Any) -> str:
    limit, seed = (label(row[key]) for key in ("virtual_links", "seed"))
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


def ratio_table(result: SweepResult) -> _Table:
    """A column per scheme, with the reference's ratio in brackets, and the lies after a slash."""
    keys = [key for key in _varying(result) if key != "scheme"]
    schemes = list(result.results.scheme.unique())
    rows: dict[tuple[str, ...], dict[str, str]] = {}
    for row in result.results.to_dict("records"):
        text = row["status"] if math.isnan(row["ratio"]) else f"{'' if row['exact'] else '≤ '}{row['ratio']:.3f}"
        if not math.isnan(row.get("reference", math.nan)):
            text += f" ({row['reference']:.2f})"
        if not math.isnan(row.get("lies", math.nan)):
            text += f" / {row['lies']:,.0f}"
        rows.setdefault(tuple(label(row[key]) for key in keys), {})[row["scheme"]] = text
    return [*keys, *schemes], [[*names, *(cells.get(s, "") for s in schemes)] for names, cells in rows.items()]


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
    shown = {key: (_SCORES | _COSTS)[key] for key in columns if key in cells and cells[key].any()}

    def figure(row: Any, key: str) -> str:
        bound = "≤ " if key == "ratio" and not row["exact"] else ""
        return "–" if math.isnan(row[key]) else f"{bound}{row[key]:{shown[key][1]}}"

    rows = [[*(label(row[k]) for k in keys), *(figure(row, k) for k in shown)] for row in cells.to_dict("records")]
    return [*keys, *(heading for heading, _ in shown.values())], rows if shown else []


def failure_table(result: SweepResult) -> _Table:
    """A row per failed link, and a column per scheme."""
    if result.failures is None:
        return [], []
    keys = [key for key in _varying(result) if key != "scheme"]
    schemes = list(result.failures.scheme.unique())
    rows: dict[tuple[str, ...], dict[str, str]] = {}
    for row in result.failures.to_dict("records"):
        names = (*(label(row[key]) for key in keys), f"{row['source']} – {row['target']}")
        text = "loop" if math.isnan(row["score"]) else f"{row['score']:.2f}{'*' if row['stranded'] else ''}"
        rows.setdefault(names, {})[row["scheme"]] = text
    return [*keys, "link", *schemes], [[*names, *(cells.get(s, "") for s in schemes)] for names, cells in rows.items()]


def loss_table(result: SweepResult) -> _Table:
    keys = _varying(result)
    rows = []
    if "loss" in result.results:
        for row in result.results.dropna(subset=["loss"]).to_dict("records"):
            span = "" if math.isnan(row["loss_low"]) else f"{row['loss_low']:.2%} to {row['loss_high']:.2%}"
            loss = f"{row['loss']:.2%}" + ("" if row["status"] == "done" else f" ({row['status']})")
            rows.append([*(label(row[key]) for key in keys), loss, span, f"{row['predicted_loss']:.2%}"])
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

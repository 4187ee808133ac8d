"""How a sweep's cells are named in tables, figures and messages."""

import math
import statistics
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from harness.results.sweep import SweepResult
from harness.results.sweep_columns import AXES, Column

if TYPE_CHECKING:
    import pandas

# (the headings, the rows)
Table = tuple[list[str], list[list[str]]]
# The rows of a stored table that differ only in their seed.
Seeds = list[dict[Any, Any]]


class Titled(NamedTuple):
    """A table of the report. `name` is that of its file, and its first `names` columns are text."""

    name: str
    title: str
    table: Table
    names: int = 1


class Best(str):
    """An entry that wins its column."""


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


def varying(result: SweepResult) -> list[str]:
    """The labels that tell cells apart, but for the seed."""
    by_topology = result.results.groupby("topology")
    always = ("topology", "margin", "scheme")
    return [key for key in AXES if key in always or (key != "seed" and by_topology[key].nunique().max() > 1)]


def by_labels(frame: "pandas.DataFrame", keys: Sequence[str]) -> dict[tuple[str, ...], Seeds]:
    """The rows under their printed labels, in the order in which those first appear."""
    groups: dict[tuple[str, ...], Seeds] = {}
    for row in frame.to_dict("records"):
        groups.setdefault(tuple(label(row[key]) for key in keys), []).append(row)
    return groups


def printed(seeds: Seeds, column: Column) -> str:
    return words_over_seeds(seeds, column.name) if column.kind is str else over_seeds(seeds, column.name, column.format)


def over_seeds(seeds: Seeds, column: str, form: str) -> str:
    """The mean, and the range unless it rounds to nothing. It says so if only some seeds have the figure."""
    values = known(row[column] for row in seeds)
    if not values:
        return "–"
    mean, low, high = (format(value, form) for value in (statistics.fmean(values), min(values), max(values)))
    text = mean if low == high else f"{mean} ({low.rstrip('%')}–{high.rstrip('%')})"
    if column == "ratio" and not all(row["exact"] or math.isnan(row["ratio"]) for row in seeds):
        text = f"≤ {text}"
    return text if len(values) == len(seeds) else f"{text} in {len(values)} of {len(seeds)} seeds"


def known(values: Iterable[float]) -> list[float]:
    return [value for value in values if not math.isnan(value)]


def words_over_seeds(seeds: Seeds, column: str) -> str:
    return " or ".join(dict.fromkeys(filter(None, (row[column] for row in seeds))))

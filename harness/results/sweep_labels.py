"""How a sweep's cells are named in tables, figures and messages."""

import math
from typing import Any

from harness.results.sweep import SweepResult
from harness.results.sweep_columns import AXES

# (the headings, the rows)
Table = tuple[list[str], list[list[str]]]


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
    """The labels that tell cells apart."""
    by_topology = result.results.groupby("topology")
    return [key for key in AXES if key in ("topology", "margin", "scheme") or by_topology[key].nunique().max() > 1]

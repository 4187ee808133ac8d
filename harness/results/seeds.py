"""A sweep's figures over its seeds: the mean of each, and the range from the lowest to the highest."""

from typing import TYPE_CHECKING

from harness.results.drop_summary import rated_curves
from harness.results.sweep import SweepResult
from harness.results.sweep_columns import AXES, RESULTS, SUMMARY
from harness.results.sweep_labels import label

if TYPE_CHECKING:
    import pandas

_LABELS = [key for key in AXES if key != "seed"]
_FIGURES = [column.name for column in RESULTS.columns if column.kind is float and column.name not in AXES]


def loss_column(load: float, *, after_failure: bool) -> str:
    return f"{'failure_' if after_failure else ''}loss_at_{label(load)}"


def cell_figures(result: SweepResult) -> "pandas.DataFrame":
    """results.csv, with a `loss_column` for each load."""
    cells = result.results
    if (curves := rated_curves(result)) is not None:
        for (failure, load), rows in curves.groupby(["failure", "load"]):
            name = loss_column(float(str(load)), after_failure=bool(failure))
            cells = cells.merge(rows[list(AXES)].assign(**{name: rows.loss}), how="left")
    return cells


def summary_of(result: SweepResult) -> "pandas.DataFrame":
    """The rows of summary.csv. A figure that no seed has gets none."""
    cells = cell_figures(result)
    figures = [name for name in cells if name in _FIGURES or name not in result.results]
    # Each cell's figures stay together.
    values = cells.melt(_LABELS, figures, "figure", ignore_index=False).sort_index(kind="stable").dropna(subset="value")
    by_figure = values.groupby([*_LABELS, "figure"], sort=False, dropna=False).value
    summary = by_figure.agg(mean="mean", low="min", high="max", seeds="count").reset_index()
    return summary[SUMMARY.header(())]

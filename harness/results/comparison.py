"""Two results side by side."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from statistics import fmean
from typing import TYPE_CHECKING, Any, NamedTuple

from harness.measure.measurement import Verdict
from harness.results.drop_summary import rated_curves
from harness.results.run import Result
from harness.results.settings import Change, changes
from harness.results.sweep import SweepResult
from harness.results.sweep_columns import AXES
from harness.results.sweep_labels import cell_title, label
from netmodel import InputError, MachineError
from netmodel.formats.storage import expecting

if TYPE_CHECKING:
    import pandas

# The figures of a sweep that are compared, and their columns in results.csv.
_SWEEP_FIGURES = {"ratio": "ratio", "loss": "loss", "score": "replay_mean"}
_PREDICTED = "predicted loss"


class _Key(NamedTuple):
    """The `subject` is a scheme, a phase or a cell. One with a figure at several loads or failures has `points`.

    Cells that differ only in their seed have the same `family`.
    """

    subject: str
    figure: str
    point: str = ""
    family: str = ""


@dataclass(frozen=True)
class Difference:
    """One figure, of which less is better. None where a result lacks it. A ratio comes with the lies it took.

    It is `within_spread` if it rose beyond the tolerance, but its other seeds show that chance can do so.
    """

    subject: str
    figure: str
    before: float | None
    after: float | None
    regression: bool
    lies_before: int | None = None
    lies_after: int | None = None
    within_spread: bool = False


@dataclass(frozen=True)
class Comparison:
    """`doubts` say why the lack of a regression would prove nothing."""

    figures: list[Difference]
    changes: list[Change]
    doubts: list[str]

    @property
    def regressions(self) -> list[Difference]:
        return [difference for difference in self.figures if difference.regression]

    @property
    def verdict(self) -> Verdict:
        return "failed" if self.regressions else "inconclusive" if self.doubts else "passed"


def compare(
    before: Result | SweepResult,
    after: Result | SweepResult,
    loss_tolerance: float,
    ratio_tolerance: float,
    *,
    anyway: bool = False,
) -> Comparison:
    """A figure that `after` lacks is a regression too. Loss is compared absolutely, and ratios and scores relatively.

    Results whose settings give their figures different meanings are refused, unless `anyway`.
    """
    if type(before) is not type(after):
        raise InputError("a run cannot be compared with a sweep.")
    if (before.verdict == "predicted") != (after.verdict == "predicted"):
        raise InputError("a prediction cannot be compared with a measurement. A run's report has its own predictions.")
    both = {"first": before, "second": after}
    for title, result in both.items():
        if result.verdict == "invalid":
            raise MachineError(f"The machine spoiled the {title} result, so it cannot be compared. Measure it again.")
    old = dict(_figures(before))
    new = dict(_figures(after))
    if not any(key in new for key in old if key.figure != "failures"):
        raise InputError("the two results have no scheme or cell in common.")
    with expecting("a scenario or sweep", "the settings of one result"):
        changed = changes(before, after)
    if not anyway and (unlike := [f"  {change}" for change in changed if change.changes_meaning]):
        remedy = "Repeat one with the other's settings, or add --anyway."
        raise InputError("\n".join(["the two results do not measure the same thing:", *unlike, remedy]))
    void = {*_void(before), *_void(after)}

    def allowed(figure: str, value: float) -> float:
        return {"loss": loss_tolerance, _PREDICTED: loss_tolerance, "failures": 0}.get(figure, value * ratio_tolerance)

    judged = [key for key in old if key._replace(point="") not in void]
    worse = {key for key in judged if key not in new or new[key] > old[key] + allowed(key.figure, old[key])}
    by_chance = worse.intersection(_within_spread({key: (old[key], new[key]) for key in judged if key in new}, allowed))
    old_lies = _lies(before)
    new_lies = _lies(after)
    figures = [
        Difference(
            key.subject + key.point,
            key.figure,
            old.get(key),
            new.get(key),
            key in worse and key not in by_chance,
            old_lies.get(key),
            new_lies.get(key),
            key in by_chance,
        )
        for key in {**old, **new}
    ]
    doubts = [f"The {title} result {doubt}." for title, result in both.items() for doubt in _doubts(result)]
    return Comparison(figures, changed, doubts)


def _within_spread(pairs: Mapping[_Key, tuple[float, float]], allowed: Callable[[str, float], float]) -> Iterator[_Key]:
    """Of these (before, after), the figures whose mean over seeds rose by no more than is allowed, plus their spread.

    On another processor a search takes other turns, much as with another seed. So the *spread* is the range of the
    earlier seeds. If all seeds rose more evenly than that, it was no chance, and the range of their rises counts.
    """
    families: dict[_Key, list[_Key]] = {}
    for key in pairs:
        if key.family:
            families.setdefault(key._replace(subject=""), []).append(key)
    for family, keys in families.items():
        earlier = [pairs[key][0] for key in keys]
        rises = [pairs[key][1] - pairs[key][0] for key in keys]
        spread = min(max(earlier) - min(earlier), max(rises) - min(rises))
        if len(keys) > 1 and fmean(rises) <= allowed(family.figure, fmean(earlier)) + spread:
            yield from keys


def _figures(result: Result | SweepResult) -> Iterator[tuple[_Key, float]]:
    if isinstance(result, Result):
        yield from ((_Key(scheme.name, "ratio"), scheme.ratio) for scheme in result.schemes)
        yield from ((_Key(f"{p.scheme}, {p.phase}", "loss"), p.measurement.loss) for p in result.phases)
        yield from ((_Key(f"{p.scheme}, {p.phase}", _PREDICTED), p.predicted_loss) for p in result.predictions)
        inside = sum(len(phase.measurement.standing_failures) for phase in result.phases)
        yield _Key("all checks", "failures"), len(result.run_failures) + inside
        return
    for cell, row in _cells(result, result.results):
        for figure, column in _SWEEP_FIGURES.items():
            if not math.isnan(row.get(column, math.nan)):
                yield cell(figure), row[column]
    for cell, row in _cells(result, rated_curves(result)):
        yield cell(_PREDICTED, _point(row)), row["loss"]
    # A cell with one point in the lab has that point's loss as its own.
    if result.emulated is not None and result.emulated.duplicated(list(AXES)).any():
        yield from ((cell("loss", _point(row)), row["loss"]) for cell, row in _cells(result, result.emulated))
    yield _Key("all cells", "failures"), result.counts.get("failed", 0)


def _lies(result: Result | SweepResult) -> dict[_Key, int]:
    if isinstance(result, Result):
        return {_Key(scheme.name, "ratio"): scheme.lie_count for scheme in result.schemes if not scheme.paths}
    return {cell("ratio"): int(row["lies"]) for cell, row in _cells(result, result.results) if row.get("lies", -1) >= 0}


def _point(row: Any) -> str:
    return f", load {label(row['load'])}" + (f", {row['failure']}" if row["failure"] else "")


def _cells(result: SweepResult, table: "pandas.DataFrame | None") -> Iterator[tuple[Callable[..., _Key], Any]]:
    """(what makes the key of one of its figures, the row)

    A scheme's own budget is part of its definition, which may change, so it stays out of the title.
    """
    entries = result.settings.get("schemes", ())
    own = {entry["name"] for entry in entries if isinstance(entry, dict) and "max_lies" in entry}
    for row in () if table is None else table.to_dict("records"):
        labels = {**row, "max_lies": math.inf} if row["scheme"] in own else row
        yield partial(_Key, cell_title(labels), family=cell_title({**labels, "seed": math.nan})), row


def _void(result: Result | SweepResult) -> Iterator[_Key]:
    """The figures that were spoiled, or are too uncertain to show a regression."""
    if isinstance(result, Result):
        for phase in result.phases:
            if phase.measurement.machine_faults or not all(stage.loss_judged for stage in phase.measurement.stages):
                yield _Key(f"{phase.scheme}, {phase.phase}", "loss")
        return
    for cell, row in _cells(result, result.results):
        if row["status"] == "invalid":
            yield from map(cell, (*_SWEEP_FIGURES, _PREDICTED))
        elif row["status"] == "inconclusive":
            yield cell("loss")


def _doubts(result: Result | SweepResult) -> list[str]:
    """Whatever the verdict is: a failure hides these from it."""
    if isinstance(result, Result):
        spoiled = bool(result.machine_faults)
        unsure = bool(result.doubts)
        unfinished = not result.finished
    else:
        spoiled = bool(result.counts.get("invalid"))
        unsure = bool(result.counts.get("inconclusive"))
        unfinished = bool(result.counts.get("pending"))
    found = {"was partly spoiled by the machine": spoiled, "is inconclusive": unsure, "is incomplete": unfinished}
    return [doubt for doubt, due in found.items() if due]

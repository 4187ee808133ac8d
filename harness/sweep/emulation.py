"""Confirm a cell in packets: one lab, and a few repeats at each load, with all links up and after each failure."""

import math
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from harness.lab import machine
from harness.lab.live import Lab
from harness.lab.retakes import RETAKES
from harness.measure.measurement import Measurement, overall
from harness.sweep.failures import curve_rows
from netmodel import CheckError, Matrix
from netmodel.formats.storage import Document
from optimizer import at_load
from scenarios.failures import Case, Cases
from scenarios.formats.sweep import Emulation
from scenarios.installed import NOTHING, Reaction
from scenarios.outcomes import Outcome, Sample, fine_loads

# Of the point that stands for the cell in results.csv.
_CELL_FIGURES = ("loss", "loss_low", "loss_high", "predicted_loss", "scale")


@dataclass(frozen=True)
class _Point:
    case: Case
    load: float
    runs: list[Measurement]

    @property
    def title(self) -> str:
        return f"At load {self.load:g}" + (f" with {self.case.name} down" if self.case.name else "")


def emulate(settings: Emulation, scheme: Reaction, matrix: Matrix, cases: Cases) -> Document:
    points: list[_Point] = []
    named = len(settings.loads) > 1 or bool(cases.failures)
    try:
        _measure(settings, scheme, matrix, cases, points)
    except CheckError as error:
        return _failed_in_lab(str(error))
    except Exception:
        if overall(run.verdict for point in points for run in point.runs) != "failed":
            raise
        return _status(points, named)
    runs = [run for point in points for run in point.runs]
    if any(run.machine_faults for run in runs):
        return _status(points, named)
    curves = list(_curves(settings, scheme, matrix, cases))
    least = {(row["failure"], row["load"]): row["least_loss"] for row in curves}
    reacts = scheme.installed.who_reacts
    rows = [_row(point, least[point.case.name, point.load], reacts) for point in points]
    highest = max((row for row in rows if not row["failure"]), key=lambda row: row["load"])
    return {
        **_status(points, named),
        **{name: highest[name] for name in _CELL_FIGURES},
        "worst_link_error": max(run.worst_link_error for run in runs),
        "emulated": rows,
        "curves": curves,
        "retakes": [note for run in runs for note in run.retakes],
        "environment": machine.environment(daemon=settings.daemon),
    }


def _measure(settings: Emulation, scheme: Reaction, matrix: Matrix, cases: Cases, points: list[_Point]) -> None:
    """Each run joins `points` as it ends, so that a later error cannot hide its failure."""
    network = scheme.installed.network
    with Lab(network, daemon=settings.daemon) as lab:
        for case in (cases.all_up, *cases.failures):
            failure = case.failure
            lab.apply(scheme.ready_for(failure), down=[*map(sorted, failure.links), *failure.routers])
            for load in settings.loads:
                sent = Matrix(network, at_load(matrix, load).rates * failure.traffic_left(network))
                pace = lab.shape(sent)
                points.append(_Point(case, load, []))
                for seed in range(settings.repeats):
                    run = lab.send(sent, settings.seconds, pace=replace(pace, seed=seed), retakes=RETAKES)
                    points[-1].runs.append(run)


def _curves(settings: Emulation, scheme: Reaction, matrix: Matrix, cases: Cases) -> Iterator[Document]:
    fine = fine_loads(settings.loads)
    for case in (cases.all_up, *cases.failures):
        drops = Outcome([Sample(scheme, matrix)], case.failure).drops(fine)
        yield from curve_rows(settings.traffic, case.name, fine, drops.losses, drops.least_losses)


def _row(point: _Point, least_loss: float, reacts: str) -> Document:
    runs = point.runs
    losses = [run.loss for run in runs]
    return {
        "load": point.load,
        "failure": point.case.name,
        "loss": statistics.fmean(losses),
        "loss_low": None,
        "loss_high": None,
        **confidence_interval(losses),
        "predicted_loss": statistics.fmean(run.predicted_loss for run in runs),
        "least_loss": least_loss,
        "worst_link_error": max(run.worst_link_error for run in runs),
        "scale": runs[0].pace.scale,
        "reacts": reacts if point.case.name else NOTHING,
        "verdict": overall(run.verdict for run in runs),
        "repeats": losses,
    }


def _status(points: Sequence[_Point], named: bool) -> Document:
    """That of the worst repeat, whose point is `named` in the message if the cell has several."""
    verdict = overall(run.verdict for point in points for run in point.runs)
    if verdict == "passed":
        return {"status": "done", "error": ""}
    point, worst = next((point, run) for point in points for run in point.runs if run.verdict == verdict)
    where = f"{point.title}: " if named else ""
    if verdict == "failed":
        return _failed_in_lab(where + worst.standing_failures[0])
    return {"status": verdict, "error": where + (worst.machine_faults or worst.doubts)[0]}


def _failed_in_lab(cause: str) -> Document:
    return {"status": "failed", "error": cause, "failed_in_lab": True}


def confidence_interval(losses: list[float]) -> dict[str, float]:
    """Student's 95% interval of the mean; none for a single run."""
    from scipy import stats

    if len(losses) < 2:
        return {}
    mean = statistics.fmean(losses)
    half = float(stats.t.ppf(0.975, len(losses) - 1)) * statistics.stdev(losses) / math.sqrt(len(losses))
    return {"loss_low": max(0.0, mean - half), "loss_high": min(1.0, mean + half)}

"""Figures, drawn from saved results alone."""

from pathlib import Path

from harness.result import Result
from netmodel.formats.storage import write_atomically


def write_report(result: Result, folder: Path) -> None:
    from harness.report.run_figures import loss_figure
    from harness.report.style import drawing, rendered

    with drawing():
        write_atomically(folder / "loss.png", rendered(loss_figure(result), "png"))

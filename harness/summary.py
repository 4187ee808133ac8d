"""A run in words and rows, for the terminal, the report and test failures."""

from harness.result import PhaseResult, Result

PHASE_HEADINGS = ("Scheme", "phase", "loss", "predicted", "busiest link", "worst link error", "verdict")
EVENT_HEADINGS = ("Scheme", "event", "at", "routes settled", "traffic recovered", "loss after", "predicted")
MEANINGS = {
    "passed": "Measurement and prediction agree.",
    "failed": "The network did not behave as predicted.",
    "invalid": "The machine spoiled the measurement, so this is neither a pass nor a failure.",
    "incomplete": "The run was stopped before its end.",
}


def phase_row(phase: PhaseResult) -> tuple[str, ...]:
    measurement = phase.measurement
    busiest = max(link.measured for stage in measurement.stages for link in stage.links)
    return (
        phase.scheme,
        phase.phase,
        f"{measurement.loss:.1%}",
        f"{measurement.predicted_loss:.1%}",
        f"{busiest:.1%}",
        f"{100 * measurement.worst_link_error:.1f} points",
        measurement.verdict,
    )


def event_rows(result: Result) -> list[tuple[str, ...]]:
    def after(seconds: float | None, otherwise: str) -> str:
        return otherwise if seconds is None else f"{seconds:.1f} s"

    return [
        (
            phase.scheme,
            stage.event,
            f"{phase.start + stage.start:g} s",
            after(stage.converged_after, "no"),
            after(
                stage.recovered_after, "no: loop" if stage.loops else "no: black hole" if stage.black_holes else "no"
            ),
            f"{stage.loss:.1%}",
            f"{stage.predicted_loss:.1%}",
        )
        for phase in result.phases
        for stage in phase.measurement.stages
        if stage.event
    ]


def problems(result: Result, most: int = 20) -> list[str]:
    """Why the run did not pass. Figures that the machine spoiled are not held against the network."""
    found = result.troubles or result.failures
    return found[:most] + ([f"… and {len(found) - most} more in result.json."] if len(found) > most else [])

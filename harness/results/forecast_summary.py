"""A run that had no lab, in rows. Every heading says that its figures are predicted."""

from harness.measure.forecast import PredictedPhase, PredictedStage
from harness.results.run import Result

PHASE_HEADINGS = ("Scheme", "phase", "predicted loss", "predicted MLU, before drops", "overloaded links")
EVENT_HEADINGS = ("Scheme", "event", "at", "predicted steady loss", "loops", "black holes")
PAIR_HEADINGS = ("Scheme", "phase", "pair", "predicted loss")
LINK_HEADINGS = ("Link", "predicted: carried", "offered")
CONDITIONS = "Routes are taken to change in no time, so an event costs no outage here."


def phase_row(phase: PredictedPhase) -> tuple[str, ...]:
    links = [link for stage in phase.stages for link in stage.links]
    overloaded = {(link.source, link.target) for link in links if link.overloaded}
    mlu = max(link.offered for link in links)
    return phase.scheme, phase.phase, f"{phase.predicted_loss:.1%}", f"{mlu:.1%}", str(len(overloaded))


def event_rows(result: Result) -> list[tuple[str, ...]]:
    """Loops and black holes are counted by their destinations."""
    return [
        (
            phase.scheme,
            stage.event,
            f"{phase.start + stage.start:g} s",
            f"{stage.predicted_loss:.1%}",
            str(len(stage.loops)),
            str(len(stage.black_holes)),
        )
        for phase in result.predictions
        for stage in phase.stages
        if stage.event
    ]


def worst_hit_rows(result: Result, most: int = 5) -> list[tuple[str, ...]]:
    """Of each phase, the pairs that lose the largest part of their traffic."""
    return [
        (phase.scheme, phase.phase, f"{pair.source} → {pair.target}", f"{pair.predicted_loss:.1%}")
        for phase in result.predictions
        for pair in sorted(phase.pairs, key=lambda pair: -pair.predicted_loss)[:most]
        if pair.predicted_loss
    ]


def link_rows(stage: PredictedStage) -> list[tuple[str, ...]]:
    return [
        (f"{link.source} → {link.target}", f"{link.predicted:.1%}", f"{link.offered:.1%}")
        for link in sorted(stage.links, key=lambda link: -link.offered)
    ]

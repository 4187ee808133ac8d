"""Whole matrices, tunnels and a measured day in packets."""

import json
import shutil
import time
from typing import Any

from benchmarks.common import PROJECT, Bench, log, memory_used, table
from harness import Result, run_scenario
from harness.results import run_summary


def _run(bench: Bench, name: str, **scenario: Any) -> Result:
    path = bench.out / f"{name}.scenario.yaml"
    path.write_text(json.dumps(scenario))
    result = run_scenario(path, bench.out / name)
    log((name, result.verdict, run_summary.problems(result, 3)))
    return result


def _precision(bench: Bench, topology: str, schemes: list[Any], seconds: int, loads: list[float], **more: Any) -> str:
    phases = [{"name": f"load {load}", "seconds": seconds, "load": load} for load in loads]
    with memory_used() as gibibytes:
        result = _run(bench, "run", topology=topology, schemes=schemes, phases=phases, **more)
    rows = []
    for phase in result.phases:
        measured, (stage,) = phase.measurement, phase.measurement.stages
        judged = [link for link in stage.links if link.judged]
        loss = f"{measured.steady.loss:.2%}", f"{measured.steady.predicted_loss:.2%}"
        errors = (f"{100 * max(link.error for link in links):.2f}" for links in (judged, stage.links))
        rows.append(
            (phase.scheme, phase.phase, *loss, f"{len(judged)} of {len(stage.links)}", *errors, measured.verdict)
        )
    headings = ("Scheme", "phase", "loss", "predicted", "links judged", "worst error of those", "of all", "verdict")
    first = result.phases[0].measurement
    return (
        f"{table(headings, rows)}\n{first.flows:,} flows from `{first.pace.sender}`, {seconds} s a phase, "
        f"{first.accounting.sent:,} datagrams in the first. Free memory fell by at most {gibibytes():.1f} GiB. "
        f"{run_summary.unjudged(result)}"
    )


def small(bench: Bench) -> str:
    return _precision(bench, "topozoo/Abilene", ["coyote-plus", "oblivious"], 5, [0.6])


def geant_speeds(bench: Bench) -> str:
    return _precision(bench, str(bench.data / "zoo/Geant2009.graphml"), ["coyote"], 60, [0.7], sender="matrix")


def germany50(bench: Bench) -> str:
    return _precision(bench, "sndlib/germany50", ["base", "smore"], 30, [0.7, 1.05, 1.2])


def hundred(bench: Bench) -> str:
    return _precision(bench, "gabriel/100/0", ["ecmp"], 60, [0.3], margin=1)


def shootout(bench: Bench) -> str:
    start = time.monotonic()
    result = run_scenario("shootout", bench.out / "run")
    shutil.copy(bench.out / "run/figures/load.png", PROJECT / "docs/shootout.png")
    return (
        f"{table(*run_summary.event_table(result))}\nVerdict: {result.verdict}, after {time.monotonic() - start:.0f} s."
    )


def day(bench: Bench) -> str:
    figures = _geant_trace(bench, ["ecmp", "coyote-fit", "predicted", "smore"], "20050829-0000", "20050829-2345")
    shutil.copy(bench.out / "run/figures/trace-1.png", PROJECT / "docs/geant-day.png")
    return figures


def followed(bench: Bench) -> str:
    return _geant_trace(bench, ["follow"], "20050829-0900", "20050829-1445")


def _geant_trace(bench: Bench, schemes: list[str], first: str, last: str) -> str:
    folder = bench.data / "measured"
    series = {"file": str(folder / "geant-20050824-20050831-mbps.csv.gz"), "unit": "Mbit/s"}
    played = {**series, "from": first, "to": last}
    result = _run(
        bench,
        "run",
        topology=str(folder / "geant-links.csv"),
        demands={**series, "fit": 0.5},
        schemes=schemes,
        phases=[{"name": "GEANT on 2005-08-29", "seconds": "auto", "load": 0.95, "traffic": played}],
    )
    rows = []
    for phase in result.phases:
        measured = phase.measurement
        gaps = [abs(stage.loss - stage.predicted_loss) for stage in measured.stages]
        rows.append(
            (
                phase.scheme,
                f"{measured.drops:,} of {measured.accounting.sent:,}",
                f"{measured.steady.loss:.2%}",
                f"{measured.steady.predicted_loss:.2%}",
                f"{sum(gap <= 0.01 for gap in gaps)} of {len(gaps)}",
                f"{100 * max(gaps):.2f}",
                f"{measured.seconds:.0f}",
                len(measured.retakes),
                measured.verdict,
            )
        )
    figures = ("datagrams lost", "steady loss", "predicted", "within 1 point", "largest gap", "seconds", "retakes")
    return table(("Scheme", *figures, "verdict"), rows)

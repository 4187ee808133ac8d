"""Drop rates and failures: on measured weeks over three seeds, in packets, and what they cost to compute."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import pandas
import yaml

from benchmarks.common import PROJECT, Bench, coyote, log, second_release, table
from harness import SweepResult, load_sweep_result
from harness.results import drop_summary
from netmodel import MatrixSet, load_demands, load_network
from netmodel.failure import Failure, duplex_links
from optimizer.planner import Planner
from optimizer.scheme import Scheme
from optimizer.settings import Settings
from scenarios.recovery import Recovery

_LEADERBOARD = yaml.safe_load((PROJECT / "scenarios/bundled/leaderboard.sweep.yaml").read_text())
_REPAIRED = {"name": "coyote-resilient repaired", "scheme": "coyote-resilient", "on_failure": "precomputed"}
_SOLVED_AGAIN = {"name": "smore re-solved", "scheme": "smore", "on_failure": "precomputed"}
# heading: (the column, its format)
_FIGURES = {
    "drop rate at load 1": ("all links up", ".2%"),
    "after a failure": ("mean over failures", ".2%"),
    "carried": ("carried", ".3f"),
    "carried after a failure": ("failure_carried", ".3f"),
    "score": ("replay_mean", ".3f"),
    "score after a failure": ("failure_mean", ".3f"),
    "worst link": ("failure_max", ".3f"),
    "lies": ("lies", ".0f"),
}


def _written(bench: Bench, name: str, **keys: Any) -> Path:
    path = bench.out / f"{name}.sweep.yaml"
    path.write_text(json.dumps(keys))
    return path


def _sweep(bench: Bench, **keys: Any) -> SweepResult:
    coyote("sweep", _written(bench, "it", **keys), "--data", bench.data / "measured", "--out", bench.out / "sweep")
    return load_sweep_result(bench.out / "sweep")


def resilient(bench: Bench) -> str:
    schemes = ["ecmp", "coyote-resilient", _REPAIRED, "oblivious", "ffc", "teavar", "smore", _SOLVED_AGAIN]
    topologies = _LEADERBOARD["topologies"]
    result = _sweep(bench, topologies=topologies, schemes=schemes, seeds=[0, 1, 2], loads=[1], failures="links")
    curves = drop_summary.rated_curves(result).replace({"failure": {"": "all links up"}})
    cell = ["topology", "scheme", "seed"]
    cells = result.results.merge(curves.pivot(index=cell, columns="failure", values="loss").reset_index())
    parts = []
    for topology, own in cells.groupby("topology", sort=False):
        rows = [
            (scheme, seeds.reacts.iloc[0], *(_over_seeds(seeds[column], form) for column, form in _FIGURES.values()))
            for scheme, seeds in own.groupby("scheme", sort=False)
        ]
        least = curves[curves.topology == topology].groupby("failure", sort=False).least_loss.mean()
        rows.append(("least possible", "", *(f"{loss:.2%}" for loss in least), *["1"] * 5, ""))
        parts.append(f"**{topology}**\n\n{table(('Scheme', 'who reacts', *_FIGURES), rows)}")
    return "\n".join(parts)


def _over_seeds(values: pandas.Series, form: str) -> str:
    """The median, and the range unless it rounds to nothing."""
    if values.isna().any():
        return "–"
    median, low, high = (format(value, form) for value in (values.median(), values.min(), values.max()))
    return median if low == high else f"{median} ({low.rstrip('%')}–{high.rstrip('%')})"


def confirmed(bench: Bench) -> str:
    lab = {"repeats": 3, "seconds": "auto", "traffic": "base", "load": [0.6, 0.8, 1, 1.2], "failures": [["N7", "N10"]]}
    schemes = ["ecmp", _REPAIRED, "oblivious", _SOLVED_AGAIN]
    result = _sweep(bench, topologies=["sndlib/atlanta"], margins=[1.5], schemes=schemes, emulate=lab)
    shutil.copy(bench.out / "sweep/figures/drop-rates.png", PROJECT / "docs/drop-rates.png")
    points = result.emulated.replace({"failure": {"": "none"}})
    rows = []
    for (failure, scheme), own in points.groupby(["failure", "scheme"], sort=False):
        losses = (f"{point.loss:.2%} ({point.predicted_loss:.2%})" for point in own.itertuples())
        rows.append((failure, scheme, own.reacts.iloc[0], *losses))
    rows.sort(key=lambda row: row[0] != "none")
    gap = 100 * (points.loss - points.predicted_loss).abs().max()
    retakes = sum(note.startswith("Retake") for notes in result.notes.values() for note in notes)
    headings = ("Failure", "scheme", "who reacts", *(f"load {load}" for load in lab["load"]))
    summary = f"The largest gap is {gap:.2f} points. Verdict: {result.verdict}, with {retakes} retakes."
    return f"{table(headings, rows)}\n{summary}"


def failure_costs(bench: Bench) -> str:
    with second_release() as peer:
        plain = _sweep_seconds(bench, "old", peer)
        old = _sweep_seconds(bench, "old-failures", peer, failures=True) - plain
    plain = _sweep_seconds(bench, "new", PROJECT)
    scores = _sweep_seconds(bench, "failures", PROJECT, failures=True) - plain
    ten_loads = [tenths / 10 for tenths in range(6, 16)]
    losses = _sweep_seconds(bench, "loads", PROJECT, failures=True, loads=ten_loads) - plain - scores
    rows = [
        ("`failures: true`", scores, "the same in the second release", old),
        ("Ten loads on top of that", losses, "`failures: true` in the second release", old),
        *(_repairs(bench, scheme) for scheme in ("coyote-fit", "coyote-resilient")),
    ]
    printed = ((work, f"{own:.1f} s", peer, f"{other:.1f} s", f"{own / other:.1f}×") for work, own, peer, other in rows)
    return table(("Work", "time", "peer", "its time", "quotient"), printed)


def _sweep_seconds(bench: Bench, name: str, source: Path, **keys: Any) -> float:
    """Of all cells, which one worker computes."""
    schemes = ["ecmp", "ksp", "oblivious", "smore"]
    file = _written(bench, name, topologies=_LEADERBOARD["topologies"][1:], schemes=schemes, **keys)
    command = ["sweep", file, "--data", bench.data / "measured", "--out", bench.out / name, "--jobs", "1", "--json"]
    environment = {**os.environ, "PYTHONPATH": str(source)}
    subprocess.run([sys.executable, "-P", "-m", "harness", *command], env=environment, check=True, capture_output=True)
    seconds = sum(json.loads(cell.read_text())["seconds"] for cell in (bench.out / name / "cells").iterdir())
    log((name, seconds))
    return seconds


def _repairs(bench: Bench, scheme: str) -> tuple[str, float, str, float]:
    geant = _LEADERBOARD["topologies"][1]
    network = load_network(bench.data / "measured" / geant["file"])
    week = load_demands(bench.data / "measured" / geant["demands"][0]["file"], network, unit="Mbit/s")
    planner = Planner(Scheme.find(scheme), network, Settings())
    start = time.process_time()
    solution = planner.solve(MatrixSet(week.matrices[: len(week.matrices) // 2]).bounds())
    fitted = time.process_time()
    recover = Recovery.of(solution, planner)
    links = duplex_links(network)
    for link in links:
        if left := Failure.of([link]).left_of(solution.routing.network):
            recover(left)
    return f"Repairs of `{scheme}` for {len(links)} links", time.process_time() - fitted, "one fit", fitted - start

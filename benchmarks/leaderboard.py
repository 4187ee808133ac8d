"""The two bundled comparisons of all schemes."""

import shutil

from benchmarks.common import PROJECT, Bench, coyote, table
from harness import load_sweep_result
from harness.results import sweep_summary

_SCORES = ("replay_mean", "replay_median", "replay_p99", "replay_max", "ratio")
_COSTS = ("lies", "tunnels", "changes", "moved", "compute_seconds")
_FAILURES = ("reacts", "failure_mean", "failure_max", "carried", "failure_carried")


def leaderboard(bench: Bench) -> str:
    done = coyote("sweep", "leaderboard", "--data", bench.data / "measured", "--out", bench.out / "sweep")
    result = load_sweep_result(bench.out / "sweep")
    shutil.copy(bench.out / "sweep/figures/score-state.png", PROJECT / "docs/score-state.png")
    headings, rows = sweep_summary.replay_table(result, (*_SCORES, *_COSTS, *_FAILURES))
    parts = [
        f"**{name}**\n\n{table(headings[2:], (row[2:] for row in rows if row[0] == name))}"
        for name in result.results.topology.unique()
    ]
    return "\n".join([*parts, f"{sweep_summary.headline(result)} They took {done.seconds:.0f} s."])


def baselines(bench: Bench) -> str:
    done = coyote("sweep", "baselines", "--out", bench.out / "sweep")
    result = load_sweep_result(bench.out / "sweep")
    headings, rows = sweep_summary.ratio_table(result)
    cases = [f"{topology.partition('/')[2]}, {margin}" for topology, margin, *_ in rows]
    by_scheme = ([scheme, *(row[index] for row in rows)] for index, scheme in enumerate(headings) if index > 1)
    ratios = table(["Network, margin", *cases], by_scheme)
    return f"{ratios}\nLies follow the slash. {sweep_summary.headline(result)} They took {done.seconds:.0f} s."

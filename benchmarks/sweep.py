"""Whether a long sweep keeps the cores busy and its memory flat."""

import subprocess
import sys
import time

import psutil

from benchmarks.common import Bench, peak_megabytes, table

_SWEEP = """\
topologies: [topozoo/Abilene, topozoo/Nsfnet, sndlib/polska, sndlib/nobel-us, sndlib/atlanta]
demands: [bimodal]
margins: [1.5, 2, 3, 4, 5]
schemes: [ecmp, coyote]
virtual_links: [inf]
seeds: {seeds}
"""


def sweep(bench: Bench) -> str:
    rows = []
    for seeds in (4, 20):
        path = bench.out / f"{seeds}.sweep.yaml"
        path.write_text(_SWEEP.format(seeds=list(range(seeds))))
        command = [sys.executable, "-m", "harness", "sweep", str(path), "--out", str(bench.out / str(seeds))]
        before, start = psutil.Process().cpu_times(), time.monotonic()
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            peaks = peak_megabytes(process)
        if process.returncode:
            raise RuntimeError(f"The sweep exited {process.returncode}.")
        seconds, after = time.monotonic() - start, psutil.Process().cpu_times()
        busy = (sum(after[2:4]) - sum(before[2:4])) / seconds / psutil.cpu_count()
        rows.append(
            (
                50 * seeds,
                f"{seconds:.0f} s",
                f"{busy:.0%}",
                f"{peaks.pop(process.pid):.0f} MB",
                f"{max(peaks.values()):.0f} MB",
            )
        )
    return table(("Cells", "time", "cores busy", "main process", "largest worker"), rows)

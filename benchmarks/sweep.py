"""Whether a long sweep keeps the cores busy and its memory flat."""

import subprocess
import sys
import time
from contextlib import suppress

import psutil

from benchmarks.common import Bench, table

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
        peaks: dict[int, float] = {}
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            main = psutil.Process(process.pid)
            while process.poll() is None:
                with suppress(psutil.NoSuchProcess):
                    for member in (main, *main.children()):
                        peaks[member.pid] = max(peaks.get(member.pid, 0), member.memory_info().rss / 2**20)
                time.sleep(0.25)
        if process.returncode:
            raise RuntimeError(f"The sweep exited {process.returncode}.")
        seconds, after = time.monotonic() - start, psutil.Process().cpu_times()
        busy = (sum(after[2:4]) - sum(before[2:4])) / seconds / psutil.cpu_count()
        rows.append(
            (
                50 * seeds,
                f"{seconds:.0f} s",
                f"{busy:.0%}",
                f"{peaks.pop(main.pid):.0f} MB",
                f"{max(peaks.values()):.0f} MB",
            )
        )
    return table(("Cells", "time", "cores busy", "main process", "largest worker"), rows)

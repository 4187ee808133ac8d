"""The link loads of one matrix on large networks, against the second release."""

import os
import subprocess
import sys
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.common import PROJECT, Bench, log, second_release, table

_NETWORKS = ("gabriel/100/0", "gabriel/200/0", "gabriel/400/0")
_RUNS = 3
# It uses only what both versions offer. Reading the network and ECMP's table of shares are not timed.
_TIMED = """
import sys, time
from netmodel import gravity, load_network
from optimizer import ecmp, utilization

network = load_network(sys.argv[1])
routing, matrix = ecmp(network), gravity(network)
routing.shares
start = time.process_time()
loads = utilization(routing, matrix)
print(time.process_time() - start, *loads.values())
"""


def loads(bench: Bench) -> str:
    with second_release() as peer:
        rows = [_row(name, peer) for name in _NETWORKS]
    return table(("Network", "the second release", "this one", "faster", "largest relative difference"), rows)


def _row(network: str, peer: Path) -> tuple[str, ...]:
    # [run, version, (seconds, the utilization of each link…)]
    runs = np.array([[_measure(source, network) for source in (peer, PROJECT)] for _ in range(_RUNS)])
    theirs = median(runs[:, 0, 0])
    ours = median(runs[:, 1, 0])
    difference = np.abs(runs[:, 1, 1:] / runs[:, 0, 1:] - 1).max()
    row = network, f"{theirs:.3f} s", f"{ours:.3f} s", f"{theirs / ours:.0f}×", f"{difference:.0e}"
    log(row)
    return row


def _measure(source: Path, network: str) -> list[float]:
    environment = {**os.environ, "PYTHONPATH": str(source), "OPENBLAS_NUM_THREADS": "1"}
    printed = subprocess.check_output([sys.executable, "-P", "-c", _TIMED, network], env=environment)
    return [float(word) for word in printed.split()]

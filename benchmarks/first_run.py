"""The README's first command on a new machine, against the first release."""

import os
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.common import PROJECT, Bench, log, table
from checks import fresh_root

_SIDES = {"The first release": "a3e52e9", "This one": "HEAD"}
_PATIENCE = 900


def first_run(bench: Bench) -> str:
    rows = []
    # Not in `bench.out`: they hold files that only root can remove.
    with tempfile.TemporaryDirectory(dir=fresh_root.PARENT) as folder:
        fresh_root.make(Path(folder, "debian"), "bookworm")
        for name, revision in _SIDES.items():
            root = Path(folder, revision)
            fresh_root.copy(Path(folder, "debian"), root)
            fresh_root.add_clone(root, PROJECT, revision)
            seconds = until_first_datagram(root, bench.out / f"{revision}.log")
            size = subprocess.check_output(["du", "-sm", root / fresh_root.CLONE / ".venv"]).split()[0]
            rows.append((name, seconds, int(size)))
            log(rows[-1])
    cells = [(name, f"{seconds:.0f} s", f"{seconds / rows[0][1]:.0%}", f"{size:,} MiB") for name, seconds, size in rows]
    return table(("Version", "until the first datagram", "of the first release's", "`.venv`"), cells)


def until_first_datagram(root: Path, output: Path) -> float:
    command = fresh_root.as_user(root, "sudo", "./bootstrap.sh", "coyote", "run", "paper")
    os.sync()
    start = time.monotonic()
    with output.open("wb") as file, psutil.Popen(command, stdin=subprocess.DEVNULL, stdout=file, stderr=file) as run:
        try:
            # Looking for the folder first keeps the search for processes from slowing the installation.
            while not ((root / fresh_root.CLONE / "out/paper/iperf3").exists() and _has_sent(run)):
                if run.poll() is not None or time.monotonic() - start > _PATIENCE:
                    raise RuntimeError(f"The first command sent no datagram. Output: {output}")
                time.sleep(0.1)
            return time.monotonic() - start
        finally:
            _end(run)


def _has_sent(run: psutil.Process) -> bool:
    """By the kernel's count on the hosts of the iperf3 clients."""
    for process in run.children(recursive=True):
        with suppress(psutil.NoSuchProcess, OSError):
            if "--client" in process.cmdline():
                lines = Path(f"/proc/{process.pid}/net/snmp").read_text().splitlines()
                names, counts = (line.split() for line in lines if line.startswith("Udp:"))
                if int(counts[names.index("OutDatagrams")]):
                    return True
    return False


def _end(run: psutil.Process) -> None:
    """The first process in the root takes all others with it, and `run` ends only after it."""
    with suppress(psutil.NoSuchProcess):
        for first in run.children():
            first.kill()

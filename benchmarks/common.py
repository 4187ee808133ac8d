"""What the benchmarks share."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from netmodel import Network, load_network

PROJECT = Path(__file__).parents[1]


@dataclass(frozen=True)
class Bench:
    data: Path
    out: Path

    def authors(self, name: str) -> Network:
        """One of the networks of the paper's authors."""
        return load_network(self.data / "coyote-authors" / f"{name}.lgf")


@dataclass(frozen=True)
class Finished:
    """`busy` is processor seconds, and `megabytes` the peak of the largest process."""

    document: dict[str, Any]
    seconds: float
    busy: float
    megabytes: float


def coyote(*arguments: object, **environment: str) -> Finished:
    """Run the command as a user would. A failed check is a result, but an error is not."""
    start = time.monotonic()
    command = [sys.executable, "-m", "harness", *map(str, arguments), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env={**os.environ, **environment}) as process:
        assert process.stdout is not None
        document = json.load(process.stdout)
        _, _, usage = os.wait4(process.pid, 0)
    if "error" in document:
        raise RuntimeError(document["error"])
    return Finished(document, time.monotonic() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [headings, ["---", *["--:"] * (len(headings) - 1)], *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def log(message: object) -> None:
    print(message, file=sys.stderr, flush=True)

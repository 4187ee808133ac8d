"""Run a sweep: compute the cells that are not saved yet, and write the tables."""

import time
from contextlib import closing
from datetime import timedelta
from pathlib import Path

from harness.lab import machine
from harness.report import write_report
from harness.results import folders
from harness.results.sweep import SweepResult, load_sweep_result
from harness.sweep.store import SweepStore
from harness.sweep.workers import DaskWorkers, LocalWorkers, Workers
from netmodel.formats.storage import PathLike
from optimizer.clock import Progress, cores, silent
from scenarios.sweep import Sweep


def run_sweep(
    sweep: PathLike,
    out: PathLike,
    *,
    data: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> SweepResult:
    """Run a sweep, and write its tables and report.

    It starts processes, so a script must call it under ``if __name__ == "__main__":``.

    Parameters
    ----------
    sweep : str or path-like
        A sweep file, or the name of a bundled sweep.
    out : str or path-like
        The folder for the result. Cells that it already holds are not computed again.
    data : str or path-like, optional
        The folder of the topology and demand files, if they are not beside the sweep.
    jobs : int, optional
        How many local processes compute cells; by default one per core. A sweep that emulates uses one.
    scheduler : str, optional
        The address of a Dask cluster to use instead.
    overwrite : bool, optional
        Let the tables of a sweep with another name be replaced, and repeat cells that failed a check in the lab.
    progress : callable, optional
        Called with a line of text at each step.

    Returns
    -------
    SweepResult
        A cell that fails is recorded there, not raised.

    Raises
    ------
    InputError
        If the sweep is wrong, or `out` is in use or holds another result.
    MachineError
        If the sweep emulates and this machine cannot.

    Examples
    --------
    >>> from pathlib import Path
    >>> from harness import run_sweep
    >>> _ = Path("links.csv").write_text("source,target,capacity\\na,b,1G\\n")
    >>> _ = Path("pair.sweep.yaml").write_text("{topologies: [links.csv], margins: [2], schemes: [ecmp]}")
    >>> sweep = run_sweep("pair.sweep.yaml", "out", jobs=1)
    >>> sweep.verdict
    'passed'
    """
    grid = Sweep(sweep, data)
    folder = Path(out)
    store = SweepStore(folder, grid, overwrite)
    store.check_usable()
    if grid.settings.emulate and not scheduler:
        machine.require_emulation(grid.settings.emulate.daemon)
    workers = DaskWorkers(scheduler) if scheduler else LocalWorkers(1 if grid.settings.emulate else jobs or cores())
    with folders.locked(folder):
        store.begin()
        try:
            with closing(workers):
                _Driver(grid, store, workers, progress or silent).run()
        finally:
            store.write_tables()
        result = load_sweep_result(folder)
        (progress or silent)("drawing the report")
        write_report(result, folder)
    return result


class _Driver:
    def __init__(self, sweep: Sweep, store: SweepStore, workers: Workers, report: Progress) -> None:
        self._sweep = sweep
        self._store = store
        self._workers = workers
        self._report = report
        self._under_way: set[str] = set()
        self._computed = self._skipped = 0
        self._start = time.monotonic()

    def run(self) -> None:
        for cell in self._sweep.cells():
            if cell.task is None or cell.key in self._under_way or self._store.is_settled(cell.key):
                self._skipped += 1
                continue
            while len(self._under_way) >= self._workers.room():
                self._collect()
            self._under_way.add(cell.key)
            self._workers.submit(cell.key, cell.task)
        while self._under_way:
            self._collect()

    def _collect(self) -> None:
        for key, figures in self._workers.finished():
            self._store.save(key, figures)
            self._under_way.remove(key)
            self._computed += 1
        done = self._computed + self._skipped
        message = f"{done:,} of {self._sweep.size:,} cells"
        if self._computed:
            left = (time.monotonic() - self._start) / self._computed * (self._sweep.size - done)
            message += f", about {timedelta(seconds=round(left))} left"
        self._report(message)

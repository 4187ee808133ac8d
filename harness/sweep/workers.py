"""Where cells are computed: in local processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from asyncio import CancelledError
from collections.abc import Iterator
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from queue import Empty, SimpleQueue
from typing import Any, Protocol

from harness.sweep.work import compute
from netmodel import InputError, MachineError
from netmodel.formats.storage import Document
from scenarios.cells import Task

_PATIENCE = 1.0


class Workers(Protocol):
    def room(self) -> int:
        """How many tasks to keep under way."""

    def submit(self, key: str, task: Task) -> None: ...

    def finished(self) -> Iterator[tuple[str, Document]]:
        """The tasks that have ended; waits a moment for the first."""

    def close(self) -> None: ...


class LocalWorkers:
    """A process per task under way. One that dies fails its own cell only.

    In loky 3.7 a death fails every task in the pool, and a pool per worker takes six times as long
    to hand over a task and its result (0.4 ms against 0.06 ms).
    """

    def __init__(self, count: int) -> None:
        self._count = count
        self._processes: dict[Connection, BaseProcess] = {}
        self._busy: dict[Connection, str] = {}

    def room(self) -> int:
        return self._count

    def submit(self, key: str, task: Task) -> None:
        for line in [line for line, process in self._processes.items() if not process.is_alive()]:
            if line not in self._busy:
                del self._processes[line]
        idle = next((line for line in self._processes if line not in self._busy), None) or self._start()
        self._busy[idle] = key
        idle.send(task)

    def _start(self) -> Connection:
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        self._processes[ours] = context.Process(target=_serve, args=(theirs,))
        self._processes[ours].start()
        theirs.close()
        return ours

    def finished(self) -> Iterator[tuple[str, Document]]:
        ready = wait(list(self._busy), _PATIENCE)
        for line in [line for line in self._busy if line in ready]:
            try:
                figures = line.recv()
            except (EOFError, ConnectionError):
                process = self._processes.pop(line)
                process.join()
                figures = {"status": "failed", "error": f"The worker died with status {process.exitcode}."}
            yield self._busy.pop(line), figures

    def close(self) -> None:
        for process in self._processes.values():
            process.kill()
            process.join()


def _serve(line: Connection) -> None:
    def end_with_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # What a user's scheme prints must not mix with the result.
    os.dup2(2, 1)
    while True:
        line.send(_on_one_core(line.recv()))


def _on_one_core(task: Task) -> Document:
    os.environ.setdefault("COYOTE_THREADS", "1")
    return compute(task)


class DaskWorkers:
    """The scheduler hands a dead worker's tasks to the others."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise MachineError("--scheduler needs Dask: pip install distributed") from None
        try:
            self._client = distributed.Client(address, timeout=10, set_as_default=False)
        except ValueError as error:
            raise InputError(f"is not the address of a Dask scheduler: {error}.", address) from None
        except OSError as error:
            raise MachineError(f"No Dask scheduler answers at {address}: {error}.") from None
        self._keys: dict[Any, str] = {}
        self._ended: SimpleQueue[Any] = SimpleQueue()

    def room(self) -> int:
        try:
            return max(2, 2 * sum(self._client.nthreads().values()))
        except (OSError, RuntimeError) as error:
            raise MachineError(f"The Dask scheduler is gone: {error}. Run the sweep again to resume.") from None

    def submit(self, key: str, task: Task) -> None:
        future = self._client.submit(_on_one_core, task, pure=False)
        self._keys[future] = key
        future.add_done_callback(self._ended.put)

    def finished(self) -> Iterator[tuple[str, Document]]:
        with suppress(Empty):
            future = self._ended.get(timeout=_PATIENCE)
            try:
                figures = future.result()
            except (Exception, CancelledError) as error:  # Such as a cell that killed worker after worker.
                figures = {"status": "invalid", "error": f"Dask: {type(error).__name__}: {error}"}
            yield self._keys.pop(future), figures

    def close(self) -> None:
        self._client.close()

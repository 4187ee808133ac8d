"""Fresh network, mount and PID namespaces with the agent inside, and the line to it."""

import locale
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from harness.lab.machine import search_path, temporary_folder
from netmodel import MachineError
from netmodel.formats.storage import writing
from optimizer.clock import Progress


def _environment() -> dict[str, str]:
    packages = os.pathsep.join(filter(None, (str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH"))))
    return {
        **{name: value for name, value in os.environ.items() if not name.startswith(("LC_", "LANG"))},
        "PATH": search_path(),
        "PYTHONPATH": packages,
        "OPENBLAS_NUM_THREADS": "1",
        # The tools speak English, but a path must name the same file inside as outside.
        "LC_CTYPE": locale.setlocale(locale.LC_CTYPE),
        "PYTHONUTF8": str(sys.flags.utf8_mode),
        "TMPDIR": temporary_folder(),
    }


def _require_space(folder: Path) -> None:
    """The lab follows OSPF through the routers' logs, so on a full disk it would wait in vain."""
    with writing(folder):
        # Root may have a reserve, and some file systems report no figures.
        if shutil.disk_usage(folder).free < 2**20:
            with tempfile.TemporaryFile(dir=folder) as probe:
                probe.write(bytes(4096))


class Sandbox:
    def __init__(self, log: Path, report: Progress) -> None:
        self._log = log
        self._report = report
        ours, theirs = socket.socketpair()
        lifeline, self._lifeline = os.pipe()
        isolated = ["unshare", "--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"]
        with theirs, log.open("ab") as output:
            self._process = subprocess.Popen(
                [*isolated, sys.executable, "-P", "-m", "harness.lab.agent", str(theirs.fileno()), str(lifeline)],
                pass_fds=(theirs.fileno(), lifeline),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                cwd="/",
                env=_environment(),
                # Ctrl-C is for the process outside, which then closes the lab in good order.
                start_new_session=True,
            )
        os.close(lifeline)
        self._connection = Connection(ours.detach())

    def call(self, method: str, *arguments: Any) -> Any:
        if self._connection.closed:
            raise MachineError("The lab is closed.")
        try:
            self._connection.send((method, arguments))
            while (answer := self._connection.recv())[0] == "progress":
                _require_space(self._log.parent)
                self._report(answer[1])
        except (EOFError, ConnectionError):
            _require_space(self._log.parent)
            last = self._log.read_text(encoding="utf-8", errors="replace").strip().rpartition("\n")[2]
            raise MachineError(f"The lab has died: {last or 'it was killed'}. Log: {self._log}") from None
        except BaseException:
            # The answer to an interrupted request would be taken for that of the next.
            self.close()
            raise
        if answer[0] == "error":
            _require_space(self._log.parent)
            raise answer[1]
        return answer[1]

    def inside(self, node_pid: int, command: Sequence[str]) -> list[str]:
        """A command line that runs `command` on a node, in the current folder if the node has it."""
        namespaces = f"/proc/{self._process.pid}/ns"
        return [
            shutil.which("nsenter", path=search_path()) or "nsenter",
            f"--pid={namespaces}/pid_for_children",
            f"--mount={namespaces}/mnt",
            *("--", "mnexec", "-a", str(node_pid)),
            *("sh", "-c", 'cd "$0" 2>/dev/null; exec "$@"', str(Path.cwd())),
            *command,
        ]

    def close(self) -> None:
        """Returns once every process in the sandbox has ended."""
        if self._connection.closed:
            return
        self._connection.close()
        # A forked child of ours may hold the pipe open too, so closing it is not enough.
        with suppress(BrokenPipeError):
            os.write(self._lifeline, b"\n")
        os.close(self._lifeline)
        try:
            self._process.wait(60)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

"""Receive buffers beyond the host's limit, which stays as it is."""

import ctypes
import os
import socket
from contextlib import suppress
from pathlib import Path

WANTED = 2**21
_PIDFD_GETFD = 438
_SO_RCVBUFFORCE = 33
_libc = ctypes.CDLL(None)


def allowed() -> int:
    """As much of `WANTED` as a program may ask for itself, in both directions."""
    return min(_limit("rmem_max"), _limit("wmem_max"), WANTED)


def enlarge(pid: int) -> None:
    """Give `WANTED` to each UDP socket that a process has now.

    This takes Linux 5.6 and the right to trace. Without them the buffers stay, and the audit names any overflow.
    """
    with suppress(OSError):
        process = os.pidfd_open(pid)
        try:
            for entry in Path(f"/proc/{pid}/fd").iterdir():
                with suppress(FileNotFoundError):
                    if entry.is_socket():
                        _force(process, int(entry.name))
        finally:
            os.close(process)


def _force(process: int, descriptor: int) -> None:
    copy = _libc.syscall(_PIDFD_GETFD, process, descriptor, 0)
    if copy >= 0:
        with socket.socket(fileno=copy) as theirs:
            if theirs.type == socket.SOCK_DGRAM:
                theirs.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, WANTED)


def _limit(name: str) -> int:
    """Older kernels do not show it inside a namespace."""
    path = Path("/proc/sys/net/core", name)
    return int(path.read_text()) if path.exists() else 212_992

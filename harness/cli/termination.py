"""SIGTERM unwinds a command like Ctrl-C, whatever the command is doing."""

import os
import signal
import socket
import sys
import threading
import time
import weakref
from collections.abc import Callable
from contextlib import suppress
from types import FrameType
from typing import Self

_PATIENCE = 2.0
_TICK = 0.05


class Terminated(KeyboardInterrupt):
    """SIGTERM."""


class Termination:
    """Raises `Terminated` in the main thread.

    An exception raised by a signal can land in a destructor or in a callback of Numba's compiler, which drop it;
    it is then raised again. A solver may not return to Python for minutes; the process then ends with the status
    that `last_words` returns. That loses nothing: files are written whole, and labs and workers end with us.
    """

    def __init__(self, last_words: Callable[[], int]) -> None:
        self.requested = False
        self.armed = True
        self._last_words = last_words
        self._raised: Callable[[], Terminated | None] = lambda: None

    def __enter__(self) -> Self:
        self._signals, self._wakeup = socket.socketpair()
        self._wakeup.setblocking(False)
        self._wakeup_before = signal.set_wakeup_fd(self._wakeup.fileno(), warn_on_full_buffer=False)
        self._hook_before = sys.unraisablehook
        sys.unraisablehook = self._dropped
        with suppress(RuntimeError):  # With no room for a thread, the handler alone serves.
            threading.Thread(target=self._insist, daemon=True).start()
        self._handler_before = signal.signal(signal.SIGTERM, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        self.armed = False
        signal.set_wakeup_fd(self._wakeup_before)
        self._wakeup.close()
        sys.unraisablehook = self._hook_before
        signal.signal(signal.SIGTERM, self._handler_before)

    def _handle(self, _signal: int, _frame: FrameType | None) -> None:
        self.requested = True
        if self.armed and not self._raised():
            raise self._tracked(Terminated())

    def _tracked(self, error: Terminated) -> Terminated:
        self._raised = weakref.ref(error)
        return error

    def _dropped(self, unraisable: "sys.UnraisableHookArgs") -> None:
        if not self.requested:
            self._hook_before(unraisable)

    def _insist(self) -> None:
        with self._signals:
            while (number := self._signals.recv(1)) and number[0] != signal.SIGTERM:
                pass
            heard = time.monotonic()
            while number and self.armed:
                if self._raised():
                    heard = time.monotonic()
                elif time.monotonic() > heard + _PATIENCE:
                    os._exit(self._last_words())
                else:
                    os.kill(os.getpid(), signal.SIGTERM)
                time.sleep(_TICK)

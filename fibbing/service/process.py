"""The controller's life: joining, serving, reloading on SIGHUP, and withdrawing on SIGTERM."""

import logging
import math
import signal
import sys
import threading
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from fibbing.addressing import CONTROLLER_ID
from fibbing.service.driver import Controller
from fibbing.service.guard import GuardedLies
from fibbing.service.options import read_guard, read_settings
from fibbing.service.status import StatusFile, status_of
from fibbing.service.steering import CONVERGENCE_SECONDS, WithoutLies
from netmodel import CoyoteError, MachineError
from netmodel.formats.storage import Document

_LEAST_PATIENCE = 30
_log = logging.getLogger("controller")


@contextmanager
def logging_to_stderr() -> Iterator[None]:
    """Unless the program has set up logging of its own."""
    handler = logging.StreamHandler(sys.stderr)
    level = _log.level
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    if not _log.hasHandlers():
        _log.addHandler(handler)
        _log.setLevel(logging.INFO)
    try:
        yield
    finally:
        _log.removeHandler(handler)
        _log.setLevel(level)


def rehearsal_report(status: Document) -> str:
    lies = f"The {status['lies_loaded']} lies" if status["lies_loaded"] != 1 else "The lie"
    if status["would_work"]:
        return f"{lies} would give the intended routing. None was told."
    return "\n".join([f"{lies} would not work:", *(f"- {reason}" for reason in status["reasons"])])


class Service:
    """Without `options.lies` it tells nothing, and waits for a router for ever, until it is given instructions."""

    def __init__(self, options: Namespace) -> None:
        self._options = options
        self._guard: GuardedLies | None = read_guard(options) if options.lies else None
        plan = self._guard.plan if self._guard else None
        settings = read_settings(options, plan.area if plan else None)
        router_id = options.router_id or (plan.controller_id if plan else CONTROLLER_ID)
        self.controller = Controller(options.interface, None, router_id, settings)
        self._patience = options.adjacency_timeout
        if self._patience is None:
            self._patience = max(_LEAST_PATIENCE, 2 * settings.dead_interval) if plan else math.inf
        self._started_at = time.monotonic()
        self._has_joined = self._reload_wanted = False
        self._stops = 0
        self._state: str | None = None
        self._reload_error: str | None = None
        self._file = StatusFile(options.status, self.status()) if options.status else None

    @classmethod
    def start(cls, options: Namespace) -> "Service":
        try:
            return cls(options)
        except OSError as error:
            remedy = "Run as root, or with CAP_NET_RAW" if isinstance(error, PermissionError) else "See `ip link`"
            raise MachineError(f"Cannot speak OSPF on {options.interface}: {error}. {remedy}.") from None

    def status(self) -> Document:
        status = status_of(self.controller)
        return {
            **status,
            "state": self._state or status["state"],
            "lies_loaded": len(self._guard.usual.externals) if self._guard else 0,
            "reload_error": self._reload_error,
        }

    def run(self, step: Callable[[], bool] | None = None) -> None:
        """Serve until a signal, or until `step`, which stands in for the controller's own, returns False."""
        if self._guard:
            self.controller.follow(self._guard)
        with self._living():
            while not self._stops and (step() if step else not self.controller.step()):
                self._attend()
                if self._reload_wanted:
                    self._reload()
            self._withdraw()

    def rehearse(self) -> Document:
        """The status, with whether the lies would work and what speaks against them. None is told."""
        assert self._guard is not None
        steering = self.controller.steering
        self._state = "dry-run"
        self.controller.follow(WithoutLies(self._guard, ordered=False))
        with self._living():
            verdict = None
            since = math.inf
            while not (steering.joined and steering.settled and time.monotonic() >= since + CONVERGENCE_SECONDS):
                if self._stops:
                    raise KeyboardInterrupt
                self.controller.step()
                self._has_joined = False  # Unlike the service, it does not wait for ever for a router to return.
                self._attend()
                if steering.verdict != verdict:
                    verdict = steering.verdict
                    since = time.monotonic()
        assert verdict is not None
        return {**self.status(), "state": "dry-run", "would_work": not verdict.reasons}

    @contextmanager
    def _living(self) -> Iterator[None]:
        controller = self.controller
        _log.info(
            "speaking OSPF on %s, %s, MTU %d", controller.interface.name, controller.address, controller.interface.mtu
        )
        with ExitStack() as stack:
            if threading.current_thread() is threading.main_thread():
                # A watchdog that listens there would cut the withdrawal short.
                stack.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(-1))
                for number in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM):
                    stack.callback(signal.signal, number, signal.signal(number, self._on_signal))
            try:
                if self._guard:
                    controller.greet()
                yield
            finally:
                self._state = "stopped"
                if self._file:
                    self._file.update(self.status())

    def _on_signal(self, number: int, _frame: object) -> None:
        if number == signal.SIGHUP:
            self._reload_wanted = True
        else:
            self._stops += 1

    def _attend(self) -> None:
        self._has_joined |= self.controller.steering.joined
        if not self._has_joined and time.monotonic() > self._started_at + self._patience:
            raise self._no_adjacency()
        if self._file and self._file.due:
            self._file.update(self.status())

    def _no_adjacency(self) -> MachineError:
        speaker = self.controller.speaker
        waited = time.monotonic() - self._started_at
        obstacle = speaker.obstacle()
        return MachineError(f"No adjacency on {self._options.interface} after {waited:.0f} s: {obstacle}.")

    def _reload(self) -> None:
        self._reload_wanted = False
        if self._guard is None:
            _log.warning("there is no file of lies to reload")
            return
        try:
            self._guard = read_guard(self._options)
            self._reload_error = None
        except CoyoteError as error:
            self._reload_error = str(error)
            _log.error("not reloaded, so the lies stay as they are: %s", error)
        else:
            _log.info("reloaded %s: %d lies", self._options.lies, len(self._guard.usual.externals))
            self.controller.follow(self._guard)

    def _withdraw(self) -> None:
        """In order, unless a further signal comes. Without an adjacency, no router believes the lies anyway."""
        controller = self.controller
        steering = self.controller.steering
        _log.info("stopping")
        signals = self._stops
        self._state = "stopping"
        controller.follow(WithoutLies(steering.instructions, ordered=steering.joined))
        heard_at = time.monotonic()
        patience = controller.speaker.settings.dead_interval
        # Input that ends at once still gives the router time to answer, so that an earlier life's lies are flushed.
        while not controller.settled and (steering.verdict or not signals) and time.monotonic() < heard_at + patience:
            if self._stops > signals:
                controller.follow(WithoutLies(steering.instructions, ordered=False))
                signals = self._stops
            controller.step()
            self._attend()
            if steering.joined and controller.speaker.settled:
                heard_at = time.monotonic()
        if controller.settled:
            _log.info("no lie is left")
        elif steering.verdict:
            raise MachineError("The router did not acknowledge the withdrawal. The lies lapse with the dead interval.")
        elif self._guard and not (self._has_joined or signals):
            raise self._no_adjacency()

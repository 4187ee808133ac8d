"""The controller's state as a JSON document, and the file that holds it."""

import logging
import os
import time
from datetime import UTC, datetime
from ipaddress import IPv4Address
from pathlib import Path

from fibbing.service.driver import Controller
from netmodel import CoyoteError
from netmodel.formats.storage import Document, replacing, to_json

# The file is rewritten this often even if nothing changed, so that its age shows a dead controller.
_HEARTBEAT = 10.0
_LEAST_GAP = 0.1

_log = logging.getLogger("controller")


def state_of(controller: Controller) -> str:
    steering = controller.steering
    if not steering.joined or steering.verdict is None:
        return "joining"
    if not steering.settled:
        return "changing"
    return "fallback" if steering.verdict.reasons else "telling"


def status_of(controller: Controller) -> Document:
    speaker = controller.speaker
    steering = controller.steering
    settings = speaker.settings
    return {
        "state": state_of(controller),
        "reasons": list(steering.verdict.reasons) if steering.verdict else [],
        "lies_told": len(steering.told) if steering.joined else 0,
        "adjacency": speaker.state.name.lower(),
        "neighbour": None if speaker.neighbour is None else str(IPv4Address(speaker.neighbour)),
        "mismatch": speaker.mismatch or None,
        "dropped_packets": dict(speaker.admission.dropped),
        "interface": controller.interface.name,
        "address": str(controller.address),
        "mtu": controller.interface.mtu,
        "router_id": str(IPv4Address(speaker.database.router_id)),
        "area": str(IPv4Address(settings.area)),
        "hello_interval": settings.hello_interval,
        "dead_interval": settings.dead_interval,
        "auth": settings.key and settings.key.algorithm,
        "key_id": settings.key and settings.key.id,
        "pid": os.getpid(),
    }


class StatusFile:
    """Only the first write may fail the controller: later, a full disk is no reason to move traffic."""

    def __init__(self, path: Path, status: Document) -> None:
        self._path = path
        self._failing = False
        self._write(status)

    @property
    def due(self) -> bool:
        return time.monotonic() >= self._written_at + _LEAST_GAP

    def update(self, status: Document) -> None:
        if status == self._written and time.monotonic() < self._written_at + _HEARTBEAT:
            return
        try:
            self._write(status)
        except CoyoteError as error:
            if not self._failing:
                _log.warning("%s", error)
            self._failing = True
        else:
            self._failing = False

    def _write(self, status: Document) -> None:
        self._written = status
        self._written_at = time.monotonic()
        text = to_json({**status, "updated": datetime.now(UTC).isoformat(timespec="seconds")}, ascii_only=True)
        with replacing(self._path, durable=False) as temporary:
            temporary.write_text(text, encoding="ascii")

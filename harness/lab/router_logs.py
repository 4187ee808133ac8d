"""Where a router's logs go, and what ospfd's says about adjacencies."""

import re
from collections.abc import Mapping
from ipaddress import IPv4Address
from pathlib import Path

_CHANGE = re.compile(r"AdjChg: Nbr (\d+\.\d+\.\d+\.\d+).*: (\w+) -> (\w+)")


def log_folder_name(name: str, index: int) -> str:
    """The router's name if it is safe as a folder's, else a form of it that is."""
    if re.fullmatch(r"\w[\w -]{0,59}", name, re.ASCII):
        return name
    return f"{re.sub(r'[^A-Za-z0-9]+', '_', name)[:40]}@{index}"


class AdjacencyLog:
    """Follows a log from its present end. `names` are the neighbours by router ID."""

    def __init__(self, path: Path, names: Mapping[IPv4Address, str]) -> None:
        path.touch()
        self._path, self._names = path, names
        self._position = path.stat().st_size
        self._full: set[str] = set()
        self._lost: list[str] = []

    def full(self) -> set[str]:
        """The neighbours with a full adjacency."""
        self._read()
        return self._full

    def lost(self) -> list[str]:
        """The neighbours whose adjacency has fallen since the last call."""
        self._read()
        lost, self._lost = self._lost, []
        return lost

    def _read(self) -> None:
        with self._path.open("rb") as log:
            log.seek(self._position)
            lines = log.read().rpartition(b"\n")[0]
        self._position += len(lines)
        for router_id, before, after in _CHANGE.findall(lines.decode(errors="replace")):
            name = self._names.get(IPv4Address(router_id), router_id)
            if after == "Full":
                self._full.add(name)
            elif before == "Full":
                self._full.discard(name)
                self._lost.append(name)

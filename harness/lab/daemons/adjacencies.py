"""A router's OSPF adjacencies, from its daemon's log, which also shows those that fell and came back."""

import re
from collections.abc import Mapping
from ipaddress import IPv4Address
from pathlib import Path


class AdjacencyLog:
    """Follows a log from its present end.

    `change` finds (a router ID, the state before, the state after), and `names` are the neighbours by router ID.
    """

    def __init__(self, path: Path, change: re.Pattern[str], names: Mapping[IPv4Address, str]) -> None:
        path.touch()
        self._path = path
        self._change = change
        self._names = names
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
        lost = self._lost
        self._lost = []
        return lost

    def _read(self) -> None:
        with self._path.open("rb") as log:
            log.seek(self._position)
            lines = log.read().rpartition(b"\n")[0]
        self._position += len(lines)
        for router_id, before, after in self._change.findall(lines.decode(errors="replace")):
            name = self._names.get(IPv4Address(router_id), router_id)
            if after == "Full":
                self._full.add(name)
            elif before == "Full":
                self._full.discard(name)
                self._lost.append(name)

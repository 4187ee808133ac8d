"""Tunnels without shares, for a scheme to divide traffic over: a tunnels.txt, or the paths of a routing.json.

DOTE and its successors write a line for each pair. It has the two ends, a colon, and the paths:

    0 1:0-1,0-2-1,0-3-1
"""

import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from netmodel.errors import InputError, listing, located
from netmodel.formats.documents import load_routing
from netmodel.formats.text import read_text
from netmodel.network import Network
from netmodel.tunnels import TunnelRouting

_Routers = tuple[str, ...]
_LINE = re.compile(r"([^\s:]+)\s+([^\s:]+)\s*:(.*)")


@dataclass(frozen=True)
class GivenPaths:
    """Paths as their routers. They fit the network that they were read for, and every pair of it has one."""

    paths: tuple[_Routers, ...]


def read_paths(path: Path, network: Network) -> GivenPaths:
    text = read_text(path)
    paths: list[_Routers] = []
    with located(str(path)):
        if text.content.lstrip().startswith("{"):
            paths += (_checked(routers, network) for routers in _of_routing(path))
        else:
            for place, line in text.lines():
                with located(place):
                    paths += (_checked(routers, network) for routers in _of_line(line, network))
        _check_every_pair(paths, network)
    return GivenPaths(tuple(dict.fromkeys(paths)))


def _of_routing(path: Path) -> list[_Routers]:
    routing = load_routing(path)
    if not isinstance(routing, TunnelRouting):
        raise InputError("holds splits by destination, not tunnels.")
    return [tuple(tunnel.routers) for tunnel in routing.paths]


def _of_line(line: str, network: Network) -> list[_Routers]:
    if not (match := _LINE.fullmatch(line)):
        raise InputError('a line must have the two ends, a colon and the paths, as in "0 1:0-1,0-2-1".')
    ends = (match[1], match[2])
    paths = [_routers_in(written, network) for written in match[3].split(",") if written.strip()]
    for routers in paths:
        if (routers[0], routers[-1]) != ends:
            raise InputError(f"the path {'-'.join(routers)} does not lead from {ends[0]} to {ends[1]}.")
    return paths


def _routers_in(written: str, network: Network) -> _Routers:
    """A dash parts two routers, unless the longest name that fits has it inside."""
    words = [word.strip() for word in written.split("-")]
    routers = []
    while words:
        fitting = (count for count in range(len(words), 1, -1) if "-".join(words[:count]) in network.router_index)
        count = next(fitting, 1)
        routers.append("-".join(words[:count]))
        words = words[count:]
    return tuple(routers)


def _checked(routers: _Routers, network: Network) -> _Routers:
    if len(routers) < 2 or len(set(routers)) < len(routers):
        raise InputError(f"the path {'-'.join(routers)} must have two routers or more, and none twice.")
    for step in pairwise(routers):
        network.index_of_link(*step)
    return routers


def _check_every_pair(paths: list[_Routers], network: Network) -> None:
    served = {(routers[0], routers[-1]) for routers in paths}
    owners = dict.fromkeys(network.prefixes.values())
    pairs = ((source, owner) for source in network.routers for owner in owners if source != owner)
    if missing := [f"{source} → {owner}" for source, owner in pairs if (source, owner) not in served]:
        raise InputError(f"has no tunnel for {listing(missing, 6)}. Every pair needs one.")

"""Tunnels as the lab installs them: a static route per path and router, and shares at the head ends.

A tunnel's *head end* is its first router, which writes the *label* of the path into each datagram.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate, pairwise

import numpy as np

from harness.measure.pace import TURNS
from netmodel import Tunnel
from netmodel.failure import DuplexLinks
from netmodel.network import Ints
from netmodel.routing import NextHops

# (destination, routers)
LabelPath = tuple[str, tuple[str, ...]]


def label_path(tunnel: Tunnel) -> LabelPath:
    return tunnel.destination, tuple(tunnel.routers)


def title(path: LabelPath) -> str:
    """What stands for the path's label where a FIB entry names its prefix."""
    destination, routers = path
    return f"{destination} by the tunnel {' → '.join(routers)}"


@lru_cache(maxsize=2)
def label_routes(paths: tuple[LabelPath, ...], down: DuplexLinks) -> NextHops:
    """The kernel removes a static route whose link goes down."""
    routes: NextHops = {}
    for path in paths:
        _, routers = path
        links_up = (link for link in pairwise(routers) if frozenset(link) not in down)
        routes[title(path)] = {router: {hop: 1} for router, hop in links_up}
    return routes


def last_turns(tunnels: Sequence[Tunnel]) -> Ints:
    """[tunnel] the end of each one's part of a pair's `TURNS` turns."""
    return np.array([round(total * TURNS) for total in accumulate(tunnel.share for tunnel in tunnels)])

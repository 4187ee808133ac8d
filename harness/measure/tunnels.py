"""Tunnels as the lab installs them: a static route per path and router, and shares at the head ends."""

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
    return f"{path[0]} by the tunnel {' → '.join(path[1])}"


@lru_cache(maxsize=2)
def label_routes(paths: tuple[LabelPath, ...], down: DuplexLinks) -> NextHops:
    """The kernel removes a static route whose link goes down."""
    return {
        title(path): {router: {hop: 1} for router, hop in pairwise(path[1]) if frozenset((router, hop)) not in down}
        for path in paths
    }


def last_turns(tunnels: Sequence[Tunnel]) -> Ints:
    """[tunnel] the end of each one's part of a pair's `TURNS` turns."""
    return np.array([round(total * TURNS) for total in accumulate(tunnel.share for tunnel in tunnels)])

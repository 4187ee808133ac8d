"""The option `tunnels`: which paths a scheme divides traffic over.

The set of paths often matters more than the way in which traffic is divided, so schemes can be compared on the same.
"""

import os
import pathlib
from itertools import islice, pairwise

from netmodel import Network
from netmodel.errors import unknown
from netmodel.formats.tunnel_lists import GivenPaths, read_paths
from optimizer.clock import Clock
from optimizer.paths.tunnels import Ends, Path, router_pairs

# A key of `USUAL_COUNTS`, a file, or what was read from one.
Tunnels = str | pathlib.Path | GivenPaths
# How many paths a pair gets, unless the option `paths` says otherwise.
USUAL_COUNTS = {"ksp": 3, "raecke": 4, "disjoint": 4}


def given_paths(tunnels: str | pathlib.Path, network: Network, folder: pathlib.Path) -> GivenPaths:
    path = folder / tunnels
    if not os.path.lexists(path) and not path.suffix:
        raise unknown("kind or file of tunnels", str(tunnels), USUAL_COUNTS)
    return read_paths(path, network)


def tunnel_set(
    network: Network, tunnels: Tunnels, count: int | None, seed: int, clock: Clock
) -> dict[Ends, list[Path]]:
    """Up to `count` paths for each pair. Of a file's, that is the first ones, and by default all."""
    from optimizer.paths.shortest import fewest_hops, nearly_disjoint
    from optimizer.paths.trees import raecke_paths

    if tunnels not in USUAL_COUNTS:
        given = tunnels if isinstance(tunnels, GivenPaths) else given_paths(tunnels, network, pathlib.Path())
        found = _fitting(given, network, count)
        # A failure may have left a pair with none.
        return found if all(found.values()) else fewest_hops(network, 1, clock) | {e: p for e, p in found.items() if p}
    count = count or USUAL_COUNTS[str(tunnels)]
    if tunnels == "raecke":
        return {ends: list(shares) for ends, shares in raecke_paths(network, count, seed, clock).items()}
    return fewest_hops(network, count, clock) if tunnels == "ksp" else nearly_disjoint(network, count, clock)


def _fitting(given: GivenPaths, network: Network, count: int | None) -> dict[Ends, list[Path]]:
    """Those whose links are all there."""
    found: dict[Ends, list[Path]] = {ends: [] for ends in router_pairs(network)}
    for routers in given.paths:
        if all(step in network.link_index for step in pairwise(routers)):
            path = tuple(network.router_index[router] for router in routers)
            found.get((path[0], path[-1]), []).append(path)
    return {ends: list(islice(paths, count)) for ends, paths in found.items()}

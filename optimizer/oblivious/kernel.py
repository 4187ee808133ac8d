"""The compiled inner loops over paths."""

import numpy as np

from netmodel.network import Floats, Ints
from optimizer.jit import Doubles, Indices, Singles, compiled

END = -1


@compiled
def spread_paths(hops: Indices, shares: Doubles, draw: Singles, load: Singles) -> None:
    """load[row, lane] = Σ share · draw[lane] over `hops` [hop, (path, row, lane)]."""
    load[:] = 0
    for hop in range(len(hops)):
        load[hops[hop, 1], hops[hop, 2]] += shares[hops[hop, 0]] * draw[hops[hop, 2]]


@compiled
def pull_back_paths(hops: Indices, draw: Singles, pull: Singles, slope: Doubles) -> None:
    """The adjoint of `spread_paths`: adds to `slope` = ∂/∂shares from `pull` = ∂/∂load."""
    for hop in range(len(hops)):
        slope[hops[hop, 0]] += pull[hops[hop, 1], hops[hop, 2]] * draw[hops[hop, 2]]


@compiled
def shortest_paths(tails: Ints, heads: Ints, sources: Ints, targets: Ints, lengths: Floats, paths: Ints) -> None:
    """Fill `paths` [pair, hop] with the links of each pair's shortest path under its own `lengths` [pair, link]."""
    routers = paths.shape[1] + 1
    distance = np.empty(routers)
    onward = np.empty(routers, np.int64)
    for pair in range(len(sources)):
        distance[:] = 1e300
        distance[targets[pair]] = 0
        changed = True
        while changed:
            changed = False
            for link in range(len(tails)):
                through = lengths[pair, link] + distance[heads[link]]
                if through < distance[tails[link]]:
                    distance[tails[link]] = through
                    onward[tails[link]] = link
                    changed = True
        router = sources[pair]
        hop = 0
        while router != targets[pair]:
            paths[pair, hop] = onward[router]
            router = heads[onward[router]]
            hop = hop + 1

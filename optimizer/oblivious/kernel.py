"""The compiled inner loops over paths. Tables and gradients are laid out as in `optimizer.descent.kernel`."""

import numpy as np

from netmodel.network import Floats, Ints
from optimizer.jit import Doubles, Indices, Singles, compiled

# Pads a path that has fewer links than its row has room for.
END = -1
# Stands for infinity, which compiled code may assume never to meet.
_UNREACHED = 1e300


@compiled
def fill_loads(hops: Indices, shares: Doubles, utilization_per_unit: Singles, load: Singles) -> None:
    """load[row, column] = Σ share · utilization per unit, over `hops` [hop, (path, row, column)].

    A test holds the result equal to that of `netmodel.loads`.
    """
    load[:] = 0
    for hop in range(len(hops)):
        path = hops[hop, 0]
        row = hops[hop, 1]
        column = hops[hop, 2]
        load[row, column] += shares[path] * utilization_per_unit[column]


@compiled
def gradient_through_loads(
    hops: Indices, utilization_per_unit: Singles, load_gradient: Singles, share_gradient: Doubles
) -> None:
    """The chain rule for `fill_loads`: adds to `share_gradient`."""
    for hop in range(len(hops)):
        path = hops[hop, 0]
        row = hops[hop, 1]
        column = hops[hop, 2]
        share_gradient[path] += load_gradient[row, column] * utilization_per_unit[column]


@compiled
def shortest_paths(tails: Ints, heads: Ints, sources: Ints, targets: Ints, lengths: Floats, paths: Ints) -> None:
    """Fill `paths` [pair, hop] with the links of each pair's shortest path under its own `lengths` [pair, link].

    This is Bellman and Ford's method, from the target backwards. A pair costs at most routers × links.
    """
    routers = paths.shape[1] + 1
    distance = np.empty(routers)
    onward = np.empty(routers, np.int64)
    for pair in range(len(sources)):
        distance[:] = _UNREACHED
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
            hop += 1

"""The k shortest loop-free paths of every pair.

These are the paths of `ksp` and `hedged`, as in Kumar and others, "YATES", 2018. SciPy finds them by Yen's algorithm,
which takes up to k × routers runs of Dijkstra's for each pair.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import yen

from netmodel import Network
from optimizer.clock import Clock
from optimizer.paths.tunnels import Ends, Path, router_pairs, traced


def fewest_hops(network: Network, count: int, clock: Clock) -> dict[Ends, list[Path]]:
    """Up to `count` paths a pair, by hops and then by OSPF weight. Once the time is up, a pair gets one."""
    size = len(network.routers)
    # A hop costs more than all weights together, so weights only break ties.
    lengths = (network.weights + network.weights.sum()).astype(float)
    ends = (network.tails.astype(np.int32), network.heads.astype(np.int32))
    graph = csr_array((lengths, ends), (size, size))
    found = {}
    for source, target in router_pairs(network):
        wanted = 1 if clock.expired else count
        _, predecessors = yen(graph, source, target, wanted, return_predecessors=True)
        found[source, target] = [traced(row, target) for row in predecessors.tolist()]
    return found

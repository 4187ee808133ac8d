"""A few short loop-free paths for every pair.

The k shortest are the paths of `ksp` and `hedged`, as in Kumar and others, "YATES", 2018. SciPy finds them by Yen's
algorithm, which takes up to k × routers runs of Dijkstra's for each pair. They often share links, so schemes that plan
for failures take nearly disjoint ones instead, at k runs for each pair.
"""

from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra, yen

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


def nearly_disjoint(network: Network, count: int, clock: Clock) -> dict[Ends, list[Path]]:
    """Up to `count` paths a pair. Each shares the fewest links with those before it, and then has the least weight."""
    size = len(network.routers)
    usual = csr_array((network.weights.astype(float), (network.tails, network.heads)), (size, size))
    # {the ends of a link: where its length is stored}
    stored = {ends: place for place, ends in enumerate(zip(*(axis.tolist() for axis in usual.nonzero()), strict=True))}
    # Using a link again costs more than any detour.
    penalty = network.weights.sum()
    found: dict[Ends, list[Path]] = {}
    for source, target in router_pairs(network):
        graph = usual.copy()
        paths: dict[Path, None] = {}
        for _ in range(1 if clock.expired else count):
            _, predecessors = dijkstra(graph, indices=source, return_predecessors=True)
            path = traced(predecessors.tolist(), target)
            paths[path] = None
            # A link fails in both directions.
            both_ways = (*pairwise(path), *pairwise(path[::-1]))
            graph.data[[stored[ends] for ends in both_ways if ends in stored]] += penalty
        found[source, target] = list(paths)
    return found

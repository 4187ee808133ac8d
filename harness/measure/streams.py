"""The prediction for per-flow splitting: each stream follows the one path that its hashes pick."""

from collections import Counter, defaultdict

from harness.measure.fluid import MOST_HOPS, PathFlow
from harness.measure.recording import Fibs, Streams
from netmodel import Matrix
from netmodel.routing import NextHops


def in_kernel_order(expected: NextHops, found: Fibs) -> Fibs:
    """The expected next hops. Only their order comes from the kernel, and only where its entry is right."""
    ordered: Fibs = {}
    for destination, table in expected.items():
        ordered[destination] = {}
        for router, counts in table.items():
            hops = [hop for hop, count in counts.items() for _ in range(count)]
            theirs = found.get(destination, {}).get(router, [])
            ordered[destination][router] = theirs if sorted(theirs) == sorted(hops) else hops
    return ordered


def stream_rates(matrix: Matrix, streams: Streams) -> list[float]:
    """[stream] bit/s"""
    counts = Counter(streams.cells)
    return [float(matrix.rates[cell]) / counts[cell] for cell in streams.cells]


def stream_paths(matrix: Matrix, streams: Streams, fibs: Fibs) -> list[PathFlow]:
    """The kernel gives the next hops of an entry equal parts of the hash's range, in their order."""
    network = matrix.network
    rates: dict[tuple[int, int, tuple[int, ...], bool], float] = defaultdict(float)
    for cell, positions, rate in zip(streams.cells, streams.positions, stream_rates(matrix, streams), strict=True):
        name = network.destinations[cell[1]]
        router = network.routers[cell[0]]
        table = fibs[name]
        path: list[int] = []
        while router in table and len(path) < MOST_HOPS:
            hop = table[router][int(positions[network.router_index[router]] * len(table[router]))]
            path.append(network.link_index[router, hop])
            router = hop
        rates[*cell, tuple(path), router == network.prefixes[name] and len(path) < MOST_HOPS] += rate
    return [PathFlow(*way, rate) for way, rate in rates.items()]

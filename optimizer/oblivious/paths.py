"""Every pair's paths and their shares, as arrays."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from netmodel import Tunnel, TunnelRouting
from netmodel.network import Bools, Floats, Ints
from optimizer.descent.ratio import Block
from optimizer.jit import Indices
from optimizer.oblivious import kernel
from optimizer.oblivious.kernel import END
from optimizer.problem import Problem


@dataclass(frozen=True)
class Paths:
    """`pairs` [path] never fall and leave none out; `links` [path, hop] are padded with END; `shares` is [path]."""

    problem: Problem
    pairs: Ints
    links: Ints
    shares: Floats

    @classmethod
    def shortest(cls, problem: Problem, lengths: Floats) -> Paths:
        """One path for each pair, under `lengths` [pair, link] or [link]."""
        network = problem.network
        count = len(problem.sources)
        links = np.full((count, len(network.routers) - 1), END)
        lengths = np.array(np.broadcast_to(lengths, (count, len(network.links))), dtype=float, order="C")
        sources = np.ascontiguousarray(problem.sources)
        targets = network.owners[problem.destinations]
        kernel.shortest_paths(network.tails, network.heads, sources, targets, lengths, links)
        return cls(problem, np.arange(count), links, np.ones(count))

    @cached_property
    def starts(self) -> Ints:
        """[pair] its first path."""
        return np.flatnonzero(np.diff(self.pairs, prepend=-1))

    @cached_property
    def hops(self) -> tuple[Ints, Ints]:
        """(path, link) of every hop."""
        paths, places = np.nonzero(self.links != END)
        return paths, self.links[paths, places]

    @cached_property
    def widths(self) -> Floats:
        """[path] its least capacity, over that of its pair's widest path."""
        capacities = np.append(self.problem.capacity[self.problem.resources], np.inf)
        return np.array(capacities[self.links].min(axis=1) / self.problem.certificate.widths[self.pairs])

    def lengths(self, lengths: Floats) -> Floats:
        """[path] under `lengths` [pair, link]."""
        paths, links = self.hops
        return _sums(paths, lengths[self.pairs[paths], links])

    def mean(self, values: Floats) -> Floats:
        """[pair] the mean of `values` [path] by share."""
        return _sums(self.pairs, self.shares * values)

    def unit_loads(self) -> Floats:
        """[pair, resource] the utilization that one unit of each pair's demand causes."""
        problem = self.problem
        (paths, links) = self.hops
        loads = np.zeros((len(problem.sources), len(problem.capacity)))
        np.add.at(loads, (self.pairs[paths], problem.resources[links]), self.shares[paths])
        return loads / problem.capacity

    def with_shares(self, amounts: Floats) -> Paths:
        """In proportion to `amounts` [path]."""
        return replace(self, shares=amounts / _sums(self.pairs, amounts)[self.pairs])

    def only(self, kept: Bools) -> Paths:
        """Each pair's largest path stays in any case."""
        kept = kept.copy()
        kept[np.lexsort((-self.shares, self.pairs))[self.starts]] = True
        return Paths(self.problem, self.pairs[kept], self.links[kept], self.shares[kept]).with_shares(self.shares[kept])

    def mixed(self, other: Paths, parts: Floats | float) -> Paths:
        """Move `parts` [pair] of the traffic to `other`."""
        parts = np.broadcast_to(parts, len(self.starts))
        shares = np.append(self.shares * (1 - parts[self.pairs]), other.shares * parts[other.pairs])
        rows = np.vstack([np.column_stack([each.pairs, each.links]) for each in (self, other)])[shares > 0]
        # As big-endian bytes, whole rows sort by pair, many times faster than along an axis.
        keys = rows.astype(">i4").view(f"V{4 * rows.shape[1]}").ravel()
        _, first, same = np.unique(keys, return_index=True, return_inverse=True)
        return Paths(self.problem, rows[first, 0], rows[first, 1:], _sums(same, shares[shares > 0]))

    def routing(self) -> TunnelRouting:
        problem = self.problem
        network = self.problem.network
        tunnels = []
        for pair, links, share in zip(self.pairs, self.links.tolist(), self.shares.tolist(), strict=True):
            source = network.routers[problem.sources[pair]]
            routers = [source, *(network.links[link].target for link in links if link != END)]
            tunnels.append(Tunnel(source, network.destinations[problem.destinations[pair]], routers, share))
        return TunnelRouting(network, tunnels)


def _sums(groups: Ints, values: Floats) -> Floats:
    return np.asarray(np.bincount(groups, values), dtype=float)


class PathLoads:
    """How any shares of these paths load the links: see `SmoothRatio`."""

    def __init__(self, paths: Paths) -> None:
        self._paths, links = paths.hops
        self._pairs = paths.pairs[self._paths]
        self._resources = paths.problem.resources[links]
        self._by_block: dict[Block, Indices] = {}

    def spread(self, shares: Floats, block: Block) -> None:
        if block not in self._by_block:
            lanes = self._resources - block.first
            hops = np.column_stack([self._paths, block.rows[self._pairs], lanes])
            self._by_block[block] = hops[(lanes >= 0) & (lanes < block.width)].astype(np.uint32)
        kernel.spread_paths(self._by_block[block], shares, block.draw, block.load)

    def pull_back(self, shares: Floats, block: Block) -> Floats:
        slope = np.zeros(len(shares))
        kernel.pull_back_paths(self._by_block[block], block.draw, block.load_pull, slope)
        return slope

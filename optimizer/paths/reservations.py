"""Capacity that is reserved on tunnels, so that enough of it survives failures: the programs of FFC and TeaVaR.

Each tunnel reserves a part of its pair's demand, and the reservations together must fit every link. After a failure,
a pair has what its live tunnels reserved. Head ends split in proportion to the reservations.

- FFC (Liu and others, "Traffic Engineering with Forward Fault Correction", 2014) grants each pair what it keeps after
  any k links have failed. It maximises the sum of the grants, or the one fraction of its demand that every pair gets.
- TeaVaR (Bogle and others, "TEAVAR: Striking the Right Utilization-Availability Balance in WAN Traffic Engineering",
  2019) takes a state's loss to be that of its worst-hit pair. It minimises the conditional value at risk (CVaR), the
  mean loss in the worst 1 − β of the time, by Rockafellar and Uryasev's linear program.

Both leave many ties, so a second solve holds the optimum and reserves the least traffic times OSPF weight. A program
has a column for each tunnel, and a row for each pair and each set of its tunnels that can fail together.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations, pairwise
from operator import or_

import numpy as np
from scipy import sparse

from netmodel import Matrix, TunnelRouting
from netmodel.failure import DuplexLinks
from netmodel.loads import resources_of
from netmodel.network import Floats
from optimizer.clock import Clock
from optimizer.lp.highs import INFINITY, LinearProgram
from optimizer.paths.candidates import crossings_of
from optimizer.paths.tunnels import Ends, Path, as_routing, pair_demands, router_pairs

# How much of the optimum the second solve may give up: the solver's own error.
_SLACK = 1e-7
# However little a pair sends, the solver must still see which of its tunnels is shorter.
_LEAST_WEIGHT = 1e-6
# A smaller reservation is the solver's error.
_NOISE = 1e-9
# Some of one pair's tunnels, as a bit for each.
_Mask = int


@dataclass(frozen=True)
class Reserved:
    """`value` is the optimum of the program."""

    routing: TunnelRouting
    value: float


class Reservations:
    """The first columns are each tunnel's reservation, as a fraction of its pair's demand in `matrix`."""

    def __init__(self, matrix: Matrix, paths: Mapping[Ends, Sequence[Path]]) -> None:
        network = matrix.network
        self._network = network
        self._paths = {ends: paths[ends] for ends in router_pairs(network)}
        sizes = [len(own) for own in self._paths.values()]
        # [pair] the column of its first tunnel. One more entry ends the last pair.
        self._first = np.cumsum([0, *sizes])
        self._demands = pair_demands(network, matrix.rates)
        self._busy: list[int] = np.flatnonzero(self._demands).tolist()
        crossings = crossings_of(network, [path for own in self._paths.values() for path in own])
        demands = np.repeat(self._demands, sizes)  # [tunnel]
        links = np.arange(len(network.links))
        per_unit = sparse.csr_array((1 / network.capacities, (links, resources_of(network))))
        # [resource, tunnel]
        self._utilization = sparse.csr_array((crossings @ per_unit).T * demands)
        lengths = crossings @ network.weights / network.weights.mean()
        self._tie_costs = np.maximum(demands / demands.max(), _LEAST_WEIGHT) * lengths
        # [pair] {link: the pair's tunnels that go down with it}
        self._hit_by = [_tunnels_by_link(network.routers, own) for own in self._paths.values()]

    def ffc_total(self, failures: int, spared: DuplexLinks, clock: Clock) -> Reserved:
        """The value is the sum of the grants, in bit/s. The `spared` links never fail."""
        # A further column is the grant of one pair with traffic, as a fraction of its demand.
        rows = [
            (self._live(pair, dead), column, None)
            for column, pair in enumerate(self._busy)
            for dead in self._losses_of(pair, failures, spared)
        ]
        demands = self._demands[self._busy]
        found = self._solved(rows, demands / demands.max(), 1, clock)
        return Reserved(found.routing, found.value * demands.max())

    def ffc_scale(self, failures: int, spared: DuplexLinks, clock: Clock) -> Reserved:
        """The value is the fraction of its demand that each pair is granted, and may exceed 1.

        A failure that takes all of a pair's tunnels is left out for that pair, or nobody would be granted anything.
        """
        live_sets = (self._live(pair, dead) for pair in self._busy for dead in self._losses_of(pair, failures, spared))
        return self._solved([(live, 0, None) for live in live_sets if live], np.ones(1), INFINITY, clock)

    def teavar(self, states: Mapping[DuplexLinks, float], beta: float, clock: Clock) -> Reserved:
        """`states` are {the links that are down: its probability}, and any other loses all. The value is the CVaR.

        A loss may be negative here, where a pair has more than it needs. The level of the demands then changes no
        share, and light traffic leaves no more ties than heavy traffic.
        """
        # The further columns are 1 − the value at risk, and by how much each state's loss exceeds that value.
        failures = [down for down in states if down]
        all_up = 1
        rows: list[_Row] = [(self._live(pair, 0), 0, all_up) for pair in self._busy]
        for column, down in enumerate(failures, start=all_up + 1):
            # No failure loses less than all links up, which settles the pairs that it does not touch.
            rows.append(([], all_up, column))
            for pair in self._busy:
                if dead := reduce(or_, (self._hit_by[pair].get(link, 0) for link in down)):
                    rows.append((self._live(pair, dead), 0, column))
        chances = np.array([states.get(frozenset(), 0), *(states[down] for down in failures)])
        unlisted = max(0.0, 1 - chances.sum())
        gains = np.append(1 - unlisted / (1 - beta), -chances / (1 - beta))
        found = self._solved(rows, gains, INFINITY, clock)
        return Reserved(found.routing, 1 - found.value)

    def _losses_of(self, pair: int, failures: int, spared: DuplexLinks) -> set[_Mask]:
        """The sets of its tunnels that a pair loses when up to so many links fail."""
        masks = {mask for link, mask in self._hit_by[pair].items() if link not in spared}
        together = (chosen for count in range(failures + 1) for chosen in combinations(masks, count))
        return {reduce(or_, chosen, 0) for chosen in together}

    def _live(self, pair: int, dead: _Mask) -> list[int]:
        own = range(self._first[pair], self._first[pair + 1])
        return [column for bit, column in enumerate(own) if not dead >> bit & 1]

    def _solved(self, rows: Sequence["_Row"], gains: Floats, most: float, clock: Clock) -> Reserved:
        """Maximise `gains` times the further columns, of which none may exceed `most`."""
        tunnels = len(self._tie_costs)
        resources = self._utilization.shape[0]
        objective = np.append(np.zeros(tunnels), gains)
        capacities = sparse.hstack([self._utilization, sparse.csr_array((resources, len(gains)))])
        matrix = sparse.vstack([sparse.csr_array(objective[None]), _covering(rows, tunnels, len(gains)), capacities])
        low = np.concatenate([[-INFINITY], np.zeros(len(rows)), np.full(resources, -INFINITY)])
        high = np.append(np.full(1 + len(rows), INFINITY), np.ones(resources))
        program = LinearProgram(matrix, low, high)
        program.limit_columns(np.append(np.full(tunnels, INFINITY), np.full(len(gains), most)))
        value = float(objective @ program.solve(-objective, clock.left).values)

        program.bound_row(0, value - _SLACK * abs(value), INFINITY)
        tie_costs = np.append(self._tie_costs, np.zeros(len(gains)))
        reserved = program.solve(tie_costs, clock.left).values[:tunnels].astype(float)
        return Reserved(self._routing(np.where(reserved > _NOISE, reserved, 0)), value)

    def _routing(self, reserved: Floats) -> TunnelRouting:
        """A pair that reserves nothing takes its first path. The others remain as standbys."""
        shares = {}
        for (ends, own), span in zip(self._paths.items(), pairwise(self._first), strict=True):
            amounts = reserved[slice(*span)]
            if not amounts.any():
                amounts = np.eye(len(own))[0]
            shares[ends] = dict(zip(own, (amounts / amounts.sum()).tolist(), strict=True))
        return as_routing(self._network, shares)


# (tunnels, a further column, another or None): the tunnels' reservations and the last column must cover the other.
_Row = tuple[list[int], int, int | None]


def _covering(rows: Sequence[_Row], tunnels: int, further: int) -> sparse.csr_array:
    """[row, column] the coefficients of rows that must not be negative."""
    entries = []
    for number, (live, covered, helping) in enumerate(rows):
        entries += [(1, number, column) for column in live]
        entries.append((-1, number, tunnels + covered))
        if helping is not None:
            entries.append((1, number, tunnels + helping))
    values, numbers, columns = np.array(entries).T
    return sparse.csr_array((values.astype(float), (numbers, columns)), (len(rows), tunnels + further))


def _tunnels_by_link(routers: Sequence[str], paths: Collection[Path]) -> dict[frozenset[str], _Mask]:
    masks: dict[frozenset[str], _Mask] = {}
    for bit, path in enumerate(paths):
        for tail, head in pairwise(path):
            link = frozenset((routers[tail], routers[head]))
            masks[link] = masks.get(link, 0) | 1 << bit
    return masks

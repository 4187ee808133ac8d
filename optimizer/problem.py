"""A network, a set of demands and a normaliser, as the arrays that every solver works on.

A routing's performance ratio is the largest, over the possible traffic matrices, of its MLU over the optimal MLU. The
*normaliser* says which routings that optimum may choose from: "any", or only those inside the DAGs.

Arrays are described by their axes, as in [pair, resource]. A *pair* is a source router and a destination prefix that
another router owns. A *resource* is a capacity: one link's, or that which a link shares with its reverse. The largest
tables have an entry for every pair and link, so memory grows as routers² × links.
"""

import os
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import sparse

from netmodel import Bounds, Demands, MachineError, Matrix, MatrixSet, Network
from netmodel.demands import base_matrix, with_traffic
from netmodel.errors import unknown
from netmodel.loads import Forwarding, resource_capacities, resources_of
from netmodel.network import Floats
from optimizer.graph.dags import GivenDags, all_links, augmented_dags
from optimizer.graph.distances import DistanceSteps, dag_distance_steps, graph_distance_steps
from optimizer.lp.certificate import Certificate, check_span
from optimizer.lp.flows import FlowRows
from optimizer.lp.optimum import Optimum

Normalizer = Literal["any", "dag"]

# Exact evaluation holds about this many arrays of doubles with an entry per pair and link.
_LARGE_TABLES = 6
_BYTES_PER_DOUBLE = 8
# A routing with what is derived from it. To rate ECMP on Kdl and write it out takes 2,200.
_BYTES_PER_PAIR = 2_500


class Problem:
    """Capacities are relative to the smallest, and pairs stand in the order of `rates.T[remote.T]`.

    The demands are either a box (`low` and `high`, in units of `rate_unit`) or a list (`matrices`). A problem that is
    `only_to_rate` a routing on a list needs no table of pairs × links, so it may be far larger.
    """

    def __init__(
        self,
        network: Network,
        demands: Demands,
        normalize: Normalizer = "any",
        dags: GivenDags | None = None,
        *,
        only_to_rate: bool = False,
    ) -> None:
        if normalize not in ("any", "dag"):
            raise unknown("normaliser", normalize, ("any", "dag"))
        check_size(network, tables=is_box(demands) or not only_to_rate)
        check_span(network)
        self.network = network
        self.normalize = normalize
        self.dags = augmented_dags(network, dags)
        # [destination, link] what the optimum may use.
        self.allowed = self.dags if normalize == "dag" else all_links(network)
        # [link] its resource, and [resource] its capacity.
        self.resources = resources_of(network)
        self.capacity: Floats = resource_capacities(network) / network.capacities.min()
        # Both are [pair].
        self.destinations, self.sources = np.nonzero(network.remote.T)

        demands = demands.on(network)
        self.base = base_matrix(demands)
        self.low = np.zeros(0)
        self.high = np.zeros(0)
        self.matrices: list[Matrix] = []
        if isinstance(demands, Bounds) and is_box(demands):
            self.rate_unit = float(demands.high.rates.max())
            self.low = self.pairs(demands.low) / self.rate_unit
            self.high = self.pairs(demands.high) / self.rate_unit
        else:
            listed = demands if isinstance(demands, MatrixSet) else MatrixSet([self.base])
            self.matrices = list(with_traffic(listed).matrices)

    @property
    def oblivious(self) -> bool:
        """Any rates are possible between the pairs that can have traffic."""
        return not self.matrices and not self.low.any()

    def pairs(self, matrix: Matrix) -> Floats:
        """[pair] the matrix's rates."""
        return matrix.rates[self.sources, self.destinations]

    def matrix(self, pairs: Floats) -> Matrix:
        """The inverse of `pairs`."""
        rates = np.zeros(self.network.remote.shape)
        rates[self.sources, self.destinations] = pairs
        return Matrix(self.network, rates)

    @cached_property
    def flow_rows(self) -> FlowRows:
        return FlowRows(self.network, self.allowed, self.resources, self.capacity)

    @cached_property
    def certificate(self) -> Certificate:
        return Certificate(self.network, self.flow_rows, self.resources, self.capacity)

    @cached_property
    def optimum(self) -> Optimum:
        return Optimum(self.network, self.allowed)

    @cached_property
    def tight_matrices(self) -> Floats:
        """[matrix, pair] the finite list, each scaled so that its optimum is 1."""
        unit = self.network.capacities.min()
        optima = [self.optimum.utilization(matrix.rates) for matrix in self.matrices]
        return np.array([self.pairs(matrix) / mlu / unit for matrix, mlu in zip(self.matrices, optima, strict=True)])

    @cached_property
    def distance_steps(self) -> DistanceSteps:
        if self.normalize == "dag":
            return dag_distance_steps(self.network, self.dags, self.resources)
        return graph_distance_steps(self.network, self.resources)

    @cached_property
    def utilization_per_unit(self) -> sparse.csr_array:
        """[link, resource] the utilization that one unit of traffic on each link causes."""
        links = np.arange(len(self.resources))
        return sparse.csr_array((1 / self.capacity[self.resources], (links, self.resources)))

    def unit_loads(self, shares: Floats) -> Floats:
        """[pair, resource] the utilization that one unit of each pair's demand causes."""
        return self.unit_loads_of(Forwarding.by_splits(self.network, shares))

    def unit_loads_of(self, forwarding: Forwarding) -> Floats:
        """The same for any forwarding, such as that of tunnels."""
        return np.asarray((forwarding.crossings() @ self.utilization_per_unit).toarray())


def is_box(demands: Demands) -> bool:
    """Whether they are more than a finite list of matrices."""
    return isinstance(demands, Bounds) and not np.array_equal(demands.low.rates, demands.high.rates)


def check_size(network: Network, *, tables: bool) -> None:
    """Refuse a job that the machine's memory cannot hold, before any is taken. `tables` have pairs × links entries."""
    if (needed := _bytes_needed(network, tables=tables)) > _memory():
        fits_without = _bytes_needed(network, tables=False) <= _memory()
        raise MachineError(
            f"{len(network.routers)} routers and {len(network.links)} directed links need about "
            f"{needed / 2**30:.0f} GiB, more than this machine has. Prune the leaves, or use fewer prefixes."
            + " ECMP or a routing of your own can still be rated on one matrix (--margin 1), or on the matrices of a "
            "series (--series matrices)." * fits_without
        )


def _bytes_needed(network: Network, *, tables: bool) -> int:
    per_pair = max(_BYTES_PER_PAIR, tables * _LARGE_TABLES * _BYTES_PER_DOUBLE * len(network.links))
    return len(network.routers) * len(network.prefixes) * per_pair


def _memory() -> float:
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") if hasattr(os, "sysconf") else np.inf

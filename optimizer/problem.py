"""A network, a set of demands and a normaliser, as the arrays that every solver works on."""

import os
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import sparse

from netmodel import Bounds, Demands, MachineError, Matrix, MatrixSet, Network
from netmodel.demands import base_matrix
from netmodel.errors import unknown
from netmodel.loads import Forwarding, resources_of
from netmodel.network import Floats
from optimizer.graph.dags import GivenDags, all_links, augmented_dags
from optimizer.graph.distances import DistanceSteps, dag_distance_steps, graph_distance_steps
from optimizer.lp.certificate import Certificate, check_span
from optimizer.lp.flows import FlowRows
from optimizer.lp.optimum import Optimum

Normalizer = Literal["any", "dag"]


class Problem:
    """Capacities are relative to the smallest, and pairs stand in the order of `rates.T[remote.T]`.

    The demands are either a box (`low` and `high`, in units of `rate_unit`) or a list (`matrices`).
    """

    def __init__(
        self, network: Network, demands: Demands, normalize: Normalizer = "any", dags: GivenDags | None = None
    ) -> None:
        if normalize not in ("any", "dag"):
            raise unknown("normaliser", normalize, ("any", "dag"))
        _check_size(network)
        check_span(network)
        self.network = network
        self.normalize = normalize
        self.dags = augmented_dags(network, dags)
        self.allowed = self.dags if normalize == "dag" else all_links(network)
        self.resources = resources_of(network)
        self.capacity = np.zeros(self.resources.max() + 1)
        self.capacity[self.resources] = network.capacities / network.capacities.min()
        self.destinations, self.sources = np.nonzero(network.remote.T)

        demands = demands.on(network)
        self.base = base_matrix(demands)
        self.low = self.high = np.zeros(0)
        self.matrices: list[Matrix] = []
        if isinstance(demands, Bounds) and not np.array_equal(demands.low.rates, demands.high.rates):
            self.rate_unit = float(demands.high.rates.max())
            self.low, self.high = (self.pairs(end) / self.rate_unit for end in (demands.low, demands.high))
        else:
            listed = demands if isinstance(demands, MatrixSet) else MatrixSet([self.base])
            self.matrices = [matrix for matrix in listed.matrices if matrix.total]

    @property
    def oblivious(self) -> bool:
        """Any rates are possible between the pairs that can have traffic."""
        return not self.matrices and not self.low.any()

    def pairs(self, matrix: Matrix) -> Floats:
        return matrix.rates[self.sources, self.destinations]

    def matrix(self, pairs: Floats) -> Matrix:
        rates = np.zeros(self.network.remote.shape)
        rates[self.sources, self.destinations] = pairs
        return Matrix(self.network, rates)

    @cached_property
    def rows(self) -> FlowRows:
        return FlowRows(self.network, self.allowed, self.resources, self.capacity)

    @cached_property
    def certificate(self) -> Certificate:
        return Certificate(self.network, self.rows, self.resources, self.capacity)

    @cached_property
    def optimum(self) -> Optimum:
        return Optimum(self.network, self.allowed)

    @cached_property
    def tight_matrices(self) -> Floats:
        """[matrix, pair] the finite list, each scaled so that its optimum is 1."""
        unit = self.network.capacities.min()
        return np.array([self.pairs(m) / self.optimum.utilization(m.rates) / unit for m in self.matrices])

    @cached_property
    def distance_steps(self) -> DistanceSteps:
        if self.normalize == "dag":
            return dag_distance_steps(self.network, self.dags, self.resources)
        return graph_distance_steps(self.network, self.resources)

    @cached_property
    def draws(self) -> sparse.csr_array:
        """[link, resource] the utilization that one unit of traffic on each link causes."""
        return sparse.csr_array((1 / self.capacity[self.resources], (np.arange(len(self.resources)), self.resources)))

    def unit_loads(self, shares: Floats) -> Floats:
        """[pair, resource] the utilization that one unit of each pair's demand causes."""
        return self.unit_loads_of(Forwarding.by_splits(self.network, shares))

    def unit_loads_of(self, forwarding: Forwarding) -> Floats:
        """The same for any forwarding, such as that of tunnels."""
        return np.asarray((forwarding.crossings() @ self.draws).toarray())


def _check_size(network: Network) -> None:
    # Exact evaluation holds about six arrays of doubles with an entry per pair and link.
    needed = 6 * 8 * network.remote.size * len(network.links)
    if hasattr(os, "sysconf") and needed > os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"):
        raise MachineError(
            f"{len(network.routers)} routers and {len(network.links)} directed links need about "
            f"{needed / 2**30:.0f} GiB, more than this machine has. Prune the leaves, or use fewer prefixes."
        )

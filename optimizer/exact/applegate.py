"""Applegate and Cohen's program for the best routing of pairs, and what an answer to it proves.

If each pair may have a flow of its own, loads are linear in the routing, and with the dual constraints the least
performance ratio is one linear program ("Making Routing Robust to Changing Traffic Demands"). It has pairs × links
flows, as many potentials, and a row for each destination and two links, so it grows with routers × links².
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from netmodel import SolverError
from netmodel.network import Floats
from optimizer.clock import Clock
from optimizer.exact.worst import worst_of_loads
from optimizer.lp.certificate import ratios_at_most
from optimizer.lp.highs import INFINITY, Answer, LinearProgram, OutOfTimeError
from optimizer.problem import Problem

_Blocks = list[list[sparse.sparray | None]]
_CLARABEL_TOLERANCES = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}
# An answer that delivers less of some pair's demand than this is no routing at all.
_LEAST_DELIVERED = 0.5


class BestRouting:
    """The constraints of `duality.ratio_constraints` on every pair's flow, scaled to be near 1 at any link speeds.

    A pair's demand counts in widths of its widest path. Its flow over a link counts as the fraction of
    that demand, or of the link if that is less. The columns are the flows [pair, link] and the ratio, then
    for a box the prices, potentials and slacks. The rows are the balances, the loads, and the rest.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        network = problem.network
        # The pairs that can have traffic. No other has a flow.
        self._active = np.flatnonzero(problem.tight_matrices.any(axis=0) if problem.matrices else problem.high)
        self._sources = problem.sources[self._active]
        self._owners = network.owners[problem.destinations[self._active]]
        self._widths = problem.certificate.widths[self._active]
        capacity = problem.capacity[problem.resources]
        # [pair, link] the part of the pair's demand that a flow of 1 stands for.
        self._fractions = np.minimum(capacity / self._widths[:, None], 1)
        routers = np.eye(len(network.routers))
        count = len(problem.capacity)
        # [link, router] 1 where the link leaves the router, and −1 where it enters.
        self._balance = routers[network.tails] - routers[network.heads]
        # [link, resource]
        self._utilization_per_unit = np.eye(count)[problem.resources] / capacity[:, None]

        # A destination's balance follows from the others'.
        kept = np.flatnonzero(routers[self._owners] == 0)
        self._supply = routers[self._sources].ravel()[kept]
        balances = self._per_pair(self._balance)[kept]
        loads = _diagonal(self._widths.repeat(count)) @ self._per_pair(self._utilization_per_unit)
        blocks = self._list_rows(loads) if problem.matrices else self._box_rows(loads)
        other_columns = [None] * (len(blocks[0]) - 1)
        self._rows = sparse.csr_array(sparse.block_array([[balances, *other_columns], *blocks]))
        self._ratio_column = self._fractions.size
        self._cost = np.zeros(self._rows.shape[1])
        self._cost[self._ratio_column] = 1

    def _per_pair(self, effects: Floats) -> sparse.csr_array:
        """From flows to each pair's sums over links of `effects` [link, anything]."""
        each = sparse.kron(sparse.eye_array(len(self._active)), sparse.csr_array(effects.T))
        return sparse.csr_array(each @ _diagonal(self._fractions.ravel()))

    def _per_link(self, block: Floats | sparse.sparray) -> sparse.sparray:
        """The same block for every link whose worst case is bounded."""
        return sparse.kron(sparse.csr_array(block), sparse.eye_array(len(self._problem.capacity)), format="csr")

    def _list_rows(self, loads: sparse.sparray) -> _Blocks:
        """utilization ≤ ratio, for every matrix and link."""
        in_widths = self._problem.tight_matrices[:, self._active] / self._widths
        utilization = self._per_link(in_widths) @ loads
        return [[utilization, _minus_ratio(utilization.shape[0])]]

    def _box_rows(self, loads: sparse.sparray) -> _Blocks:
        """The dual constraints, each as "… ≤ 0". The blocks of columns are flows, ratio, prices, potentials, s⁺, s⁻."""
        problem = self._problem
        count = len(problem.capacity)
        # [arc, pair] the difference of potentials along each arc, whose row is scaled to a largest entry of 1.
        rises = problem.flow_rows.sent.T @ _diagonal(1 / problem.certificate.widths)
        largest_rise = abs(rises).max(axis=1).toarray().ravel()
        scale = _diagonal(1 / np.maximum(largest_rise, problem.flow_rows.used.sum(axis=0)))
        active = sparse.eye_array(len(problem.sources), format="csr")[self._active]

        load_within_potential = [loads, None, None, -self._per_link(active)]
        prices_within_ratio = [None, _minus_ratio(count), self._per_link(np.ones((1, count))), None]
        rise_within_price = [
            None,
            None,
            -self._per_link(scale @ problem.flow_rows.used.T),
            self._per_link(scale @ rises),
        ]
        if problem.oblivious:
            return [load_within_potential, prices_within_ratio, rise_within_price]
        low, high = self._box()
        slack = sparse.eye_array(loads.shape[0])
        return [
            [*load_within_potential, -slack, slack],
            [*prices_within_ratio, None, None],
            [*rise_within_price, None, None],
            [None, None, None, None, self._per_link(high[None]), -self._per_link(low[None])],
        ]

    def _box(self) -> tuple[Floats, Floats]:
        """The lowest and highest demands in widths, scaled so that 1 lies between their largest."""
        low = self._problem.low[self._active] / self._widths
        high = self._problem.high[self._active] / self._widths
        unit = np.sqrt(low.max() * high.max())
        return low / unit, high / unit

    def answers(self, clock: Clock) -> Iterator[Answer]:
        """Clarabel is much faster on this program, but only the simplex method's answers can be refined."""
        import cvxpy

        from optimizer.exact.duality import minimize_ratio

        balances = len(self._supply)
        values = cvxpy.Variable(len(self._cost), nonneg=True)
        rows = [self._rows[:balances] @ values == self._supply, self._rows[balances:] @ values <= 0]
        try:
            minimize_ratio(self._cost @ values, rows, clock, roughly=True, **_CLARABEL_TOLERANCES)
        except OutOfTimeError:
            raise
        except SolverError:
            pass  # The simplex method may still succeed.
        else:
            yield Answer(np.asarray(values.value), -np.concatenate([row.dual_value for row in rows]))
        others = self._rows.shape[0] - balances
        lower = np.append(self._supply, np.full(others, -INFINITY))
        upper = np.append(self._supply, np.zeros(others))
        yield from LinearProgram(self._rows, lower, upper).answers(self._cost, clock.left)

    def at_most(self, answer: Answer, clock: Clock) -> float:
        """The ratio of the answer's routing, enlarged to make up for the flow that it loses on the way."""
        problem = self._problem
        count = len(problem.capacity)
        scaled_flows = answer.values[: self._ratio_column].astype(float).clip(min=0)
        flows = scaled_flows.reshape(self._fractions.shape) * self._fractions
        # [pair, router] what leaves the router less what enters. Below zero, flow is lost there.
        sent = flows @ self._balance
        pairs = np.arange(len(flows))
        sent[pairs, self._owners] = 0
        delivered = sent[pairs, self._sources] + sent.clip(max=0).sum(axis=1)
        if not delivered.min() > _LEAST_DELIVERED:
            return np.inf
        loads = np.zeros((len(problem.sources), count))
        loads[self._active] = flows @ self._utilization_per_unit / delivered[:, None]
        if problem.matrices:
            return worst_of_loads(problem, loads, clock).ratio
        first_price = self._ratio_column + 1
        prices = answer.values[first_price : first_price + count**2].astype(float).reshape(count, count)
        distances = np.stack([problem.certificate.distances(column) for column in prices.T], axis=1)
        bounds = ratios_at_most(loads, distances, problem.low, problem.high)
        return worst_of_loads(problem, loads, clock, bounds).ratio

    def at_least(self, answer: Answer) -> float:
        """The answer's prices name a matrix for each link, and every routing fares badly on one of them.

        Summed over links, the utilizations under these matrices are at most the ratio times their optima,
        and at least what shortest paths would cause.
        """
        balances = len(self._supply)
        prices = (-answer.prices[balances:].astype(float)).clip(min=0)
        demands, optima = self._named_in_list(prices) if self._problem.matrices else self._named_in_box(prices)
        if not optima:
            return 0.0
        lengths = demands @ self._utilization_per_unit.T
        return float(self._shortest(lengths).sum() / optima)

    def _named_in_list(self, prices: Floats) -> tuple[Floats, float]:
        """([pair, resource] each link's mixture of the matrices, the most that the mixtures' optima sum to)"""
        problem = self._problem
        mixture = prices.reshape(-1, len(problem.capacity))
        return problem.tight_matrices[:, self._active].T @ mixture, mixture.sum()

    def _named_in_box(self, prices: Floats) -> tuple[Floats, float]:
        """([pair, resource] each link's matrix, the sum of their optima)"""
        problem = self._problem
        count = len(problem.capacity)
        in_widths = prices[: len(self._active) * count].reshape(-1, count)
        if not problem.oblivious:
            # The last rows' prices say by how much each link's matrix has scaled the box.
            scales = prices[-count:]
            low, high = self._box()
            in_widths = in_widths.clip(np.outer(low, scales), np.outer(high, scales))
        demands = in_widths * self._widths[:, None]
        rates = np.zeros((count, len(problem.sources)))
        rates[:, self._active] = demands.T * problem.network.capacities.min()
        return demands, sum(problem.optimum.utilization(problem.matrix(pairs).rates) for pairs in rates)

    def _shortest(self, lengths: Floats) -> Floats:
        """[pair] its distance under its own `lengths` [pair, link], by Bellman and Ford."""
        network = self._problem.network
        pairs = np.arange(len(lengths))
        found = np.full((len(network.routers), len(pairs)), np.inf)
        found[self._owners, pairs] = 0
        for _ in network.routers:
            np.minimum.at(found, network.tails, lengths.T + found[network.heads])
        distances: Floats = found[self._sources, pairs]
        return distances


def _minus_ratio(rows: int) -> sparse.sparray:
    """The ratio's column, for rows that it bounds."""
    return sparse.csr_array(-np.ones((rows, 1)))


def _diagonal(entries: Floats) -> sparse.sparray:
    return sparse.diags_array(entries)

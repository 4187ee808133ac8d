"""Applegate and Cohen's program for the best routing of pairs, and what an answer to it proves."""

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


class BestRouting:
    """The constraints of `duality.ratio_constraints` on every pair's flow, scaled to be near 1 at any link speeds.

    A pair's demand counts in widths of its widest path. Its flow over a link counts as the fraction of
    that demand, or of the link if that is less. The columns are the flows [pair, link] and the ratio, then
    for a box the prices, potentials and slacks. The rows are the balances, the loads, and the rest.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        network = problem.network
        self._active = np.flatnonzero(problem.tight_matrices.any(axis=0) if problem.matrices else problem.high)
        self._sources = problem.sources[self._active]
        self._owners = network.owners[problem.destinations[self._active]]
        self._widths = problem.certificate.widths[self._active]
        capacity = problem.capacity[problem.resources]
        self._fractions = np.minimum(capacity / self._widths[:, None], 1)
        routers = np.eye(len(network.routers))
        count = len(problem.capacity)
        self._balance = routers[network.tails] - routers[network.heads]
        self._draws = np.eye(count)[problem.resources] / capacity[:, None]

        # A destination's balance follows from the others'.
        kept = np.flatnonzero(routers[self._owners] == 0)
        self._supply = routers[self._sources].ravel()[kept]
        balances = self._per_pair(self._balance)[kept]
        loads = _diagonal(self._widths.repeat(count)) @ self._per_pair(self._draws)
        blocks = self._list_rows(loads) if problem.matrices else self._box_rows(loads)
        self._rows = sparse.csr_array(sparse.block_array([[balances, *[None] * (len(blocks[0]) - 1)], *blocks]))
        self._cost = np.zeros(self._rows.shape[1])
        self._cost[self._fractions.size] = 1

    def _per_pair(self, effects: Floats) -> sparse.csr_array:
        """From flows to each pair's sums over links of `effects` [link, anything]."""
        each = sparse.kron(sparse.eye_array(len(self._active)), sparse.csr_array(effects.T))
        return sparse.csr_array(each @ _diagonal(self._fractions.ravel()))

    def _per_link(self, block: Floats | sparse.sparray) -> sparse.sparray:
        """The same block for every link whose worst case is bounded."""
        return sparse.kron(sparse.csr_array(block), sparse.eye_array(len(self._problem.capacity)), format="csr")

    def _list_rows(self, loads: sparse.sparray) -> _Blocks:
        utilization = self._per_link(self._problem.tight_matrices[:, self._active] / self._widths) @ loads
        return [[utilization, sparse.csr_array(-np.ones((utilization.shape[0], 1)))]]

    def _box_rows(self, loads: sparse.sparray) -> _Blocks:
        problem = self._problem
        count = len(self._problem.capacity)
        rises = problem.rows.sent.T @ _diagonal(1 / problem.certificate.widths)
        arcs = _diagonal(1 / np.maximum(abs(rises).max(axis=1).toarray().ravel(), problem.rows.used.sum(axis=0)))
        chosen = sparse.eye_array(len(problem.sources), format="csr")[self._active]
        blocks: _Blocks = [
            [loads, None, None, -self._per_link(chosen)],
            [None, sparse.csr_array(-np.ones((count, 1))), self._per_link(np.ones((1, count))), None],
            [None, None, -self._per_link(arcs @ problem.rows.used.T), self._per_link(arcs @ rises)],
        ]
        if problem.oblivious:
            return blocks
        low, high = self._box()
        each = sparse.eye_array(loads.shape[0])
        return [
            [*blocks[0], -each, each],
            *([*row, None, None] for row in blocks[1:]),
            [None, None, None, None, self._per_link(high[None]), -self._per_link(low[None])],
        ]

    def _box(self) -> tuple[Floats, Floats]:
        """The lowest and highest demands in widths, scaled so that 1 lies between their largest."""
        low, high = (ends[self._active] / self._widths for ends in (self._problem.low, self._problem.high))
        unit = np.sqrt(low.max() * high.max())
        return low / unit, high / unit

    def answers(self, clock: Clock) -> Iterator[Answer]:
        """Clarabel is much faster on this program, but only the simplex method's answers can be refined."""
        import cvxpy

        from optimizer.exact.duality import minimize_ratio

        equal = len(self._supply)
        values = cvxpy.Variable(len(self._cost), nonneg=True)
        rows = [self._rows[:equal] @ values == self._supply, self._rows[equal:] @ values <= 0]
        try:
            tolerances = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-10)
            minimize_ratio(self._cost @ values, rows, clock, roughly=True, **tolerances)
        except OutOfTimeError:
            raise
        except SolverError:
            pass
        else:
            yield Answer(np.asarray(values.value), -np.concatenate([row.dual_value for row in rows]))
        rest = np.zeros(self._rows.shape[0] - equal)
        program = LinearProgram(self._rows, np.append(self._supply, rest - INFINITY), np.append(self._supply, rest))
        yield from program.answers(self._cost, clock.left)

    def at_most(self, answer: Answer, clock: Clock) -> float:
        """The ratio of the answer's routing, enlarged to make up for the flow that it loses on the way."""
        problem = self._problem
        size = self._fractions.size
        count = len(self._problem.capacity)
        flows = answer.values[:size].astype(float).clip(min=0).reshape(self._fractions.shape) * self._fractions
        sent = flows @ self._balance
        pairs = np.arange(len(flows))
        sent[pairs, self._owners] = 0
        delivered = sent[pairs, self._sources] + sent.clip(max=0).sum(axis=1)
        if not delivered.min() > 0.5:
            return np.inf
        loads = np.zeros((len(problem.sources), count))
        loads[self._active] = flows @ self._draws / delivered[:, None]
        if problem.matrices:
            return worst_of_loads(problem, loads, clock).ratio
        prices = answer.values[size + 1 :][: count**2].astype(float).reshape(count, count)
        distances = np.stack([problem.certificate.distances(column) for column in prices.T], axis=1)
        return worst_of_loads(problem, loads, clock, ratios_at_most(loads, distances, problem.low, problem.high)).ratio

    def at_least(self, answer: Answer) -> float:
        """The answer's prices name a matrix for each link, and every routing fares badly on one of them.

        Summed over links, the utilizations under these matrices are at most the ratio times their optima,
        and at least what shortest paths would cause.
        """
        problem = self._problem
        count = len(self._problem.capacity)
        prices = (-answer.prices[len(self._supply) :].astype(float)).clip(min=0)
        if problem.matrices:
            mixture = prices.reshape(-1, count)
            demands = problem.tight_matrices[:, self._active].T @ mixture
            optima = mixture.sum()
        else:
            demands = prices[: len(self._active) * count].reshape(-1, count)
            if not problem.oblivious:
                demands = demands.clip(*(np.outer(ends, prices[-count:]) for ends in self._box()))
            demands = demands * self._widths[:, None]
            whole = np.zeros((count, len(problem.sources)))
            whole[:, self._active] = demands.T * problem.network.capacities.min()
            optima = sum(problem.optimum.utilization(problem.matrix(pairs).rates) for pairs in whole)
        return float(self._shortest(demands @ self._draws.T).sum() / optima) if optima else 0.0

    def _shortest(self, lengths: Floats) -> Floats:
        """[pair] its distance under its own `lengths` [pair, link]."""
        network = self._problem.network
        pairs = np.arange(len(lengths))
        found = np.full((len(network.routers), len(pairs)), np.inf)
        found[self._owners, pairs] = 0
        for _ in network.routers:
            np.minimum.at(found, network.tails, lengths.T + found[network.heads])
        distances: Floats = found[self._sources, pairs]
        return distances


def _diagonal(entries: Floats) -> sparse.sparray:
    return sparse.diags_array(entries)

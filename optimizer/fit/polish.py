"""Local search over whole next hops, one router at a time: a lie stays only if it earns its cost."""

from functools import lru_cache

import numpy as np

from netmodel.limits import MAX_NEXT_HOPS
from netmodel.loads import unit_flows
from netmodel.network import Floats, Ints
from optimizer.clock import Clock
from optimizer.fit import kernel
from optimizer.fit.objective import SQUARINGS, FitGoal
from optimizer.graph.dags import ecmp_shares
from optimizer.rounding.limits import HopLimits

_PASSES = 6
_PENALTY = 10.0
_TOTALS = np.arange(1, MAX_NEXT_HOPS + 1)


class Polish:
    """`before` [destination, link] is a routing in use: to leave a router's splits there costs as much as a lie.

    An MLU above the goal's limit under one of the `cuts` [destination, router, matrix] is penalised.
    """

    def __init__(self, goal: FitGoal, limits: HopLimits, before: Floats | None, cuts: Floats | None = None) -> None:
        problem = goal.problem
        network = goal.problem.network
        self._goal = goal
        self._network = network
        self._before = before
        self._limits = limits
        self._count = goal.samples.shape[2]
        self._sent = goal.samples if cuts is None else np.concatenate([goal.samples, cuts], axis=2)
        self._ecmp = ecmp_shares(network)
        self._links = [np.flatnonzero(network.tails == router) for router in range(len(network.routers))]
        self._draws = np.eye(len(problem.capacity))[problem.resources] / problem.capacity

    def run(self, shares: Floats, clock: Clock) -> Floats:
        """Shares that score better, or need fewer lies. Each router is taken in turn, the quietest first."""
        shares = shares.copy()
        tables = [self._tables(row) for row in shares]
        utilization = sum(loads.T @ sent for (_, loads), sent in zip(tables, self._sent, strict=True))
        self._scored, self._guarded = (part.copy() for part in np.split(utilization, [self._count], axis=1))
        traffic = np.array([sent @ passes for (passes, _), sent in zip(tables, self._sent.mean(axis=2), strict=True)])
        choosing = self._network.remote.T & [len(links) > 1 for links in self._links]
        places = np.argwhere(choosing)[np.argsort(traffic[choosing], kind="stable")].tolist()
        for number in range(_PASSES):
            clock.report(f"fewer lies: pass {number + 1} of at most {_PASSES}")
            start = shares.copy()
            for destination, router in places:
                if clock.expired:
                    break
                if self._move(shares[destination], destination, router, *tables[destination]):
                    tables[destination] = self._tables(shares[destination])
            if np.array_equal(shares, start):
                break
        return shares

    def cost(self, shares: Floats) -> float:
        """What `run` lowers, without the cuts: the mean smooth MLU, and the cost of lies and of changes."""
        samples = self._goal.samples
        utilization = np.sum([self._tables(row)[1].T @ sent for row, sent in zip(shares, samples, strict=True)], axis=0)
        score = kernel.mean_mlus(utilization, np.zeros((1, len(utilization))), np.zeros(self._count), SQUARINGS)
        places = [(destination, self._links[router]) for destination, router in np.argwhere(self._network.remote.T)]
        return float(score[0] + sum(self._options(shares[place], *place)[1][0] for place in places))

    def _tables(self, row: Floats) -> tuple[Floats, Floats]:
        """For one destination: ([source, router] visits, [source, resource] utilization per unit of demand)."""
        flows = unit_flows(self._network, row)
        return flows.visits, flows.crossings @ self._draws

    def _move(self, row: Floats, destination: int, router: int, passes: Floats, loads: Floats) -> bool:
        """Give one router its best splits; whether they are new."""
        links = self._links[router]
        heads = self._network.heads[links]
        options, costs = self._options(row[links], destination, links)
        loop_free = ~options[:, passes[heads, router] > 0].any(axis=1)
        options = options[loop_free]
        costs = costs[loop_free]
        if len(options) == 1:
            return False
        changes = (options - row[links]) @ (self._draws[links] + loads[heads])
        traffic, cut_traffic = np.split(passes[:, router] @ self._sent[destination], [self._count])
        costs += kernel.mean_mlus(self._scored, changes, traffic, SQUARINGS)
        if len(cut_traffic):
            peaks = (self._guarded + changes[:, :, None] * cut_traffic).max(axis=1)
            costs += _PENALTY * (peaks - self._goal.limit).clip(min=0).sum(axis=1)
        best = int(costs.argmin())
        if costs[best] > costs[0] - 1e-9:
            return False
        row[links] = options[best]
        self._scored += np.outer(changes[best], traffic)
        self._guarded += np.outer(changes[best], cut_traffic)
        return True

    def _options(self, now: Floats, destination: int, links: Ints) -> tuple[Floats, Floats]:
        """([option, link] splits, the present ones first; [option] what their lies cost)."""
        plain = self._ecmp[destination, links]
        known = [now, plain] if self._before is None else [now, plain, self._before[destination, links]]
        options = np.vstack([*known, _neighbours(tuple(_counts(now[None])[0]), self._limits)])
        counts = _counts(options)
        fitting = counts.sum(axis=1) <= self._limits.max_next_hops
        options = options[fitting]
        counts = counts[fitting]
        # Lies add to OSPF's own next hops if all of those are wanted, and else replace them.
        lies = counts.sum(axis=1) - (plain > 0).sum() * counts[:, plain > 0].all(axis=1)
        if self._before is not None:
            lies += np.abs(options - known[2]).max(axis=1) > 1e-9
        return options, self._goal.lie_cost * lies


def _counts(splits: Floats) -> Floats:
    """[option, link] the fewest next hops that give these splits."""
    scaled = splits[:, None] * _TOTALS[:, None]
    totals = _TOTALS[(np.abs(scaled - np.rint(scaled)).max(axis=2) < 1e-6).argmax(axis=1)]
    counts: Floats = np.rint(splits * totals[:, None])
    return counts


@lru_cache(maxsize=4096)
def _neighbours(counts: tuple[float, ...], limits: HopLimits) -> Floats:
    """[option, link] the splits over one link, with a little more or less on one link, or coarser than `counts`."""
    now = np.array(counts)
    single = np.eye(len(counts))
    coarser = np.rint(np.arange(1, now.max())[:, None] * now / max(now.max(), 1))
    finer = [factor * now + single for factor in (1, 2, 4, 8)]
    options = np.vstack([single, now - single, *finer, coarser])
    options = options[limits.allow(options)]
    return np.unique(options / options.sum(axis=1, keepdims=True), axis=0)

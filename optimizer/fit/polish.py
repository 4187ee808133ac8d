"""Local search over whole next hops, one router at a time: a lie stays only if it earns its cost.

A descent cannot count lies, so it leaves many that gain next to nothing. This is coordinate descent on the mean score
plus the cost of lies. Loads are linear in any one router's splits, so each of its options is scored without routing
the traffic again. A pass costs destinations × routers × options × links × matrices.
"""

from functools import lru_cache
from typing import NamedTuple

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
# What it costs, in mean score, if the MLU under one cut passes the limit by 1.
_PENALTY = 10.0
# Costs and shares that differ by less are equal but for rounding errors.
_TIE = 1e-9
# The numbers of next hops that a FIB entry can have, and how nearly whole a share of such a number must be.
_TOTALS = np.arange(1, MAX_NEXT_HOPS + 1)
_WHOLE = 1e-6


class _Flows(NamedTuple):
    """Where one unit from each router goes, on its way to one destination."""

    visits: Floats  # [source, router]
    loads: Floats  # [source, resource] the utilization that it causes


class Polish:
    """`before` [destination, link] is a routing in use: to leave a router's splits there costs as much as a lie.

    `cuts` [destination, router, matrix] are matrices that have broken the guard, each with an optimum of 1. An MLU
    above the goal's limit under one of them is penalised.
    """

    def __init__(self, goal: FitGoal, limits: HopLimits, before: Floats | None, cuts: Floats | None = None) -> None:
        problem = goal.problem
        network = problem.network
        self._goal = goal
        self._network = network
        self._before = before
        self._limits = limits
        self._sample_count = goal.samples.shape[2]
        # [destination, router, matrix] the samples, and then the cuts.
        self._sent = goal.samples if cuts is None else np.concatenate([goal.samples, cuts], axis=2)
        self._ecmp = ecmp_shares(network)
        self._links_from = [np.flatnonzero(network.tails == router) for router in range(len(network.routers))]
        # [link, resource]
        self._utilization_per_unit = np.eye(len(problem.capacity))[problem.resources] / problem.capacity

    def run(self, shares: Floats, clock: Clock) -> Floats:
        """Shares that score better, or need fewer lies. Each router is taken in turn, the quietest first."""
        shares = shares.copy()
        flows = [self._flows(row) for row in shares]
        utilization = _utilization(flows, self._sent)
        # Both are [resource, matrix], and follow every move.
        self._under_samples = utilization[:, : self._sample_count].copy()
        self._under_cuts = utilization[:, self._sample_count :].copy()
        places = self._quietest_first(flows)
        for number in range(_PASSES):
            clock.report(f"fewer lies: pass {number + 1} of at most {_PASSES}")
            start = shares.copy()
            for destination, router in places:
                if clock.expired:
                    break
                if self._move(shares[destination], destination, router, flows[destination]):
                    flows[destination] = self._flows(shares[destination])
            if np.array_equal(shares, start):
                break
        return shares

    def cost(self, shares: Floats) -> float:
        """What `run` lowers, without the cuts: the mean smooth MLU, and the cost of lies and of changes."""
        utilization = _utilization([self._flows(row) for row in shares], self._goal.samples)
        no_change = np.zeros((1, len(utilization)))
        score = kernel.mean_mlus(utilization, no_change, np.zeros(self._sample_count), SQUARINGS)[0]
        cost_of_lies = 0.0
        for destination, router in np.argwhere(self._network.remote.T):
            links = self._links_from[router]
            _, costs = self._options(shares[destination, links], destination, links)
            cost_of_lies += costs[0]
        return float(score + cost_of_lies)

    def _flows(self, row: Floats) -> _Flows:
        """`row` [link] are one destination's shares."""
        flows = unit_flows(self._network, row)
        return _Flows(flows.visits, flows.crossings @ self._utilization_per_unit)

    def _quietest_first(self, flows: list[_Flows]) -> list[list[int]]:
        """Each (destination, router) with more than one link to choose from, by its mean traffic."""
        mean_sent = self._sent.mean(axis=2)
        traffic = np.array([sent @ each.visits for each, sent in zip(flows, mean_sent, strict=True)])
        choosing = self._network.remote.T & [len(links) > 1 for links in self._links_from]
        order = np.argsort(traffic[choosing], kind="stable")
        places: list[list[int]] = np.argwhere(choosing)[order].tolist()
        return places

    def _move(self, row: Floats, destination: int, router: int, flows: _Flows) -> bool:
        """Give one router its best splits in `row`; whether they are new."""
        links = self._links_from[router]
        heads = self._network.heads[links]
        options, costs = self._options(row[links], destination, links)
        leads_back = flows.visits[heads, router] > 0
        loop_free = ~options[:, leads_back].any(axis=1)
        options = options[loop_free]
        costs = costs[loop_free]
        if len(options) == 1:
            return False

        # [link, resource] the utilization that a unit causes on each of the router's links and beyond it.
        onward = self._utilization_per_unit[links] + flows.loads[heads]
        changes = (options - row[links]) @ onward
        traffic = flows.visits[:, router] @ self._sent[destination]
        sample_traffic, cut_traffic = np.split(traffic, [self._sample_count])
        costs += kernel.mean_mlus(self._under_samples, changes, sample_traffic, SQUARINGS)
        if len(cut_traffic):
            mlus = (self._under_cuts + changes[:, :, None] * cut_traffic).max(axis=1)
            costs += _PENALTY * (mlus - self._goal.limit).clip(min=0).sum(axis=1)

        best = int(costs.argmin())
        if costs[best] > costs[0] - _TIE:
            return False
        row[links] = options[best]
        self._under_samples += np.outer(changes[best], sample_traffic)
        self._under_cuts += np.outer(changes[best], cut_traffic)
        return True

    def _options(self, now: Floats, destination: int, links: Ints) -> tuple[Floats, Floats]:
        """([option, link] splits, the present ones first; [option] what their lies cost)."""
        plain = self._ecmp[destination, links]
        in_use = None if self._before is None else self._before[destination, links]
        known = [now, plain] if in_use is None else [now, plain, in_use]
        counts_now = tuple(_counts(now[None])[0])
        options = np.vstack([*known, _neighbours(counts_now, self._limits)])
        counts = _counts(options)
        fitting = counts.sum(axis=1) <= self._limits.max_next_hops
        options = options[fitting]
        counts = counts[fitting]

        # Lies add to OSPF's own next hops if all of those are wanted, and else replace them.
        shortest = plain > 0
        inherited = shortest.sum() * counts[:, shortest].all(axis=1)
        lies = counts.sum(axis=1) - inherited
        if in_use is not None:
            changed = np.abs(options - in_use).max(axis=1) > _TIE
            lies += changed
        return options, self._goal.lie_cost * lies


def _utilization(flows: list[_Flows], sent: Floats) -> Floats:
    """[resource, matrix] under the matrices `sent` [destination, router, matrix]."""
    return np.asarray(sum(each.loads.T @ rates for each, rates in zip(flows, sent, strict=True)))


def _counts(splits: Floats) -> Floats:
    """[option, link] the fewest next hops that give these splits."""
    scaled = splits[:, None] * _TOTALS[:, None]  # [option, total, link]
    whole = np.abs(scaled - np.rint(scaled)).max(axis=2) < _WHOLE
    totals = _TOTALS[whole.argmax(axis=1)]
    counts: Floats = np.rint(splits * totals[:, None])
    return counts


@lru_cache(maxsize=4096)
def _neighbours(counts: tuple[float, ...], limits: HopLimits) -> Floats:
    """[option, link] the splits over one link, with a little more or less on one link, or coarser than `counts`."""
    now = np.array(counts)
    single = np.eye(len(counts))
    smaller_maxima = np.arange(1, now.max())
    coarser = np.rint(smaller_maxima[:, None] * now / max(now.max(), 1))
    finer = [factor * now + single for factor in (1, 2, 4, 8)]
    options = np.vstack([single, now - single, *finer, coarser])
    options = options[limits.allow(options)]
    return np.unique(options / options.sum(axis=1, keepdims=True), axis=0)

"""Local search over whole next hops, against the matrices known to be bad for each link.

A *cut* is a link and a matrix whose optimum is 1. The link's utilization under that matrix is a
lower bound on the ratio, and linear in any one router's splits. Annealing lowers the largest cut;
exact programs then judge the outcome and supply new cuts.
"""

from itertools import product

import numpy as np

from netmodel.loads import unit_flows
from netmodel.network import Bools, Floats, Ints
from optimizer.clock import Clock
from optimizer.exact.link import LinkProgram
from optimizer.jit import Singles, compiled
from optimizer.lp.highs import OutOfTimeError
from optimizer.problem import Problem
from optimizer.rounding.limits import HopLimits

_ROUNDS = 8
_OPTIONS = 12
# Links whose worst case is within this fraction of the ratio give a cut.
_NEAR = 0.04
_MOVES_PER_ROUTER = 1500
# Temperatures, as fractions of the ratio.
_HOT = 1e-3
_COLD = 3e-6


def improve(
    problem: Problem, dags: Bools, ideal: Floats, shares: Floats, limits: HopLimits, seed: int, clock: Clock
) -> Floats:
    """Rounded shares with a ratio no higher than that of `shares`."""
    routers = _Routers(problem, dags, ideal, shares, limits)
    cuts = _Cuts(problem)
    random = np.random.default_rng(seed)
    try:
        least = cuts.add(shares, clock)
        for number in range(_ROUNDS if routers.count else 0):
            clock.report(f"rounding: search {number + 1} of {_ROUNDS}")
            candidate = routers.anneal(shares, *cuts.linearized(shares), random)
            if np.array_equal(candidate, shares):
                break
            if (ratio := cuts.add(candidate, clock)) < least * (1 - 1e-6):
                least = ratio
                shares = candidate
    except OutOfTimeError:
        pass
    return shares


class _Cuts:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._program = None if problem.matrices else LinkProgram(problem)
        self._resources: list[int] = []
        self._demands: list[Floats] = []

    def add(self, shares: Floats, clock: Clock) -> float:
        """Add the worst matrix of each link that is nearly the worst; return the exact ratio."""
        problem = self._problem
        loads = problem.unit_loads(shares)
        known = zip(self._resources, self._demands, strict=True)
        ratio = max((float(loads[:, resource] @ demands) for resource, demands in known), default=0.0)
        found = []
        for resource in np.flatnonzero(loads.any(axis=0)).tolist():
            load = loads[:, resource]
            if self._program is None:
                demands = problem.tight_matrices[np.argmax(problem.tight_matrices @ load)]
            elif (worst := self._program.exceed(load, ratio * (1 - _NEAR), clock)).demands is not None:
                demands = worst.demands * worst.ratio / (load @ worst.demands)
            else:
                continue
            found.append((float(load @ demands), resource, demands))
            ratio = max(ratio, found[-1][0])
        for value, resource, demands in found:
            if value >= ratio * (1 - _NEAR):
                self._resources.append(resource)
                self._demands.append(demands)
        return ratio

    def linearized(self, shares: Floats) -> tuple[Floats, Floats]:
        """([cut] utilization, [destination, link, cut] its derivative by each share)."""
        problem = self._problem
        network = self._problem.network
        resources = np.array(self._resources)
        demands = np.array(self._demands)
        shape = (len(shares), len(network.routers), len(resources))
        onward = np.zeros(shape)
        rates = np.zeros(shape)
        onward[problem.destinations, problem.sources] = problem.unit_loads(shares)[:, resources]
        rates[problem.destinations, problem.sources] = demands.T
        passing = np.array([unit_flows(network, row).visits.T @ sent for row, sent in zip(shares, rates, strict=True)])
        own = (problem.resources[:, None] == resources) / problem.capacity[resources]
        slopes = passing[:, network.tails] * (onward[:, network.heads] + own)
        return (rates * onward).sum(axis=(0, 1)), slopes


class _Routers:
    """For each router with a choice: its present rounding, and the others nearest to its ideal splits."""

    def __init__(self, problem: Problem, dags: Bools, ideal: Floats, shares: Floats, limits: HopLimits) -> None:
        tails = problem.network.tails
        self._places: list[tuple[int, Ints]] = []
        self._options: list[Floats] = []
        for destination, router in product(range(len(dags)), range(len(problem.network.routers))):
            links = np.flatnonzero(dags[destination] & (tails == router))
            if len(links) > 1:
                options = _roundings(ideal[destination, links], limits)
                self._places.append((destination, links))
                self._options.append(np.vstack([shares[destination, links], options]))
        self.count = len(self._places)

    def anneal(self, shares: Floats, values: Floats, slopes: Floats, random: np.random.Generator) -> Floats:
        effects = np.zeros((self.count, _OPTIONS + 1, len(values)), np.float32)
        drift = np.full((self.count, _OPTIONS + 1), 1e9)
        for index, ((destination, links), options) in enumerate(zip(self._places, self._options, strict=True)):
            change = options - shares[destination, links]
            effects[index, : len(options)] = change @ slopes[destination, links] / values.max()
            # Cuts that are not known yet make any change a risk, the more so the busier the router.
            drift[index, : len(options)] = np.abs(effects[index, : len(options)]).max(axis=1) ** 2
            drift[index, : len(options)] += 1e-6 * change.any(axis=1)
        start = drift.argmin(axis=1)
        choice = _anneal(
            values / values.max(), effects, drift, start, random.random((_MOVES_PER_ROUTER * self.count, 3))
        )
        result = shares.copy()
        for (destination, links), options, chosen in zip(self._places, self._options, choice, strict=True):
            result[destination, links] = options[chosen]
        return result


def _roundings(ideal: Floats, limits: HopLimits) -> Floats:
    """[option, link] the whole splits nearest to `ideal`."""
    most = limits.per_link
    scaled = np.arange(0.625, most + 0.5, 0.125)[:, None, None] * ideal / ideal.max()
    nudges = np.vstack([np.zeros(len(ideal)), np.eye(len(ideal)), -np.eye(len(ideal))])
    counts = (np.rint(scaled) + nudges).reshape(-1, len(ideal)).clip(0, most)
    counts = counts[limits.allow(counts)]
    options = np.unique(counts / counts.sum(axis=1, keepdims=True), axis=0)
    nearest: Floats = options[np.argsort(((options - ideal) ** 2).sum(axis=1), kind="stable")[:_OPTIONS]]
    return nearest


@compiled
def _anneal(values: Floats, effects: Singles, drift: Floats, choice: Ints, dice: Floats) -> Ints:
    """Minimise max over cuts of (values + Σ effects[router, choice]) + Σ drift[router, choice]."""
    routers, options, cuts = effects.shape
    level = values.astype(np.float32)
    best = choice.copy()
    least = 1.0
    penalty = 0.0
    energy = 1.0
    for move in range(len(dice)):
        router = int(dice[move, 0] * routers)
        option = int(dice[move, 1] * options)
        old = choice[router]
        if drift[router, option] > 1e6 or option == old:
            continue
        top = np.float32(0)
        for cut in range(cuts):
            top = max(top, level[cut] + effects[router, option, cut] - effects[router, old, cut])
        new_penalty = penalty + drift[router, option] - drift[router, old]
        temperature = _HOT * (_COLD / _HOT) ** (move / len(dice))
        if top + new_penalty < energy - temperature * np.log(dice[move, 2] + 1e-300):
            for cut in range(cuts):
                level[cut] += effects[router, option, cut] - effects[router, old, cut]
            choice[router] = option
            penalty = new_penalty
            energy = top + new_penalty
            if energy < least:
                best = choice.copy()
                least = energy
    return best

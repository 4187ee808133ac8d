"""Ratio-aware rounding: fix routers in batches, and let the others make up for each batch."""

from dataclasses import replace

import numpy as np

from netmodel.loads import router_traffic
from netmodel.network import Bools, Floats
from optimizer.clock import Clock
from optimizer.descent.joint import Descent, Point
from optimizer.rounding.limits import HopLimits
from optimizer.rounding.nearest import nearest

_BATCHES = 12
_SHARPNESS = 2048
_STEPS = 80
# At the busiest router. Quieter ones get coarser splits, and so fewer lies.
_HOP_COST = 2e-8
_GOOD_ENOUGH = 1e-3


def round_splits(descent: Descent, ideal: Point, limits: HopLimits, passes: int, seed: int, clock: Clock) -> Point:
    """Round all routers. Each further pass frees a random half of them, and keeps the outcome if it is better."""
    random = np.random.default_rng(seed)
    best = _round_in_batches(descent, ideal, descent.choosing, limits, clock)
    for _ in range(passes - 1):
        if clock.expired or best.value <= ideal.value * (1 + _GOOD_ENOUGH):
            break
        free = descent.choosing & (random.random(descent.choosing.shape) < 0.5)
        freed = descent.run(best, [_SHARPNESS], clock.quiet(), _STEPS, ~free)
        freed = replace(freed, shares=np.where(free[:, descent.problem.network.tails], freed.shares, best.shares))
        trial = _round_in_batches(descent, freed, free, limits, clock)
        best = min(best, trial, key=lambda point: point.value)
    return best


def _round_in_batches(descent: Descent, point: Point, free: Bools, limits: HopLimits, clock: Clock) -> Point:
    """The busiest `free` routers go first, while most is left to compensate."""
    network = descent.problem.network
    traffic = router_traffic(network, point.shares, descent.problem.base.rates) * descent.choosing
    weight = np.maximum(traffic / max(traffic.max(), 1e-300), 1e-3)
    hop_cost = _HOP_COST / weight**2
    order = np.argsort(-(weight * free), axis=None, kind="stable")[: free.sum()]
    cuts = np.unique(np.ceil(len(order) * np.linspace(0, 1, _BATCHES + 1)[1:] ** 2).astype(int))
    frozen = ~free
    for number, cut in enumerate(cuts, start=1):
        clock.report(f"rounding: batch {number} of {len(cuts)}")
        frozen.flat[order[: None if clock.expired else cut]] = True
        rounded = nearest(network, point.shares, limits.virtual_links, limits.max_next_hops, hop_cost)
        shares: Floats = np.where((frozen & free)[:, network.tails], rounded, point.shares)
        point = descent.run(replace(point, shares=shares), [_SHARPNESS], clock.quiet(), _STEPS, frozen)
        # The descent returns frozen shares only to within rounding error.
        point = replace(point, shares=np.where(frozen[:, network.tails], shares, point.shares))
        if frozen.all():
            break
    return point

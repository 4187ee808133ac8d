"""The compiled inner loops of the joint descent.

Each function handles a block of links at once: the last axis of every table is a "lane", one
per link whose worst case is being bounded. A block's tables fit in the processor's cache, and
the loops over lanes become vector instructions.
"""

import numpy as np
from numpy.typing import NDArray

from optimizer.jit import Doubles, Indices, Singles, compiled

_ZERO = np.float32(0)
_HALF = np.float32(0.5)
_ONE = np.float32(1)
_TWO = np.float32(2)
_TINY = np.float32(1e-30)


@compiled
def spread_loads(arcs: Indices, shares: Doubles, draw: Singles, first: int, load: Singles) -> None:
    """load[u] = Σ over arcs u→v of share · (load[v] + the arc's own utilization per unit).

    `arcs` is [arc, (tail row, head row, resource)], downstream first; `load` is
    [destination and router, lane]; `first` is the resource of lane 0.
    """
    lanes = load.shape[1]
    load[:] = _ZERO
    for arc in range(len(arcs)):
        tail = arcs[arc, 0]
        head = arcs[arc, 1]
        share = np.float32(shares[arc])
        for lane in range(lanes):
            load[tail, lane] += share * load[head, lane]
        own = arcs[arc, 2] - first
        if 0 <= own < lanes:
            load[tail, own] += share * draw[own]


@compiled
def pull_back_loads(
    arcs: Indices, shares: Doubles, draw: Singles, first: int, load: Singles, pull: Singles, slope: Doubles
) -> None:
    """The adjoint of `spread_loads`: from `pull` = ∂/∂load to `slope` = ∂/∂shares."""
    lanes = load.shape[1]
    for arc in range(len(arcs) - 1, -1, -1):
        tail = arcs[arc, 0]
        head = arcs[arc, 1]
        share = np.float32(shares[arc])
        total = _ZERO
        for lane in range(lanes):
            total += pull[tail, lane] * load[head, lane]
        for lane in range(lanes):
            pull[head, lane] += share * pull[tail, lane]
        own = arcs[arc, 2] - first
        if 0 <= own < lanes:
            total += pull[tail, own] * draw[own]
        slope[arc] = total


@compiled
def place_prices(rows: Doubles, per_capacity: Doubles, least: float, slots: Singles) -> None:
    """Fill the price slots from one row of π·capacity per lane, laid end to end."""
    count = len(per_capacity)
    for lane in range(len(rows) // count):
        for resource in range(count):
            slots[resource + 1, lane] = (rows[lane * count + resource] + least) * per_capacity[resource]


@compiled
def pull_back_prices(pull: Singles, per_capacity: Doubles, factor: float, slope: Doubles) -> None:
    """The adjoint of `place_prices`, times `factor`."""
    count = len(per_capacity)
    for lane in range(len(slope) // count):
        for resource in range(count):
            slope[lane * count + resource] = factor * pull[resource + 1, lane] * per_capacity[resource]


@compiled
def soft_distances(steps: Indices, softness: float, slots: Singles, old: Singles, new: Singles) -> None:
    """Run the distance steps with min(a, b) ≈ (a + b − √((a − b)² + 4·softness²·ab)) / 2, which is never above it.

    `old` and `new` [step, lane] receive the derivatives by a and by b.
    """
    blend = np.float32(2 * softness * softness)
    for step in range(len(steps)):
        out = steps[step, 0]
        left = steps[step, 1]
        right = steps[step, 2]
        if steps[step, 3]:
            for lane in range(slots.shape[1]):
                slots[out, lane] = slots[left, lane] + slots[right, lane]
            continue
        for lane in range(slots.shape[1]):
            a = slots[out, lane]
            b = slots[left, lane] + slots[right, lane]
            root = np.sqrt((a - b) * (a - b) + _TWO * blend * a * b + _TINY)
            # The same value as the formula, without subtracting nearly equal numbers.
            slots[out, lane] = (_TWO - blend) * a * b / (a + b + root)
            half = _HALF / root
            old[step, lane] = _HALF - (a - b + blend * b) * half
            new[step, lane] = _HALF - (b - a + blend * a) * half


@compiled
def pull_back_distances(steps: Indices, old: Singles, new: Singles, pull: Singles) -> None:
    """The adjoint of `soft_distances`: moves `pull` = ∂/∂slots back to the prices' slots."""
    for step in range(len(steps) - 1, -1, -1):
        out = steps[step, 0]
        left = steps[step, 1]
        right = steps[step, 2]
        if steps[step, 3]:
            for lane in range(pull.shape[1]):
                new[step, lane] = pull[out, lane]
        else:
            for lane in range(pull.shape[1]):
                new[step, lane] *= pull[out, lane]
                pull[out, lane] *= old[step, lane]
        for lane in range(pull.shape[1]):
            pull[left, lane] += new[step, lane]
        for lane in range(pull.shape[1]):
            pull[right, lane] += new[step, lane]


@compiled
def hard_distances(steps: Indices, slots: Doubles) -> None:
    """Run the distance steps with the true minimum."""
    for step in range(len(steps)):
        out = steps[step, 0]
        left = steps[step, 1]
        right = steps[step, 2]
        for lane in range(slots.shape[1]):
            through = slots[left, lane] + slots[right, lane]
            slots[out, lane] = through if steps[step, 3] else min(through, slots[out, lane])


@compiled
def box_ratios(
    pairs: Indices, box: Singles, load: Singles, slots: Singles, steep: Singles, ratio: Singles, cost: Singles
) -> None:
    """Solve Σ middle·z + radius·|z| = 0 for each lane's `ratio`, where z = load − ratio·distance.

    |z| is a parabola within 1/`steep` of zero. `pairs` is [pair, (load row, distance slot)] and
    `box` is [pair, (middle, radius)]. The sum is convex and falls, so Newton's method converges
    from the `ratio` passed in. `cost` receives Σ worst demand · distance.
    """
    lanes = load.shape[1]
    excess = np.empty(lanes, np.float32)
    for _ in range(40):
        excess[:] = _ZERO
        cost[:] = _TINY
        for pair in range(len(pairs)):
            row = pairs[pair, 0]
            slot = pairs[pair, 1]
            middle = box[pair, 0]
            radius = box[pair, 1]
            for lane in range(lanes):
                z = load[row, lane] - ratio[lane] * slots[slot, lane]
                side = min(max(z * steep[lane], -_ONE), _ONE)
                demand = middle + radius * side
                excess[lane] += demand * z - _HALF * radius * side * side / steep[lane]
                cost[lane] += demand * slots[slot, lane]
        change = _ZERO
        for lane in range(lanes):
            step = max(excess[lane] / cost[lane], -ratio[lane])
            ratio[lane] += step
            change = max(change, abs(step) / (ratio[lane] + np.float32(0.01)))
        # Convergence is quadratic: the error left is about the square of this.
        if change < 2e-4:
            return


@compiled
def pull_back_box(
    pairs: Indices,
    box: Singles,
    load: Singles,
    slots: Singles,
    steep: Singles,
    ratio: Singles,
    scale: Singles,
    load_pull: Singles,
    slot_pull: Singles,
) -> None:
    """∂ratio/∂load = demand/cost and ∂ratio/∂distance = −ratio·demand/cost; `scale` is weight/cost."""
    for pair in range(len(pairs)):
        row = pairs[pair, 0]
        slot = pairs[pair, 1]
        middle = box[pair, 0]
        radius = box[pair, 1]
        for lane in range(load.shape[1]):
            z = load[row, lane] - ratio[lane] * slots[slot, lane]
            load_pull[row, lane] = scale[lane] * (middle + radius * min(max(z * steep[lane], -_ONE), _ONE))
        for lane in range(load.shape[1]):
            slot_pull[slot, lane] -= ratio[lane] * load_pull[row, lane]


@compiled
def oblivious_ratios(
    pairs: Indices, load: Singles, slots: Singles, squarings: int, ratio: Singles, part: Singles
) -> None:
    """`ratio` = the 2^squarings-norm of load/distance over pairs; `part` [pair, lane] = ∂log/∂log."""
    lanes = load.shape[1]
    ratio[:] = _TINY
    for pair in range(len(pairs)):
        row = pairs[pair, 0]
        slot = pairs[pair, 1]
        for lane in range(lanes):
            part[pair, lane] = load[row, lane] / slots[slot, lane]
            ratio[lane] = max(ratio[lane], part[pair, lane])
    # Terms that would end below 1e-9 are dropped, before they become slow subnormal numbers.
    floor = np.float32(1e-9 ** (0.5**squarings))
    for pair in range(len(pairs)):
        for lane in range(lanes):
            relative = part[pair, lane] / ratio[lane]
            part[pair, lane] = relative if relative > floor else _ZERO
    flat = part.reshape(-1)
    for _ in range(squarings):
        for index in range(len(flat)):
            flat[index] *= flat[index]
    total = np.full(lanes, _TINY, np.float32)
    for pair in range(len(pairs)):
        for lane in range(lanes):
            total[lane] += part[pair, lane]
    for lane in range(lanes):
        ratio[lane] *= total[lane] ** (0.5**squarings)
        total[lane] = _ONE / total[lane]
    for pair in range(len(pairs)):
        for lane in range(lanes):
            part[pair, lane] *= total[lane]


@compiled
def pull_back_oblivious(
    pairs: Indices, load: Singles, slots: Singles, part: Singles, scale: Singles, load_pull: Singles, slot_pull: Singles
) -> None:
    """The adjoint of `oblivious_ratios`; `scale` is weight · ratio."""
    for pair in range(len(pairs)):
        row = pairs[pair, 0]
        slot = pairs[pair, 1]
        for lane in range(load.shape[1]):
            load_pull[row, lane] = scale[lane] * part[pair, lane] / (load[row, lane] + _TINY)
        for lane in range(load.shape[1]):
            slot_pull[slot, lane] -= scale[lane] * part[pair, lane] / slots[slot, lane]


@compiled
def soft_maximum(ratio: Singles, power: float, weight: Singles) -> tuple[float, float]:
    """(top, total) with Σ ratio^power = top^power · total; `weight` = (ratio/top)^power / ratio."""
    top = max(float(ratio.max()), 1e-30)
    total = 0.0
    for lane in range(len(ratio)):
        term = (ratio[lane] / top) ** power if ratio[lane] > 1e-9 else 0.0
        weight[lane] = term / ratio[lane] if term > 1e-12 else 0.0
        total += term
    return top, total


@compiled
def to_simplices(roots: Doubles, starts: Indices, points: Doubles) -> None:
    """points = roots² / Σ roots² within each group; group g spans starts[g] to starts[g + 1]."""
    for group in range(len(starts) - 1):
        total = 0.0
        for index in range(starts[group], starts[group + 1]):
            total += roots[index] * roots[index]
        for index in range(starts[group], starts[group + 1]):
            points[index] = roots[index] * roots[index] / total


@compiled
def pull_back_simplices(roots: Doubles, starts: Indices, free: NDArray[np.bool_], slope: Doubles) -> None:
    """Turn `slope` from ∂/∂points into ∂/∂roots, or zero in the groups that are not `free`."""
    for group in range(len(starts) - 1):
        total = mean = 0.0
        for index in range(starts[group], starts[group + 1]):
            total += roots[index] * roots[index]
            mean += roots[index] * roots[index] * slope[index]
        factor = 2 / total if free[group] else 0.0
        for index in range(starts[group], starts[group + 1]):
            slope[index] = factor * roots[index] * (slope[index] - mean / total)

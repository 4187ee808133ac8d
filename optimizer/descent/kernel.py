"""The compiled inner loops of the smooth ratio, which `ratio` defines.

The value is computed in steps: loads from shares, distances from prices, each link's ratio from both, and a soft
maximum over the links. Each step has a twin, `gradient_through_…`, that applies the chain rule to it. Running the
twins in the opposite order is reverse-mode differentiation, so the whole gradient costs about as much as the value.

A function handles one batch of links at once. Every table has a *column* for each link of the batch, as its last axis.
A batch's tables fit in the processor's cache, and the loops over columns become vector instructions. A table named
`x_gradient` holds ∂value/∂x, and has the shape of `x`.
"""

import numpy as np
from numpy.typing import NDArray

from optimizer.jit import Doubles, Indices, Singles, compiled

# A plain Python number would turn a loop's arithmetic into doubles, of which a vector holds half as many.
_ZERO = np.float32(0)
_HALF = np.float32(0.5)
_ONE = np.float32(1)
_TWO = np.float32(2)
# Keeps a divisor above zero.
_TINY = np.float32(1e-30)

_MOST_NEWTON_STEPS = 40
# Newton's method stops at this relative step. It converges quadratically, so the error left is about the square.
_NEWTON_TOLERANCE = 2e-4
# Added to a ratio that a step is compared with, since an idle link's is zero.
_SMALL_RATIO = np.float32(0.01)
# Smaller terms of a norm are dropped, before they become subnormal numbers, which are slow.
_LEAST_PAIR_TERM = 1e-9
_LEAST_LINK_TERM = 1e-12
# A link with a lower ratio counts as idle.
_IDLE_RATIO = 1e-9


@compiled
def fill_loads(arcs: Indices, shares: Doubles, utilization_per_unit: Singles, first: int, load: Singles) -> None:
    """load[u] = Σ over arcs u→v of share · (load[v] + the arc's own utilization per unit).

    `arcs` is [arc, (tail row, head row, resource)], downstream first, so that load[v] is complete when it is read.
    `load` is [destination and router, column]; `first` is the resource of column 0.
    A test holds the result equal to that of `netmodel.loads`.
    """
    columns = load.shape[1]
    load[:] = _ZERO
    for arc in range(len(arcs)):
        tail = arcs[arc, 0]
        head = arcs[arc, 1]
        share = np.float32(shares[arc])
        for column in range(columns):
            load[tail, column] += share * load[head, column]
        own = arcs[arc, 2] - first
        if 0 <= own < columns:
            load[tail, own] += share * utilization_per_unit[own]


@compiled
def gradient_through_loads(
    arcs: Indices,
    shares: Doubles,
    utilization_per_unit: Singles,
    first: int,
    load: Singles,
    load_gradient: Singles,
    share_gradient: Doubles,
) -> None:
    """The twin of `fill_loads`: fills `share_gradient`.

    Each row of `load_gradient` also gains what it contributes through the routers upstream.
    """
    columns = load.shape[1]
    for arc in range(len(arcs) - 1, -1, -1):
        tail = arcs[arc, 0]
        head = arcs[arc, 1]
        share = np.float32(shares[arc])
        total = _ZERO
        for column in range(columns):
            total += load_gradient[tail, column] * load[head, column]
        for column in range(columns):
            load_gradient[head, column] += share * load_gradient[tail, column]
        own = arcs[arc, 2] - first
        if 0 <= own < columns:
            total += load_gradient[tail, own] * utilization_per_unit[own]
        share_gradient[arc] = total


@compiled
def place_prices(prices: Doubles, utilization_per_unit: Doubles, least: float, slots: Singles) -> None:
    """Fill the price slots with π. `prices` has a row of π·capacity for each column, laid end to end."""
    resources = len(utilization_per_unit)
    for column in range(len(prices) // resources):
        for resource in range(resources):
            price = prices[column * resources + resource] + least
            slots[resource + 1, column] = price * utilization_per_unit[resource]


@compiled
def gradient_through_prices(
    slot_gradient: Singles, utilization_per_unit: Doubles, factor: float, price_gradient: Doubles
) -> None:
    """The twin of `place_prices`: fills `price_gradient`, times `factor`."""
    resources = len(utilization_per_unit)
    for column in range(len(price_gradient) // resources):
        for resource in range(resources):
            weighted = factor * slot_gradient[resource + 1, column]
            price_gradient[column * resources + resource] = weighted * utilization_per_unit[resource]


@compiled
def soft_distances(steps: Indices, softness: float, slots: Singles, by_held: Singles, by_sum: Singles) -> None:
    """Run the distance steps with min(a, b) ≈ (a + b − √((a − b)² + 4·softness²·ab)) / 2, which is never above it.

    a is what the slot held, and b the step's sum. `by_held` and `by_sum` [step, column] get the derivatives by each.
    """
    blend = np.float32(2 * softness * softness)
    for step in range(len(steps)):
        out = steps[step, 0]
        left = steps[step, 1]
        right = steps[step, 2]
        is_first = steps[step, 3]
        if is_first:
            for column in range(slots.shape[1]):
                slots[out, column] = slots[left, column] + slots[right, column]
            continue
        for column in range(slots.shape[1]):
            a = slots[out, column]
            b = slots[left, column] + slots[right, column]
            root = np.sqrt((a - b) * (a - b) + _TWO * blend * a * b + _TINY)
            # The same value as the formula, without subtracting nearly equal numbers.
            slots[out, column] = (_TWO - blend) * a * b / (a + b + root)
            half = _HALF / root
            by_held[step, column] = _HALF - (a - b + blend * b) * half
            by_sum[step, column] = _HALF - (b - a + blend * a) * half


@compiled
def gradient_through_distances(steps: Indices, by_held: Singles, by_sum: Singles, slot_gradient: Singles) -> None:
    """The twin of `soft_distances`: carries `slot_gradient` back to the prices' slots. It overwrites `by_sum`."""
    for step in range(len(steps) - 1, -1, -1):
        out = steps[step, 0]
        left = steps[step, 1]
        right = steps[step, 2]
        is_first = steps[step, 3]
        if is_first:
            for column in range(slot_gradient.shape[1]):
                by_sum[step, column] = slot_gradient[out, column]
        else:
            for column in range(slot_gradient.shape[1]):
                by_sum[step, column] *= slot_gradient[out, column]
                slot_gradient[out, column] *= by_held[step, column]
        for column in range(slot_gradient.shape[1]):
            slot_gradient[left, column] += by_sum[step, column]
        for column in range(slot_gradient.shape[1]):
            slot_gradient[right, column] += by_sum[step, column]


@compiled
def hard_distances(steps: Indices, slots: Doubles) -> None:
    """Run the distance steps with the true minimum."""
    for step in range(len(steps)):
        out = steps[step, 0]
        left = steps[step, 1]
        right = steps[step, 2]
        is_first = steps[step, 3]
        for column in range(slots.shape[1]):
            through = slots[left, column] + slots[right, column]
            slots[out, column] = through if is_first else min(through, slots[out, column])


@compiled
def box_ratios(
    pairs: Indices, box: Singles, load: Singles, slots: Singles, steepness: Singles, ratio: Singles, cost: Singles
) -> None:
    """Each link's largest (Σ demand·load) / (Σ demand·distance), over the demands within middle ± radius.

    Let z = load − ratio·distance for each pair. The worst demand is the highest where z > 0 and the lowest elsewhere,
    so the largest ratio solves Σ middle·z + radius·|z| = 0. To make that smooth, |z| is a parabola within
    1/`steepness` of zero (Huber's function). The sum is convex and falls, so Newton's method converges from the
    `ratio` passed in.

    `pairs` is [pair, (load row, distance slot)] and `box` is [pair, (middle, radius)].
    `cost` receives Σ worst demand · distance.
    """
    columns = load.shape[1]
    excess = np.empty(columns, np.float32)
    for _ in range(_MOST_NEWTON_STEPS):
        excess[:] = _ZERO
        cost[:] = _TINY
        for pair in range(len(pairs)):
            row = pairs[pair, 0]
            slot = pairs[pair, 1]
            middle = box[pair, 0]
            radius = box[pair, 1]
            for column in range(columns):
                z = load[row, column] - ratio[column] * slots[slot, column]
                side = min(max(z * steepness[column], -_ONE), _ONE)
                demand = middle + radius * side
                excess[column] += demand * z - _HALF * radius * side * side / steepness[column]
                cost[column] += demand * slots[slot, column]
        change = _ZERO
        for column in range(columns):
            step = max(excess[column] / cost[column], -ratio[column])
            ratio[column] += step
            change = max(change, abs(step) / (ratio[column] + _SMALL_RATIO))
        if change < _NEWTON_TOLERANCE:
            return


@compiled
def gradient_through_box(
    pairs: Indices,
    box: Singles,
    load: Singles,
    slots: Singles,
    steepness: Singles,
    ratio: Singles,
    scale: Singles,
    load_gradient: Singles,
    slot_gradient: Singles,
) -> None:
    """The twin of `box_ratios`: ∂ratio/∂load = demand/cost and ∂ratio/∂distance = −ratio·demand/cost.

    `scale` is the ratio's gradient over the cost.
    """
    for pair in range(len(pairs)):
        row = pairs[pair, 0]
        slot = pairs[pair, 1]
        middle = box[pair, 0]
        radius = box[pair, 1]
        for column in range(load.shape[1]):
            z = load[row, column] - ratio[column] * slots[slot, column]
            side = min(max(z * steepness[column], -_ONE), _ONE)
            demand = middle + radius * side
            load_gradient[row, column] = scale[column] * demand
        for column in range(load.shape[1]):
            slot_gradient[slot, column] -= ratio[column] * load_gradient[row, column]


@compiled
def oblivious_ratios(
    pairs: Indices, load: Singles, slots: Singles, squarings: int, ratio: Singles, part: Singles
) -> None:
    """Each link's ratio when any rates may occur: the largest load/distance of any one pair.

    The maximum is softened to the norm of order 2^`squarings`, whose powers need only multiplications.
    `part` [pair, column] receives each pair's part of the norm, which is ∂log(ratio) / ∂log(load/distance).
    """
    columns = load.shape[1]
    ratio[:] = _TINY
    for pair in range(len(pairs)):
        row = pairs[pair, 0]
        slot = pairs[pair, 1]
        for column in range(columns):
            part[pair, column] = load[row, column] / slots[slot, column]
            ratio[column] = max(ratio[column], part[pair, column])

    # Relative to the largest term, no power can overflow.
    floor = np.float32(_LEAST_PAIR_TERM ** (0.5**squarings))
    for pair in range(len(pairs)):
        for column in range(columns):
            relative = part[pair, column] / ratio[column]
            part[pair, column] = relative if relative > floor else _ZERO
    flat = part.reshape(-1)
    for _ in range(squarings):
        for index in range(len(flat)):
            flat[index] *= flat[index]

    total = np.full(columns, _TINY, np.float32)
    for pair in range(len(pairs)):
        for column in range(columns):
            total[column] += part[pair, column]
    for column in range(columns):
        ratio[column] *= total[column] ** (0.5**squarings)
        total[column] = _ONE / total[column]
    for pair in range(len(pairs)):
        for column in range(columns):
            part[pair, column] *= total[column]


@compiled
def gradient_through_oblivious(
    pairs: Indices,
    load: Singles,
    slots: Singles,
    part: Singles,
    scale: Singles,
    load_gradient: Singles,
    slot_gradient: Singles,
) -> None:
    """The twin of `oblivious_ratios`. `scale` is the ratio's gradient times the ratio."""
    for pair in range(len(pairs)):
        row = pairs[pair, 0]
        slot = pairs[pair, 1]
        for column in range(load.shape[1]):
            load_gradient[row, column] = scale[column] * part[pair, column] / (load[row, column] + _TINY)
        for column in range(load.shape[1]):
            slot_gradient[slot, column] -= scale[column] * part[pair, column] / slots[slot, column]


@compiled
def soft_maximum(ratio: Singles, power: float, ratio_gradient: Singles) -> tuple[float, float]:
    """(top, total) with Σ ratio^power = top^power · total, a form that cannot overflow.

    `ratio_gradient` receives the gradient of log(Σ ratio^power) / power, times `total`.
    """
    top = max(float(ratio.max()), 1e-30)
    total = 0.0
    for column in range(len(ratio)):
        term = (ratio[column] / top) ** power if ratio[column] > _IDLE_RATIO else 0.0
        ratio_gradient[column] = term / ratio[column] if term > _LEAST_LINK_TERM else 0.0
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
def gradient_through_simplices(roots: Doubles, starts: Indices, free: NDArray[np.bool_], gradient: Doubles) -> None:
    """The twin of `to_simplices`: turns `gradient` from ∂/∂points into ∂/∂roots, or zero if not `free`."""
    for group in range(len(starts) - 1):
        total = 0.0
        weighted = 0.0
        for index in range(starts[group], starts[group + 1]):
            total += roots[index] * roots[index]
            weighted += roots[index] * roots[index] * gradient[index]
        factor = 2 / total if free[group] else 0.0
        for index in range(starts[group], starts[group + 1]):
            gradient[index] = factor * roots[index] * (gradient[index] - weighted / total)

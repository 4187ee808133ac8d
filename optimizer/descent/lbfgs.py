"""L-BFGS. SciPy's spends longer on each step than the objective takes, and cannot be compiled with it."""

from collections.abc import Callable

import numpy as np

from optimizer.clock import Clock
from optimizer.jit import Doubles, Singles, compiled

_MEMORY = 12
_PATIENCE = 20


def minimize(
    objective: Callable[[Doubles], tuple[float, Doubles]], x: Doubles, steps: int, tolerance: float, clock: Clock
) -> tuple[Doubles, float]:
    """Descend from `x` until `_PATIENCE` steps together gain less than `tolerance`."""
    moves = np.zeros((_MEMORY, len(x)), np.float32)
    bends = np.zeros_like(moves)
    curvatures = np.zeros(_MEMORY)
    stored = 0
    value, slope = objective(x)
    values = [value]
    while len(values) <= steps and not clock.expired:
        direction, rate = _direction(slope, moves, bends, curvatures, stored)
        if not rate < 0:
            break
        length = 1.0
        for _ in range(12):
            trial = x + length * direction
            new_value, new_slope = objective(trial)
            if new_value <= value + 1e-4 * length * rate:
                break
            if clock.expired:
                return x, value
            # The minimum of the parabola through both points, kept within safe limits.
            length *= min(0.5, max(0.1, -0.5 * rate * length / (new_value - value - rate * length)))
        else:
            if not stored:
                break
            stored = 0
            continue
        stored += _remember(trial, x, new_slope, slope, moves, bends, curvatures, stored % _MEMORY)
        x = trial
        value = new_value
        slope = new_slope
        values.append(value)
        if len(values) > _PATIENCE and values[-_PATIENCE - 1] - value < tolerance:
            break
    return x, value


@compiled
def _dot(one: Singles, other: Singles) -> float:
    total = np.float32(0)
    for index in range(len(one)):
        total += one[index] * other[index]
    return float(total)


@compiled
def _add(target: Singles, factor: float, term: Singles) -> None:
    single = np.float32(factor)
    for index in range(len(target)):
        target[index] += single * term[index]


@compiled
def _direction(
    slope: Doubles, moves: Singles, bends: Singles, curvatures: Doubles, stored: int
) -> tuple[Doubles, float]:
    """The two-loop recursion: (direction, the objective's rate of change along it)."""
    gradient = slope.astype(np.float32)
    work = gradient.copy()
    amounts = np.zeros(_MEMORY)
    oldest = max(0, stored - _MEMORY)
    for age in range(stored - 1, oldest - 1, -1):
        at = age % _MEMORY
        amounts[at] = _dot(moves[at], work) / curvatures[at]
        _add(work, -amounts[at], bends[at])
    newest = (stored - 1) % _MEMORY
    if stored:
        scale = curvatures[newest] / _dot(bends[newest], bends[newest])
    else:
        scale = 0.05 / (np.sqrt(_dot(work, work)) + 1e-12)
    for index in range(len(work)):
        work[index] *= scale
    for age in range(oldest, stored):
        at = age % _MEMORY
        _add(work, amounts[at] - _dot(bends[at], work) / curvatures[at], moves[at])
    return -work.astype(np.float64), -_dot(work, gradient)


@compiled
def _remember(
    new_x: Doubles,
    x: Doubles,
    new_slope: Doubles,
    slope: Doubles,
    moves: Singles,
    bends: Singles,
    curvatures: Doubles,
    at: int,
) -> int:
    """Store a step in row `at` if the objective curves upward along it; the number stored."""
    curvature = 0.0
    for index in range(len(x)):
        curvature += (new_x[index] - x[index]) * (new_slope[index] - slope[index])
    if curvature <= 1e-14:
        return 0
    for index in range(len(x)):
        moves[at, index] = new_x[index] - x[index]
        bends[at, index] = new_slope[index] - slope[index]
    curvatures[at] = curvature
    return 1

"""L-BFGS: a local minimum of a smooth function without constraints, from its values and gradients.

The method remembers its last few moves and how the gradient changed over each. From these the two-loop recursion
estimates the Newton direction without forming a matrix, and a backtracking line search finds a step that meets Armijo's
condition. Beside the objective, a step costs the number of variables times the number of moves remembered.

SciPy's L-BFGS spends longer on each step than the objective takes, and cannot be compiled with it.
"""

from collections.abc import Callable

import numpy as np

from optimizer.clock import Clock
from optimizer.jit import Doubles, Singles, compiled

# The moves that are remembered, in a ring of rows.
_MEMORY = 12
_PATIENCE = 20
# The length of a move while none is remembered, so that nothing is known of the curvature.
_FIRST_MOVE = 0.05
_LEAST_CURVATURE = 1e-14

_MOST_BACKTRACKS = 12
# Armijo's condition: a step must gain this fraction of what the gradient promises.
_SUFFICIENT_DECREASE = 1e-4
# A step that fails is cut to a fraction of its length between these.
_SHORTEST_CUT = 0.1
_LONGEST_CUT = 0.5


def minimize(
    objective: Callable[[Doubles], tuple[float, Doubles]], x: Doubles, steps: int, tolerance: float, clock: Clock
) -> tuple[Doubles, float]:
    """(the point reached from `x`, its value). Stops early once `_PATIENCE` steps gain less than `tolerance` in all."""
    moves = np.zeros((_MEMORY, len(x)), np.float32)
    gradient_changes = np.zeros_like(moves)
    curvatures = np.zeros(_MEMORY)
    stored = 0
    value, gradient = objective(x)
    values = [value]
    while len(values) <= steps and not clock.expired:
        direction, derivative = _direction(gradient, moves, gradient_changes, curvatures, stored)
        if not derivative < 0:
            break
        length = 1.0
        for _ in range(_MOST_BACKTRACKS):
            trial = x + length * direction
            new_value, new_gradient = objective(trial)
            if new_value <= value + _SUFFICIENT_DECREASE * length * derivative:
                break
            if clock.expired:
                return x, value
            # The minimum of the parabola that has both values, and the derivative at the start.
            above_tangent = new_value - value - derivative * length
            cut = -0.5 * derivative * length / above_tangent
            length *= min(_LONGEST_CUT, max(_SHORTEST_CUT, cut))
        else:
            if not stored:
                break
            # The remembered moves may mislead, so try once more along the plain gradient.
            stored = 0
            continue
        stored += _remember(trial, x, new_gradient, gradient, moves, gradient_changes, curvatures, stored % _MEMORY)
        x = trial
        value = new_value
        gradient = new_gradient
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
    gradient: Doubles, moves: Singles, gradient_changes: Singles, curvatures: Doubles, stored: int
) -> tuple[Doubles, float]:
    """The two-loop recursion: (direction, the objective's derivative along it)."""
    single_gradient = gradient.astype(np.float32)
    work = single_gradient.copy()
    amounts = np.zeros(_MEMORY)
    oldest = max(0, stored - _MEMORY)
    for age in range(stored - 1, oldest - 1, -1):
        row = age % _MEMORY
        amounts[row] = _dot(moves[row], work) / curvatures[row]
        _add(work, -amounts[row], gradient_changes[row])
    newest = (stored - 1) % _MEMORY
    if stored:
        scale = curvatures[newest] / _dot(gradient_changes[newest], gradient_changes[newest])
    else:
        scale = _FIRST_MOVE / (np.sqrt(_dot(work, work)) + 1e-12)
    for index in range(len(work)):
        work[index] *= scale
    for age in range(oldest, stored):
        row = age % _MEMORY
        correction = _dot(gradient_changes[row], work) / curvatures[row]
        _add(work, amounts[row] - correction, moves[row])
    return -work.astype(np.float64), -_dot(work, single_gradient)


@compiled
def _remember(
    new_x: Doubles,
    x: Doubles,
    new_gradient: Doubles,
    gradient: Doubles,
    moves: Singles,
    gradient_changes: Singles,
    curvatures: Doubles,
    row: int,
) -> int:
    """Store a move in `row` and return 1, or else 0.

    The objective must curve upward along the move, or later directions could lead uphill.
    """
    curvature = 0.0
    for index in range(len(x)):
        curvature += (new_x[index] - x[index]) * (new_gradient[index] - gradient[index])
    if curvature <= _LEAST_CURVATURE:
        return 0
    for index in range(len(x)):
        moves[row, index] = new_x[index] - x[index]
        gradient_changes[row, index] = new_gradient[index] - gradient[index]
    curvatures[row] = curvature
    return 1

"""Compiled: quick estimates of the performance ratio and the mean score, after one router's change.

Loads are linear in one router's splits, so a change adds the router's traffic times one vector to the utilizations,
and only the links on that vector need new terms. Maxima are smoothed to high norms, which rewards relief for the
runners-up. The norms are powers of two, so that repeated squaring gives them.

In each function, `through` [source] is the fraction of a source's traffic that passes the router, and `change`
[resource] what `tables.onward_change` gives.
"""

from typing import NamedTuple

import numpy as np

from optimizer.jit import Doubles, Singles, compiled

_ZERO = np.float32(0)
_HALF = np.float32(0.5)
_TINY = np.float32(1e-9)
# The 64-norm stands for a matrix's MLU, and the 128-norm for the largest of the links' ratios.
_SCORE_SQUARINGS = 6
_RATIO_SQUARINGS = 7


class Priced(NamedTuple):
    """Each link's bound by fixed prices, which is a sum over pairs, so that a change touches few terms.

    The tables are [destination, source, resource]. `allowance` is the link's bound times the pair's distance under
    its prices. The bound moves with the pair's load with the gradient `low` below that, and `high` above. The corner
    is rounded off over `width` [resource], since prices will give way.
    """

    allowance: Singles
    low: Singles
    high: Singles
    width: Singles


class Listed(NamedTuple):
    """The `utilization` [resource, matrix] under the matrices `sent` [destination, source, matrix].

    `traffic` [matrix] is what passes the router of the move that is being tried.
    """

    sent: Singles
    utilization: Singles
    traffic: Singles


@compiled
def move_bounds(
    priced: Priced, loads: Singles, destination: int, through: Doubles, change: Singles, ratios: Singles
) -> None:
    """Add to `ratios` [resource] what the change does to each link's bound."""
    allowance, low, high, width = priced
    for source in range(len(through)):
        part = np.float32(through[source])
        if part != 0:
            for resource in range(len(change)):
                step = part * change[resource]
                soft = width[resource] * width[resource]
                old = loads[destination, source, resource] - allowance[destination, source, resource]
                # A smooth |old + step| − |old|, which parts the step into what lies below the corner and above it.
                bend = np.sqrt((old + step) * (old + step) + soft) - np.sqrt(old * old + soft)
                below = low[destination, source, resource]
                above = high[destination, source, resource]
                ratios[resource] += _HALF * (below * (step - bend) + above * (step + bend))


@compiled
def gather_traffic(listed: Listed, destination: int, through: Doubles) -> None:
    """Fill `traffic` [matrix] with what passes the router."""
    sent, _, traffic = listed
    traffic[:] = _ZERO
    for source in range(len(through)):
        part = np.float32(through[source])
        if part != 0:
            for matrix in range(len(traffic)):
                traffic[matrix] += part * sent[destination, source, matrix]


@compiled
def move_peaks(listed: Listed, change: Singles, ratios: Singles) -> None:
    """Set `ratios` [resource] to the largest utilization after the change, on the links that it touches."""
    _, utilization, traffic = listed
    for resource in range(len(change)):
        step = change[resource]
        if step != 0:
            peak = _ZERO
            for matrix in range(len(traffic)):
                peak = max(peak, utilization[resource, matrix] + step * traffic[matrix])
            ratios[resource] = peak


@compiled
def move_utilization(listed: Listed, change: Singles) -> None:
    """Take the change."""
    _, utilization, traffic = listed
    for resource in range(len(change)):
        step = change[resource]
        if step != 0:
            for matrix in range(len(traffic)):
                utilization[resource, matrix] += step * traffic[matrix]


@compiled
def _power(value: float) -> float:
    """value^64, for a utilization near 1. Others are clipped, so that the power stays within a double's range."""
    power = min(max(np.float64(value), 1e-3), 1e3)
    for _ in range(_SCORE_SQUARINGS):
        power *= power
    return power


@compiled
def sum_powers(listed: Listed, sums: Doubles) -> None:
    """`sums` [matrix] of the links' utilizations to the 64th power."""
    utilization = listed.utilization
    sums[:] = 0
    for resource in range(len(utilization)):
        for matrix in range(len(sums)):
            sums[matrix] += _power(utilization[resource, matrix])


@compiled
def log_score(listed: Listed, change: Singles, sums: Doubles, moved: Doubles) -> float:
    """The logarithm of the mean 64-norm of the utilizations. `moved` [matrix] is room to work in."""
    _, utilization, traffic = listed
    for matrix in range(len(sums)):
        moved[matrix] = sums[matrix]
    for resource in range(len(change)):
        step = change[resource]
        if step != 0:
            for matrix in range(len(sums)):
                old = utilization[resource, matrix]
                moved[matrix] += _power(old + step * traffic[matrix]) - _power(old)
    total = 0.0
    for matrix in range(len(sums)):
        # Below this, the subtraction has left only rounding errors.
        root = max(moved[matrix], 1e-14 * sums[matrix])
        for _ in range(_SCORE_SQUARINGS):
            root = np.sqrt(root)
        total += root
    return float(np.log(total / len(sums)))


@compiled
def log_norm(ratios: Singles, powers: Singles) -> float:
    """The logarithm of the 128-norm. `powers` [resource] is room to work in."""
    top = _TINY
    for resource in range(len(ratios)):
        top = max(top, ratios[resource])
    # Smaller terms would end as slow subnormal numbers.
    floor = np.float32(0.88)
    for resource in range(len(ratios)):
        powers[resource] = max(ratios[resource] / top, floor)
    for _ in range(_RATIO_SQUARINGS):
        for resource in range(len(ratios)):
            powers[resource] *= powers[resource]
    total = _ZERO
    for resource in range(len(ratios)):
        total += powers[resource]
    return float(np.log(np.float64(top)) + np.log(np.float64(total)) / 2**_RATIO_SQUARINGS)


@compiled
def excess(ratios: Singles, limit: float) -> float:
    """By how much the links exceed the limit together, as a fraction of it."""
    total = 0.0
    for resource in range(len(ratios)):
        total += max(ratios[resource] / limit - 1, 0)
    return total

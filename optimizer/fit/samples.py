"""The traffic matrices that a routing is fitted to: a series, and noisy copies that stand for its future.

Fitted to the series alone, a routing would rely on patterns that do not recur. The copies are data augmentation against
that. Each matrix of the series costs one linear program, for its optimum.
"""

import math

import numpy as np

from netmodel import MatrixSet
from netmodel.demands import series_of, with_traffic
from netmodel.network import Floats
from optimizer.exact.pool import by_router
from optimizer.problem import Problem

# A short series is repeated, each time with new noise, and a long one is thinned out evenly.
_FEWEST = 384
_MOST = 2048
FEW = 64


def draw_samples(series: Problem, noise: float, seed: int) -> Floats:
    """[destination, router, matrix] the series, each matrix scaled to an optimum of 1, and a noisy copy of each.

    A copy's demands are multiplied by log-normal factors of mean 1. Their sigma is `noise` times the
    series' spread: the sum over pairs of the standard deviation of their part of the traffic.
    Copies are not scaled again, as an optimum only weighs its matrix in the mean.
    """
    tight = series.tight_matrices
    sigma = noise * _spread(tight)
    plain = _evenly_spaced(tight, _MOST)
    if not sigma:
        return by_router(series, plain)
    repeats = math.ceil(_FEWEST / len(plain))
    plain = np.tile(plain, (repeats, 1))
    return by_router(series, np.vstack([plain, _noisy(plain, sigma, seed)]))


def few_samples(series: MatrixSet, noise: float, seed: int, most: int = FEW) -> MatrixSet:
    """For work that is repeated for every failure: evenly spaced matrices, of which every second one is noisy."""
    rates = with_traffic(series).rates
    sigma = noise * _spread(rates.reshape(len(rates), -1))
    chosen = _evenly_spaced(rates, most)
    chosen[1::2] = _noisy(chosen[1::2], sigma, seed)
    return series_of(series.network, chosen)


def _spread(matrices: Floats) -> float:
    """Of [matrix, pair]."""
    parts_of_traffic = matrices / matrices.sum(axis=1, keepdims=True)
    return float(parts_of_traffic.std(axis=0).sum())


def _evenly_spaced(matrices: Floats, most: int) -> Floats:
    chosen = np.linspace(0, len(matrices), min(len(matrices), most), endpoint=False).astype(int)
    return matrices.take(chosen, axis=0)


def _noisy(matrices: Floats, sigma: float, seed: int) -> Floats:
    return matrices * np.random.default_rng(seed).lognormal(-(sigma**2) / 2, sigma, matrices.shape)

"""The traffic matrices that a routing is fitted to: a series, and noisy copies that stand for its future.

Fitted to the series alone, a routing would rely on patterns that do not recur. The copies are data augmentation against
that. Each matrix of the series costs one linear program, for its optimum.
"""

import math

import numpy as np

from netmodel.network import Floats
from optimizer.exact.pool import by_router
from optimizer.problem import Problem

# A short series is repeated, each time with new noise, and a long one is thinned out evenly.
_FEWEST = 384
_MOST = 2048


def draw_samples(series: Problem, noise: float, seed: int) -> Floats:
    """[destination, router, matrix] the series, each matrix scaled to an optimum of 1, and a noisy copy of each.

    A copy's demands are multiplied by log-normal factors of mean 1. Their sigma is `noise` times the
    series' spread: the sum over pairs of the standard deviation of their part of the traffic.
    Copies are not scaled again, as an optimum only weighs its matrix in the mean.
    """
    tight = series.tight_matrices
    parts_of_traffic = tight / tight.sum(axis=1, keepdims=True)
    sigma = noise * parts_of_traffic.std(axis=0).sum()
    evenly_spaced = np.linspace(0, len(tight), min(len(tight), _MOST), endpoint=False).astype(int)
    plain = tight[evenly_spaced]
    if not sigma:
        return by_router(series, plain)
    repeats = math.ceil(_FEWEST / len(plain))
    plain = np.tile(plain, (repeats, 1))
    factors = np.random.default_rng(seed).lognormal(-(sigma**2) / 2, sigma, plain.shape)
    return by_router(series, np.vstack([plain, plain * factors]))

"""The traffic matrices that a routing is fitted to: a series, and noisy copies that stand for its future."""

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
    sigma = noise * (tight / tight.sum(axis=1, keepdims=True)).std(axis=0).sum()
    plain = tight[np.linspace(0, len(tight), min(len(tight), _MOST), endpoint=False).astype(int)]
    if not sigma:
        return by_router(series, plain)
    plain = np.tile(plain, (-(-_FEWEST // len(plain)), 1))
    factors = np.random.default_rng(seed).lognormal(-(sigma**2) / 2, sigma, plain.shape)
    return by_router(series, np.vstack([plain, plain * factors]))

"""Series that were not measured: one made from nothing but a topology, and a measured one with noise added.

The *diurnal* series multiplies each pair's gravity demand by three things, all with a mean of about 1. A daily cycle
is a sine wave, whose peak comes a little earlier or later for each source. Noise is log-normal, and follows a
first-order autoregressive process. Bursts are rare and short, and their sizes have a Pareto tail.
"""

import math
from datetime import datetime, timedelta

import numpy as np

from netmodel.demands import Demands, MatrixSet, gravity, history, series_of, with_traffic
from netmodel.errors import InputError
from netmodel.formats.flows import check_series_size
from netmodel.network import Floats, Network

INTERVALS = 576
_FIRST = datetime(2000, 1, 3)
_INTERVAL = timedelta(minutes=5)
_PER_DAY = timedelta(days=1) // _INTERVAL

# These were set by hand, for the statistics of Abilene's first week that docs/data.md lists.
_DAILY_SWING = 0.25
_PEAK_HOUR = 20
_PEAK_SPREAD_HOURS = 1.5
_NOISE_SIGMA = 0.38
# The correlation of a pair's noise from one interval to the next.
_NOISE_MEMORY = 0.93
_BURSTS_PER_DAY = 1.0
# A burst adds at least this many times the pair's demand, and then halves in each interval.
_LEAST_BURST = 1.0
_BURST_TAIL = 1.8
_LARGEST_BURST = 50


def diurnal(network: Network, intervals: int = INTERVALS, seed: int = 0) -> MatrixSet:
    """Draw a series around the gravity matrix, with a daily cycle, noise and bursts.

    Parameters
    ----------
    network : Network
    intervals : int, optional
        How many traffic matrices, five minutes apart. By default 576, which is two days.
    seed : int, optional
        The same seed gives the same series, and a longer one begins with the shorter.

    Returns
    -------
    MatrixSet
        Its labels are times, from 20000103-0000 on.

    Raises
    ------
    InputError
        If `intervals` is below 1, or too many for this network.

    Examples
    --------
    >>> import networkx as nx
    >>> from netmodel import diurnal, load_network
    >>> diurnal(load_network(nx.complete_graph("abc")), intervals=3).labels
    ('20000103-0000', '20000103-0005', '20000103-0010')
    """
    if intervals < 1:
        raise InputError(f"intervals is {intervals}; it must be at least 1.")
    check_series_size(network, intervals)
    random = np.random.default_rng(seed)
    base = gravity(network).rates
    peak_hours = random.normal(_PEAK_HOUR, _PEAK_SPREAD_HOURS, (len(network.routers), 1))
    noise = random.standard_normal(base.shape)
    bursts = np.zeros(base.shape)
    rates = np.empty((intervals, *base.shape))
    for interval in range(intervals):
        cycle = 1 + _DAILY_SWING * np.cos(2 * math.pi * (interval / _PER_DAY - peak_hours / 24))
        noise = _NOISE_MEMORY * noise + math.sqrt(1 - _NOISE_MEMORY**2) * random.standard_normal(base.shape)
        bursts = bursts / 2 + _new_bursts(random, base.shape)
        rates[interval] = base * cycle * (np.exp(_NOISE_SIGMA * noise - _NOISE_SIGMA**2 / 2) + bursts)
    return series_of(network, rates, time_labels(_FIRST, _INTERVAL, intervals))


def _new_bursts(random: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    begins = random.random(shape) < _BURSTS_PER_DAY / _PER_DAY
    sizes = _LEAST_BURST * (1 + random.pareto(_BURST_TAIL, shape))
    return np.where(begins, np.minimum(sizes, _LARGEST_BURST), 0)


def time_labels(first: datetime, interval: timedelta, count: int) -> list[str]:
    """As SNDlib writes its times."""
    return [f"{first + number * interval:%Y%m%d-%H%M}" for number in range(count)]


def with_noise(series: MatrixSet, past: Demands, strength: float, seed: int) -> MatrixSet:
    """Add Gaussian noise to every demand, clipped at zero. A gap stays a gap.

    A pair's noise has `strength` times the standard deviation of its steps from one matrix of `past` to the next.
    """
    measured = with_traffic(history(past)).rates
    if len(measured) < 3:
        raise InputError("noise is scaled by the steps of the fitted part, which needs at least three matrices.")
    deviation = strength * np.diff(measured, axis=0).std(axis=0)
    rates = series.rates
    # Another stream than that of a diurnal series with the same seed.
    random = np.random.default_rng([seed, 1])
    noisy = np.maximum(rates + deviation * random.standard_normal(rates.shape), 0)
    noisy[~rates.any(axis=(1, 2))] = 0
    return series_of(series.network, noisy, series.labels)

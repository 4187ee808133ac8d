"""The diurnal model's statistics, beside those of the week of Abilene that it imitates."""

import numpy as np

from benchmarks.common import Bench, table
from harness.results.sweep_labels import over_seeds
from netmodel import MatrixSet, diurnal
from netmodel.datasets import DATA_SETS, cache
from netmodel.demands import part_of

_DAY = 288
_WEEK = 7 * _DAY


def _statistics(series: MatrixSet) -> dict[str, float]:
    rates = series.rates[:, series.network.remote]
    means = rates.mean(axis=0)
    relative = rates / means
    hourly = rates.sum(axis=1).reshape(-1, 24, _DAY // 24).mean(axis=(0, 2))

    def correlation(lag: int) -> float:
        return np.median([np.corrcoef(pair[lag:], pair[:-lag])[0, 1] for pair in relative.T])

    return {
        "The busiest hour of the day over the quietest": hourly.max() / hourly.min(),
        "A pair's standard deviation over its mean": np.median(relative.std(axis=0)),
        "A pair's mean change in five minutes, over its mean": np.median(
            np.abs(np.diff(relative, axis=0)).mean(axis=0)
        ),
        "A pair's correlation with itself five minutes later": correlation(1),
        "The same, one hour later": correlation(12),
        "The same, one day later": correlation(_DAY),
        "A pair's peak over its mean": np.median(relative.max(axis=0)),
        "Percent of demands above three times their pair's mean": 100 * np.mean(relative > 3),
        "The share of the largest tenth of pairs in the traffic": np.sort(means)[-len(means) // 10 :].sum()
        / means.sum(),
    }


def synthetic(bench: Bench) -> str:
    week = part_of(cache.measured_series(DATA_SETS["abilene-2004"], bench.data), slice(_WEEK))
    drawn = [_statistics(diurnal(week.network, _WEEK, seed)) for seed in range(5)]
    rows = ((name, f"{value:.2f}", over_seeds(drawn, name, ".2f")) for name, value in _statistics(week).items())
    return table(("Statistic", "Abilene", "`diurnal`"), rows)

"""Write a series as one table: a row per traffic matrix, and a `source>target` column per pair."""

import csv
import io

import numpy as np

from netmodel.demands import MatrixSet
from netmodel.formats.table import protect
from netmodel.progress import counted


def series_csv(series: MatrixSet) -> str:
    """In Mbit/s. An empty cell is no traffic."""
    network = series.network
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    pairs = (f"{network.routers[s]}>{network.destinations[t]}" for s, t in np.argwhere(network.remote))
    writer.writerow(["time (Mbit/s)", *map(protect, pairs)])
    for label, matrix in counted(zip(series.labels, series.matrices, strict=True), "writing matrix", 1000):
        rates = (matrix.rates[network.remote] / 1e6).tolist()
        writer.writerow([protect(label), *(f"{rate:.15g}" if rate else "" for rate in rates)])
    return text.getvalue()

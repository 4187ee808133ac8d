"""Demands as a file states them, and the rules that all their readers share."""

from collections.abc import Sequence

import numpy as np

from netmodel import limits
from netmodel.demands import Bounds, Matrix, MatrixSet, series_of
from netmodel.errors import InputError, listing
from netmodel.formats.times import time_order
from netmodel.network import Floats, Network, Pair
from netmodel.units import format_rate

LOCAL_TRAFFIC = "local traffic: demands from a router to its own prefixes are dropped"


class FlowList:
    """Demands added one at a time, so that an error is raised at the entry that causes it."""

    def __init__(self, network: Network, notes: list[str] | None = None, *, add_repeats: bool = False) -> None:
        self._network = network
        self._add_repeats = add_repeats
        self._notes = [] if notes is None else notes
        self._low = np.zeros(network.remote.shape)
        self._high = np.zeros(network.remote.shape)
        self._seen: set[Pair] = set()

    def add(self, source: str, target: str, low: float, high: float | None = None) -> None:
        """Add a demand, or with `high` its bounds."""
        cell = locate(self._network, source, target)
        if (source, target) in self._seen:
            if not self._add_repeats:
                raise listed_twice(source, target)
            self._note("repeated demands: those of one pair are added up")
        if (low or high) and not self._network.remote[cell]:
            self._note(LOCAL_TRAFFIC)
        if high is not None and low > high:
            raise crossed_bounds(low, high)
        self._seen.add((source, target))
        self._low[cell] += low
        self._high[cell] += low if high is None else high

    def _note(self, note: str) -> None:
        if note not in self._notes:
            self._notes.append(note)

    def matrix(self) -> Matrix:
        return Matrix(self._network, self._low)

    def bounds(self) -> Bounds:
        return Bounds(self.matrix(), Matrix(self._network, self._high))


def listed_twice(source: str, target: str) -> InputError:
    return InputError(f"demand {source} → {target} is listed twice.")


def crossed_bounds(low: float, high: float) -> InputError:
    return InputError(f"min {format_rate(low)} is above max {format_rate(high)}.")


def fill_gaps(rates: Floats, notes: list[str]) -> None:
    """NaN, which stands for an empty cell, becomes no traffic."""
    gaps = np.isnan(rates)
    if count := np.count_nonzero(gaps):
        rates[gaps] = 0
        notes.append(f"empty cells: taken as no traffic ({count:,} of {rates.size:,})")


def drop_local(network: Network, rates: Floats, notes: list[str]) -> None:
    """`rates` is [..., router, destination]."""
    local = (..., network.owners, np.arange(len(network.owners)))
    if rates[local].any():
        rates[local] = 0
        notes.append(LOCAL_TRAFFIC)


def in_time_order(network: Network, rates: Floats, labels: Sequence[str], notes: list[str]) -> MatrixSet:
    """The series of `rates`, as [matrix, router, destination], which it keeps and may change."""
    drop_local(network, rates, notes)
    if order := time_order(labels, notes):
        rates = rates[order]
        labels = [labels[index] for index in order]
    return series_of(network, rates, labels)


def locate(network: Network, source: str, target: str) -> tuple[int, int]:
    """The array position of a demand."""
    if target not in network.prefixes and (own := [p for p, at in network.prefixes.items() if at == target]):
        raise InputError(f'"{target}" is a router. Name one of its prefixes: {listing(own)}.')
    return network.index_of_router(source), network.index_of_destination(target)


def check_series_size(network: Network, count: int) -> None:
    limits.check_limit("matrices", count, limits.MAX_MATRICES)
    limits.check_limit("entries in a series", count * network.remote.size, limits.MAX_SERIES_ENTRIES)

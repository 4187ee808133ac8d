"""Demand CSV in its four shapes: pairs, bounds, a square matrix and a time series."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from netmodel.demands import Demands, Matrix, MatrixSet
from netmodel.errors import InputError, listing, located
from netmodel.formats.flows import LOCAL_TRAFFIC, FlowList, check_series_size, locate
from netmodel.formats.table import ENDS, Row, Table, find_table, named_columns
from netmodel.formats.text import Text
from netmodel.network import Network
from netmodel.units import parse_rate

_TIME = {"time": ("time", "timestamp")}
_COLUMNS = {**ENDS, **_TIME, "demand": ("demand", "rate", "traffic"), "min": ("min",), "max": ("max",)}
_DIGIT = re.compile(r"\d")
_ARROW = re.compile(r"\s*(?:->|→|>)\s*")


def read_demand_csv(text: Text, network: Network, unit: float, notes: list[str]) -> Demands:
    spelled = _speller(network)

    def names_pair(cell: str) -> bool:
        ends = _ARROW.split(cell)
        return len(ends) == 2 and cell not in network.prefixes and spelled(ends[0]) in network.router_index

    def is_square(row: Row) -> bool:
        named = sum(spelled(cell) in network.prefixes for cell in row.cells)
        return named >= min(2, len(network.prefixes)) and named >= len(list(filter(None, row.cells))) / 2

    shapes: Sequence[tuple[Callable[[Row], bool], Callable[[Table, Network, float, list[str]], Demands]]] = (
        (lambda row: named_columns(row, ENDS).keys() == ENDS.keys(), _listed),
        (lambda row: len(row.cells) > 1 and any(map(names_pair, row.cells)), _series),
        (is_square, _square),
    )
    for is_header, read in shapes:
        if table := find_table(text, is_header):
            if not table.rows:
                raise InputError("no demands stand under the header.", table.header.place)
            return read(table, network, unit, notes)
    raise InputError(
        "no header was found. Expected source,target,demand, or source,target,min,max, or the "
        "network's destinations (a square matrix), or time and source>target columns.",
        text.place(1),
    )


def _speller(network: Network) -> Callable[[str], str]:
    """From a name in a heading, in any case, to the network's own, unless several differ only in case."""
    names = {*network.routers, *network.prefixes}
    uses = Counter(name.casefold() for name in names)
    only = {name.casefold(): name for name in names if uses[name.casefold()] == 1}
    return lambda heading: only.get(heading.casefold(), heading)


def _listed(table: Table, network: Network, unit: float, notes: list[str]) -> Demands:
    columns = named_columns(table.header, _COLUMNS)
    keys = [key for key in ("demand", "min", "max") if key in columns]
    if keys not in (["demand"], ["min", "max"]) or ("time" in columns and keys != ["demand"]):
        raise InputError(
            "beside source and target, the columns must be either demand (with time, for a series) "
            f"or min and max; found {', '.join(filter(None, table.header.cells))}.",
            table.header.place,
        )
    mark = table.mark([columns[key].index for key in keys])
    by_time: dict[str, FlowList] = {}
    for row in table.rows:
        with located(row.place):
            time = row[columns["time"].index] if "time" in columns else ""
            if time not in by_time:
                check_series_size(network, len(by_time) + 1)
                by_time[time] = FlowList(network, notes)
            rates = [parse_rate(row[columns[k].index], k, mark, columns[k].unit or unit) for k in keys]
            by_time[time].add(row[columns["source"].index], row[columns["target"].index], *rates)
    if "time" in columns:
        return MatrixSet([flows.matrix() for flows in by_time.values()], list(by_time))
    return by_time[""].matrix() if keys == ["demand"] else by_time[""].bounds()


def _series(table: Table, network: Network, unit: float, notes: list[str]) -> MatrixSet:
    cells: dict[tuple[int, int], int] = {}
    others, spelled = [], _speller(network)
    with located(table.header.place):
        check_series_size(network, len(table.rows))
        for index, heading in enumerate(table.header.cells):
            ends = _ARROW.split(heading)
            if len(ends) != 2:
                others.append(index)
            elif cells.setdefault(locate(network, *map(spelled, ends)), index) != index:
                raise InputError(f'the column "{heading}" stands twice.')
    time = named_columns(table.header, _TIME).get("time")
    clock = time.index if time else next((index for index in others if table.rows[0][index]), None)
    mark = table.mark(list(cells.values()))
    matrices = []
    for row in table.rows:
        if clock is not None and _DIGIT.search(table.rows[0][clock]) and not _DIGIT.search(row[clock]):
            raise InputError(f'"{row[clock]}" is no time like those above it. Remove a row of totals.', row.place)
        rates = np.zeros(network.remote.shape)
        with located(row.place):
            for cell, index in cells.items():
                if row[index]:
                    rates[cell] = parse_rate(row[index], table.header[index], mark, unit)
        if rates[~network.remote].any():
            notes.append(LOCAL_TRAFFIC)
        matrices.append(Matrix(network, rates))
    return MatrixSet(matrices, [] if clock is None else [row[clock] for row in table.rows])


def _square(table: Table, network: Network, unit: float, notes: list[str]) -> Matrix:
    headings = list(map(_speller(network), table.header.cells))
    targets = {index: name for index, name in enumerate(headings) if name in network.prefixes}
    others = [index for index in range(len(headings)) if index not in targets]
    labels = max(others, key=lambda index: sum(row[index] in network.router_index for row in table.rows), default=None)
    if labels is None or not any(row[labels] for row in table.rows):
        raise InputError("each row of a square matrix must start with its source.", table.rows[0].place)
    for index in others:
        # A column of numbers under another name is a misspelt destination.
        if index != labels and any(row[index][:1].isdigit() for row in table.rows):
            with located(table.header.place):
                locate(network, network.routers[0], headings[index])
    if lacking := [name for name in network.prefixes if name not in targets.values()]:
        notes.append(f"missing columns: there is no traffic to {listing(lacking)}")
    mark = table.mark(list(targets))
    flows = FlowList(network, notes)
    for row in table.rows:
        with located(row.place):
            for index, target in targets.items():
                empty = row[index] in ("", "-")
                flows.add(row[labels], target, 0 if empty else parse_rate(row[index], "demand", mark, unit))
    return flows.matrix()

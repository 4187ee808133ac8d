"""Choose the reader for a file of demands."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from netmodel.demands import Demands, Matrix, base_matrix
from netmodel.errors import InputError, located
from netmodel.formats.arrays import read_array_file, read_arrays
from netmodel.formats.bundles import is_bundle, read_bundle
from netmodel.formats.demand_tables import read_demand_table
from netmodel.formats.demand_tables.reading import Reading
from netmodel.formats.files import ARRAY, ARRAYS, WORKBOOK, read_file
from netmodel.formats.frames import Frame, is_frame
from netmodel.formats.repetita import read_repetita_demands
from netmodel.formats.sheets import delimited
from netmodel.formats.sndlib import is_sndlib, parse_sndlib
from netmodel.formats.storage import PathLike
from netmodel.formats.text import as_text
from netmodel.formats.workbook import read_workbook
from netmodel.formats.yates import is_yates, read_yates
from netmodel.network import Network
from netmodel.units import format_rate, parse_unit


def load_demands(path: Any, network: Network, *, unit: str = "bit/s", hosts: PathLike | None = None) -> Demands:
    """Read one traffic matrix, per-pair bounds or a series.

    Parameters
    ----------
    path : str, path-like, pandas.DataFrame or numpy.ndarray
        CSV, Excel, NumPy, SNDlib, REPETITA or YATES demands, or a folder or archive that holds a series.
        A frame is read like the table that it would be saved as, and an array like a .npy file.
    network : Network
        The network whose routers and prefixes the file names.
    unit : str, optional
        The unit of rates, such as "Mbit/s", where neither the file nor its format names one. By default bit/s.
    hosts : str or path-like, optional
        The hosts file of a YATES series.

    Returns
    -------
    Matrix, Bounds or MatrixSet
        In bit/s, and a series in time order. Any assumption is added to the `notes` of its `network`.

    Raises
    ------
    InputError
        If the file is unreadable, malformed or ambiguous, does not fit the network, or holds no traffic.

    Examples
    --------
    >>> import networkx as nx
    >>> from netmodel import load_demands, load_network
    >>> network = load_network(nx.complete_graph("abc"))
    >>> with open("demands.csv", "w") as file:
    ...     print("source,target,demand", "a,c,5", sep="\\n", file=file)
    >>> load_demands("demands.csv", network, unit="Mbit/s").flows
    {('a', 'c'): 5000000.0}
    """
    with located(_name(path)):
        factor = parse_unit(unit)
        reading = Reading(network, None if factor == 1 else factor, [])
        demands = _read(path, reading, Path(hosts) if hosts else None)
        if isinstance(demands, Matrix) and not demands.total:
            raise InputError("every demand is zero, or none is listed.")
    notes = [*reading.notes, *([_assumed_unit(demands)] if reading.assumed_unit else [])]
    return demands.on(replace(network, notes=tuple(dict.fromkeys([*network.notes, *notes])))) if notes else demands


def _name(source: Any) -> str:
    if isinstance(source, str | os.PathLike):
        return str(source)
    if not is_frame(source) and not isinstance(source, np.ndarray):
        raise InputError(f"a {type(source).__name__} holds no demands. Give a file, a frame or an array.")
    return Frame.name if is_frame(source) else "the array"


def _read(source: Any, reading: Reading, hosts: Path | None) -> Demands:
    if is_frame(source):
        return read_demand_table([Frame(source)], reading)
    if isinstance(source, np.ndarray):
        return read_arrays({"demand": source}, reading)
    if is_bundle(Path(source)):
        return read_bundle(Path(source), reading.network, reading.notes)
    return _read_file(Path(source), reading, hosts)


def _read_file(path: Path, reading: Reading, hosts: Path | None) -> Demands:
    network = reading.network
    notes = reading.notes
    file = read_file(path)
    notes += file.notes
    if file.kind == WORKBOOK:
        return read_demand_table(read_workbook(file), reading)
    if file.kind in (ARRAY, ARRAYS):
        return read_arrays(read_array_file(file), reading)
    text = as_text(file)
    suffix = file.suffix
    del file  # A long series need not be held as bytes too.
    notes += text.notes
    if suffix == ".demands":
        return read_repetita_demands(text, network, notes)
    if is_sndlib(text):
        return parse_sndlib(text).matrix(network, notes)
    if hosts or (suffix not in (".csv", ".tsv") and is_yates(text)):
        return read_yates(text, path.parent, network, reading.unit or 1, hosts, notes)
    return read_demand_table(delimited(text), reading)


def _assumed_unit(demands: Demands) -> str:
    note = "unit: bit/s is assumed where a demand names none; --unit, or unit: in YAML, sets another"
    total = base_matrix(demands).total
    share = total / demands.network.capacities.min()
    for name, size in (("billionth", 1e-9), ("millionth", 1e-6), ("thousandth", 1e-3)):
        if share < 100 * size and share < 1e-3:
            return (
                f"{note}. All traffic together, {format_rate(total)}, is {share / size:.2g} {name}s of the slowest link"
            )
    return note

"""YATES series: one flattened host-by-host matrix per line, in bit/s. A hosts file gives the order."""

from pathlib import Path

import numpy as np

from netmodel.demands import MatrixSet
from netmodel.errors import InputError, listing, located
from netmodel.formats.flattened import flattened_rows
from netmodel.formats.flows import check_series_size, in_time_order
from netmodel.formats.text import Text, read_text
from netmodel.network import Network


def hosts_beside(path: Path) -> Path | None:
    """The hosts file that a series takes if none is named: the only one in its folder."""
    beside = list(path.parent.glob("*.hosts"))
    return beside[0] if len(beside) == 1 else None


def read_yates(text: Text, network: Network, unit: float, hosts_file: Path, notes: list[str]) -> MatrixSet:
    columns: list[int] = []
    for place, host in read_text(hosts_file).lines():
        with located(place):
            if network.index_of_destination(host) in columns:
                raise InputError(f'host "{host}" is listed twice.')
            columns.append(network.index_of_destination(host))
    rows = flattened_rows(text, len(columns) ** 2)
    check_series_size(network, len(rows))
    if np.isinf(float(rows.max()) * unit * rows.shape[1]):
        raise InputError("a demand is too large.")
    squares = rows.reshape(len(rows), len(columns), -1) * unit
    rates = np.zeros((len(rows), *network.remote.shape))
    for position, column in enumerate(columns):
        # Hosts of one router add up.
        rates[:, network.owners[column], columns] += squares[:, position]
    if lacking := [name for index, name in enumerate(network.destinations) if index not in columns]:
        notes.append(f"missing hosts: there is no traffic from or to {listing(lacking)}")
    return in_time_order(network, rates, [], notes)

"""Find a data set's files: in the user's folder, in the cache, or on the network, in this order.

Nothing enters the cache unchecked. A download waits in a temporary folder until its converted numbers have the set's
digest. Series are kept with five significant digits, so that every way of getting one gives the very same numbers.
"""

import hashlib
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from netmodel.datasets import PREFIX, DataSet, Download
from netmodel.datasets.downloads import UnreachableError, address, fetch, mirror
from netmodel.demands import MatrixSet, history, series_of
from netmodel.errors import InputError, MachineError, located
from netmodel.formats.bundles import read_bundle
from netmodel.formats.compression import pack
from netmodel.formats.demand_files import load_demands
from netmodel.formats.ownership import hand_over, make_folders
from netmodel.formats.series_csv import series_csv
from netmodel.formats.storage import write_atomically, writing
from netmodel.formats.topologies import load_network
from netmodel.network import Network
from netmodel.synthetic import time_labels

# Where a mirror, or a folder laid out like one, has the converted tables.
_TABLES = "measured"
_WAITING = ".new-"


def cache_folder() -> Path:
    import pooch

    return Path(os.environ.get("COYOTE_DATA_CACHE") or pooch.os_cache("coyote-te"))


def is_cached(data: DataSet) -> bool:
    needed = [data.table, *([data.links.path] if isinstance(data.links, Download) else [])]
    return all((cache_folder() / name).is_file() for name in needed)


def own_file(name: str, folder: Path | None) -> Path | None:
    """The user's copy of one of a set's files. `folder` is laid out like a mirror, or is its part for the tables."""
    if folder is None:
        return None
    places = [folder / name, folder / _TABLES / name]
    if folder.resolve().name == _TABLES:
        places.append(folder.resolve().parent / name)
    return next(filter(Path.is_file, places), None)


def topology_of(data: DataSet, folder: Path | None = None) -> Network:
    """Its notes say if the user's copy has other links."""
    if isinstance(data.links, Download):
        with _source(data.links, folder) as path:
            return replace(load_network(path), name=PREFIX + data.name)
    network = load_network(Path(__file__).with_name(data.links))
    if (own := own_file(data.links, folder)) and (changed := load_network(own)) != network:
        network = changed.with_note(f"{data.name}: {own.name} is used, but its links are not the published ones")
    return replace(network, name=PREFIX + data.name)


def measured_series(data: DataSet, folder: Path | None = None) -> MatrixSet:
    """On the set's own topology, whose notes say if the user's table has other numbers."""
    network = topology_of(data, folder)
    if own := own_file(data.table, folder):
        series = _table(own, network)
        if digest(rounded := _rounded(series)) == data.digest:
            return rounded
        note = f"{data.name}: {own.name} is used, but its numbers are not the published ones"
        return series.on(network.with_note(note))
    cached = cache_folder() / data.table
    # A table that was damaged in the cache is made again.
    with suppress(InputError):
        if digest(series := _rounded(_table(cached, network))) == data.digest:
            return series
    series = _from_mirror(data, network) or _from_source(data, network, folder)
    write_atomically(cached, pack(cached, series_csv(series).encode()))
    return series


def digest(series: MatrixSet) -> str:
    """The SHA-256 of its labels and its demands in whole bit/s, whatever the order of the routers."""
    network = series.network
    rows = np.argsort(network.routers)
    columns = np.argsort(network.destinations)
    numbers = np.rint(series.rates[:, rows][:, :, columns]).astype("<i8")
    return hashlib.sha256("\n".join(series.labels).encode() + numbers.tobytes()).hexdigest()


def _from_mirror(data: DataSet, network: Network) -> MatrixSet | None:
    """A mirror may offer the converted table, which is far smaller than SNDlib's archive."""
    if not mirror() or data.series.sha256 or (cache_folder() / data.series.path).exists():
        return None
    table = Download(f"{_TABLES}/{data.table}", data.series.url)
    with suppress(UnreachableError), _waiting_room() as room:
        path = fetch(table, room / data.table, cache_folder())
        with _trusting(address(table)):
            return _checked(data, _table(path, network))
    return None


def _from_source(data: DataSet, network: Network, folder: Path | None) -> MatrixSet:
    with _source(data.series, folder) as path:
        is_new = path.parent.name.startswith(_WAITING)
        with _trusting(address(data.series) if is_new else str(path)):
            return _checked(data, _converted(data, path, network))


def _converted(data: DataSet, path: Path, network: Network) -> MatrixSet:
    if data.times and not data.interval:
        return read_bundle(path, network, [], *data.times)
    # FIGRET numbers the routers in the order of their names.
    by_name = Network(tuple(sorted(network.routers)), network.links)
    series = history(load_demands(path, by_name)).on(network)
    if not (data.times and data.interval):
        return series
    first = datetime.strptime(data.times[0], "%Y%m%d-%H%M")
    return series_of(network, series.rates, time_labels(first, data.interval, len(series.labels)))


def _table(path: Path, network: Network) -> MatrixSet:
    return history(load_demands(path, network, unit="Mbit/s")).on(network)


def _rounded(series: MatrixSet) -> MatrixSet:
    megabits = series.rates / 1e6
    rounded = np.array([float(f"{rate:.5g}") for rate in megabits.ravel().tolist()]).reshape(megabits.shape)
    return series_of(series.network, np.rint(rounded * 1e6), series.labels)


def _checked(data: DataSet, series: MatrixSet) -> MatrixSet:
    if digest(rounded := _rounded(series)) != data.digest:
        found = f"{len(series.labels):,} matrices from {series.labels[0]} to {series.labels[-1]}"
        raise InputError(f"its {found} do not have the numbers of {data.name}.")
    return rounded


@contextmanager
def _trusting(origin: str) -> Iterator[None]:
    """What cannot be read here is no fault of the user's input."""
    try:
        with located(origin):
            yield
    except InputError as error:
        raise MachineError(f"{origin} is cut short or has changed, and the cache is as it was: {error.cause}") from None


@contextmanager
def _source(download: Download, folder: Path | None) -> Iterator[Path]:
    """The file at hand, or else a new download, which joins the cache only if the block ends well."""
    import pooch

    if found := own_file(download.path, folder) or own_file(download.path, cache_folder()):
        if download.sha256 and pooch.file_hash(str(found)) != download.sha256:
            raise MachineError(f"{found} is not the file of {download.url}: its SHA-256 differs. Remove or replace it.")
        yield found
        return
    target = cache_folder() / download.path
    with _waiting_room() as room:
        yield (new := fetch(download, room / target.name, cache_folder()))
        with writing(target):
            make_folders(target.parent)
            hand_over(new)
            new.replace(target)


@contextmanager
def _waiting_room() -> Iterator[Path]:
    with writing(cache_folder()):
        make_folders(cache_folder())
        room = tempfile.TemporaryDirectory(prefix=_WAITING, dir=cache_folder())
    with room:
        yield Path(room.name)

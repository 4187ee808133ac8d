"""A series of SNDlib matrices, one per file of a folder or an archive."""

import re
from itertools import pairwise
from pathlib import Path, PurePosixPath

import numpy as np

from netmodel import limits
from netmodel.demands import MatrixSet, series_of
from netmodel.errors import InputError, listing, located
from netmodel.formats.archives import Member, members, natural_order
from netmodel.formats.compression import check_size, unpacked_name
from netmodel.formats.flows import check_series_size, in_time_order
from netmodel.formats.sndlib import is_sndlib, parse_sndlib
from netmodel.formats.text import Text, decode
from netmodel.network import Link, Network
from netmodel.progress import counted

TIME = re.compile(r"\d{8}-\d{4}")
_ARCHIVES = (".zip", ".tar", ".tgz", ".tar.gz", ".tar.bz2", ".tar.xz")


def holds_files(path: Path) -> bool:
    return path.is_dir() or path.name.lower().endswith(_ARCHIVES)


def is_bundle(path: Path) -> bool:
    """An archive with no SNDlib file in it is only a container."""
    if path.is_dir() or not holds_files(path):
        return path.is_dir()
    total = 0
    for member in members(str(path), path):
        text, size = _sndlib_text(member)
        check_size(str(path), total := total + size, limits.MAX_BUNDLE_BYTES)
        if text:
            return True
    return False


def read_bundle(
    path: Path, network: Network | None, notes: list[str], first: str | None = None, last: str | None = None
) -> MatrixSet:
    """In the order of the times that the files state, or else of their names.

    Without a `network`, the routers are the first file's nodes. `first` and `last` choose files by
    the time in their names, such as 20040301-0000.
    """
    found = {}
    skipped = []
    total = 0
    chosen = (member for member in members(str(path), path) if _is_between(member.name, first, last))
    for count, member in enumerate(counted(chosen, "reading file", 50), start=1):
        limits.check_limit("matrices", count, limits.MAX_MATRICES)
        text, size = _sndlib_text(member)
        check_size(str(path), total := total + size, limits.MAX_BUNDLE_BYTES)
        if text is None:
            skipped += [] if member.hidden else [member.name]
            continue
        notes += text.notes
        with located(member.place):
            instance = parse_sndlib(text)
            network = network or _of_nodes([name for _, name, _, _ in instance.nodes])
            check_series_size(network, count)
            found[member.name] = (instance.meta.get("time"), instance.matrix(network, notes).rates)
    if not found or not network:
        raise InputError(
            "holds no SNDlib file (.xml or .txt)" + (" of those times." if first or last else "."), str(path)
        )
    names = sorted(found, key=natural_order)
    times = [found[name][0] or "" for name in names]
    rates = np.stack([found[name][1] for name in names])
    timed = len(set(times) - {""}) == len(names)
    series = in_time_order(network, rates, times, notes) if timed else series_of(network, rates, names)
    if skipped:
        notes.append(f"other files: skipped {listing(sorted(skipped), 4)}")
    return series


def _sndlib_text(member: Member) -> tuple[Text | None, int]:
    """(its text if it is an SNDlib file, its size unpacked)"""
    check_size(member.place, member.size, limits.MAX_FILE_BYTES)
    if member.hidden or unpacked_name(Path(member.name)).suffix.lower() not in (".xml", ".txt"):
        return None, member.size
    data = member.read()
    text = decode(member.place, data)
    return text if is_sndlib(text) else None, len(data)


def _is_between(name: str, first: str | None, last: str | None) -> bool:
    if not (first or last):
        return True
    time = TIME.search(PurePosixPath(name).name)
    return time is not None and (first or "") <= time[0] <= (last or time[0])


def _of_nodes(names: list[str]) -> Network:
    """Files of demands list no links, and a ring is enough to hold their matrices."""
    if len(names) < 2:
        raise InputError("lists fewer than two nodes.")
    return Network(tuple(names), tuple(Link(*pair, 1) for pair in pairwise([*names, names[0]])))

"""Series with one flattened matrix per line, row after row, as DOTE, FIGRET, TeaVaR and YATES keep them.

The lines name no routers. YATES gives their order in a hosts file. The others go by position, as an array does.
"""

import math
import re
from contextlib import suppress
from pathlib import Path, PurePosixPath

import numpy as np

from netmodel import limits
from netmodel.errors import InputError, listing, located
from netmodel.formats.archives import members, natural_order
from netmodel.formats.compression import unpacked_name
from netmodel.formats.text import Text, decode
from netmodel.network import Floats
from netmodel.units import parse_number

HISTORY = ".hist"
# A series that is kept in these subfolders runs through them in this order.
_PARTS = ("train", "val", "validation", "test")


def is_flattened(text: Text) -> bool:
    """Whether the first line is many numbers and nothing else."""
    words = next(text.lines(), ("", ""))[1].split()
    return len(words) >= 4 and all(re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", word, re.IGNORECASE) for word in words)


def flattened_rows(text: Text, width: int | None = None) -> Floats:
    """[matrix, entry] in the file's own unit. Every line must have `width` numbers, by default as many as the first."""
    rows: list[Floats] = []
    for place, line in text.lines():
        with located(place):
            words = line.split()
            width = width or len(words)
            if len(words) != width:
                raise InputError(f"{len(words)} numbers stand where a matrix needs {width}.")
            rows.append(_numbers(words))
            limits.check_limit("matrices", len(rows), limits.MAX_MATRICES)
            limits.check_limit("entries in a series", len(rows) * width, limits.MAX_SERIES_ENTRIES)
    if not rows:
        raise InputError("holds only comments.", text.name)
    return np.array(rows)


def history_rows(path: Path, notes: list[str]) -> Floats | None:
    """The lines of all .hist files in a folder or an archive, one file after another. None if it has none."""
    parts: dict[str, Floats] = {}
    width = None
    for member in members(str(path), path):
        if not member.hidden and unpacked_name(Path(member.name)).suffix.lower() == HISTORY:
            parts[member.name] = flattened_rows(decode(member.place, member.read()), width)
            width = parts[member.name].shape[1]
            limits.check_limit("entries in a series", sum(map(np.size, parts.values())), limits.MAX_SERIES_ENTRIES)
    if not parts:
        return None
    names = sorted(parts, key=_position)
    if len(names) > 1:
        notes.append(f"order of files: {listing(names)}")
    return np.vstack([parts[name] for name in names])


def _position(name: str) -> tuple[int, str]:
    folder = PurePosixPath(name).parent.name.lower()
    return _PARTS.index(folder) if folder in _PARTS else 0, natural_order(name)


def _numbers(words: list[str]) -> Floats:
    with suppress(ValueError), np.errstate(over="ignore"):
        rates: Floats = np.array(words, dtype=float)
        if rates.min() >= 0 and np.isfinite(rates.sum()):
            return rates
    parsed = [parse_number(word, "demand") for word in words]
    if math.isinf(sum(parsed)):
        raise InputError("a demand is too large.")
    return np.array(parsed)

"""Scenario and sweep files, by path or by the name of one that comes with the package."""

import os
import re
from pathlib import Path
from typing import Literal

from netmodel.errors import unknown
from netmodel.formats.storage import PathLike

Kind = Literal["scenario", "sweep"]


def name_of(path: PathLike) -> str:
    return re.sub(r"(?<=.)(\.scenario|\.sweep)?\.ya?ml$", "", Path(path).name)


def bundled(kind: Kind) -> dict[str, Path]:
    return {name_of(path): path for path in sorted(Path(__file__).with_name("bundled").glob(f"*.{kind}.yaml"))}


def find_file(source: PathLike, kind: Kind) -> Path:
    path = Path(source)
    known = bundled(kind)
    if str(source) in known and not path.is_file():
        return known[str(source)]
    if not os.path.lexists(path) and not path.suffix:
        raise unknown(kind, str(source), known)
    return path

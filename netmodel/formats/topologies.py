"""Choose the reader for a topology."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from netmodel.errors import InputError, located, unknown
from netmodel.formats.catalog import catalog_files
from netmodel.formats.draft import Draft
from netmodel.formats.edge_list import read_edge_list
from netmodel.formats.graphs import read_networkx, read_node_link
from netmodel.formats.lgf import read_lgf
from netmodel.formats.text import Text, read_text
from netmodel.network import Network

_READERS: dict[str, Callable[[Text, Draft], None]] = {
    ".csv": read_edge_list,
    ".tsv": read_edge_list,
    ".txt": read_edge_list,
    ".json": read_node_link,
    ".lgf": read_lgf,
}


def load_network(source: Any, *, largest_component: bool = False) -> Network:
    """Read a topology from a file, a catalog name or a NetworkX graph.

    A disconnected network is refused unless `largest_component` is set. The result's `notes`
    list every assumption that was made.
    """
    if not isinstance(source, str | os.PathLike):
        return _from_object(source, largest_component)
    path, name = Path(source), Path(source).stem
    if not os.path.lexists(path):
        path, name = _catalog_file(str(source)), str(source)
    text = read_text(path)
    draft = Draft(name, list(text.notes))
    with located(str(source)):
        _reader(path)(text, draft)
        return draft.build(largest_component=largest_component)


def _catalog_file(name: str) -> Path:
    files = catalog_files()
    if name in files:
        return files[name]
    if Path(name).suffix:
        raise InputError("no such file.", name)
    by_short_name = [full for full in files if full.rpartition("/")[2].casefold() == name.casefold()]
    if by_short_name:
        raise InputError(f'no file or catalog entry is called "{name}". Did you mean "{by_short_name[-1]}"?')
    raise unknown("file or catalog name", name, files)


def _reader(path: Path) -> Callable[[Text, Draft], None]:
    if path.suffix.lower() not in _READERS:
        raise unknown("topology format", path.suffix, _READERS)
    return _READERS[path.suffix.lower()]


def _from_object(source: Any, largest_component: bool) -> Network:
    if not hasattr(source, "is_directed"):
        raise InputError(f"a {type(source).__name__} is not a topology. Give a file, a catalog name or a graph.")
    draft = Draft(str(source.name or "graph"))
    read_networkx(source, draft)
    return draft.build(largest_component=largest_component)

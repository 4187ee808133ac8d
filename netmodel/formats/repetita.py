"""REPETITA's .graph and .demands files. Rates are kbit/s, and routers are numbered by position."""

import re

from netmodel.demands import Matrix
from netmodel.errors import InputError, listing, located
from netmodel.formats.draft import Draft
from netmodel.formats.flows import FlowList
from netmodel.formats.graphs import add_node
from netmodel.formats.table import WordRows, records
from netmodel.formats.text import Text
from netmodel.network import Network
from netmodel.units import parse_number, parse_rate

_KILOBIT = 1e3
_EDGE = ("src", "dest", "weight", "bw")
_DEMAND = ("src", "dest", "bw")
_HEADING = re.compile(r"(NODES|EDGES|DEMANDS)\s+(\d{1,9})", re.IGNORECASE)


def read_repetita_graph(text: Text, draft: Draft) -> None:
    nodes = _section(text, "NODES", ("label",))
    for number, (place, node) in enumerate(nodes):
        with located(place):
            add_node(draft, str(number), node)
    draft.directed = True
    for place, edge in _section(text, "EDGES", _EDGE):
        draft.ignore("links", edge.keys() - {"label", *_EDGE})
        with located(place):
            source, target = (str(_position(edge[end], len(nodes))) for end in ("src", "dest"))
            capacity = parse_rate(edge["bw"], "bw", unit=_KILOBIT)
            draft.add_link(source, target, capacity, parse_number(edge["weight"], "weight"), place=place)


def read_repetita_demands(text: Text, network: Network, notes: list[str]) -> Matrix:
    if network.renumbered:
        raise InputError("names routers by position, which does not hold once some are dropped or reordered.")
    flows = FlowList(network, notes, add_repeats=True)
    demands = _section(text, "DEMANDS", _DEMAND)
    if unused := [column for _, first in demands[:1] for column in first if column not in ("label", *_DEMAND)]:
        notes.append(f"extra columns: ignored {listing(unused)}")
    for place, demand in demands:
        with located(place):
            source, target = (network.routers[_position(demand[end], len(network.routers))] for end in ("src", "dest"))
            flows.add(source, target, parse_rate(demand["bw"], "bw", unit=_KILOBIT))
    return flows.matrix()


def _position(word: str, count: int) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", word) or int(word) >= count:
        raise InputError(f'there is no node "{word[:40]}"; the {count} nodes are numbered from 0.')
    return int(word)


def _section(text: Text, name: str, needed: tuple[str, ...]) -> list[tuple[str, dict[str, str]]]:
    lines: WordRows = []
    opened = None
    announced = 0
    inside = False
    for place, line in text.lines():
        if heading := _HEADING.fullmatch(line):
            if inside := heading[1].upper() == name:
                opened = place
                announced = int(heading[2])
        elif inside:
            lines.append((place, line.split()))
    if not lines:
        raise InputError(f'is not a REPETITA file with a line "{name} count" and one of column names under it.')
    found = records(lines, needed)
    if len(found) != announced:
        raise InputError(f"{announced} {name.lower()} are announced, but {len(found)} follow.", opened)
    return found

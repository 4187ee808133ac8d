"""LEMON graph files, as the paper's authors use them."""

import shlex

from netmodel.errors import InputError, listing, located
from netmodel.formats.draft import WEIGHT_ONE_CAPACITY, Draft
from netmodel.formats.graphs import add_edge
from netmodel.formats.table import WordRows, records
from netmodel.formats.text import Text
from netmodel.units import format_rate, parse_number

_ENDS = ("@source", "@target")


def read_lgf(text: Text, draft: Draft) -> None:
    sections = _sections(text)
    kind = "@arcs" if sections.get("@arcs") else "@edges"
    nodes = sections.pop("@nodes", None)
    arcs = sections.pop(kind, None)
    if not nodes or not arcs:
        raise InputError("an LGF file needs an @nodes and an @arcs section, each with a line of column names.")
    if others := [name for name, rows in sections.items() if rows]:
        draft.notes.append(f"other sections: ignored {listing(others)}")
    order: dict[str, int] = {}
    for place, node in records(nodes, ["label"]):
        name = "node_id" if "node_id" in node else "name"
        with located(place):
            draft.add_node(node["label"], node.get(name))
            draft.ignore("nodes", node.keys() - {"label", name})
            order[node["label"]] = len(order)
    draft.directed = kind == "@arcs"
    listed = records(arcs, [], unnamed=_ENDS)
    if "cost" in map(str.lower, arcs[0][1]):
        _add_by_cost(listed, order, draft)
        return
    for place, arc in listed:
        attributes = {key: value for key, value in arc.items() if key not in ("label", *_ENDS)}
        add_edge(draft, arc["@source"], arc["@target"], attributes, None, place)


def _add_by_cost(listed: list[tuple[str, dict[str, str]]], order: dict[str, int], draft: Draft) -> None:
    """As the paper's authors read their files."""
    costs = {(arc["@source"], arc["@target"]): arc["cost"] for _, arc in listed}
    unequal = fractional = False
    for place, arc in listed:
        source = arc["@source"]
        target = arc["@target"]
        draft.ignore("links", arc.keys() - {"label", "cost", *_ENDS})
        with located(place):
            cost = parse_number(arc["cost"], "cost")
            if cost < 1:
                raise InputError(f"cost is {cost:g}; it must be at least 1.")
            fractional |= not cost.is_integer()
            unequal |= costs.get((target, source), arc["cost"]) != arc["cost"]
            both_ways = (target, source) in costs
            if not both_ways or order.get(source, -1) <= order.get(target, len(order)):
                capacity = WEIGHT_ONE_CAPACITY / int(cost)
                draft.add_link(source, target, capacity, int(cost), duplex=both_ways, place=place)
    draft.notes.append(f"missing speeds: capacity is {format_rate(WEIGHT_ONE_CAPACITY)} divided by the weight")
    if fractional:
        draft.notes.append("fractional costs: LGF costs are cut to whole numbers, as the paper's authors do")
    if unequal:
        draft.notes.append("unequal directions: the arc from the earlier node to the later one defines the link")


def _sections(text: Text) -> dict[str, WordRows]:
    sections: dict[str, WordRows] = {}
    rows: WordRows = []
    for place, line in text.lines():
        if line.startswith("@"):
            rows = sections.setdefault(line.split()[0].lower(), [])
            continue
        words = shlex.shlex(line, posix=True)
        words.whitespace_split = True
        words.quotes = '"'
        words.commenters = ""
        try:
            rows.append((place, list(words)))
        except ValueError:
            raise InputError("a quotation mark is not closed.", place) from None
    return sections

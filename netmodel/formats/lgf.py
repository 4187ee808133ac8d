"""LEMON graph files, as the paper's authors use them."""

import shlex

from netmodel.errors import InputError, located
from netmodel.formats.draft import WEIGHT_ONE_CAPACITY, Draft
from netmodel.formats.table import WordRows, records
from netmodel.formats.text import Text
from netmodel.units import format_rate, parse_number


def read_lgf(text: Text, draft: Draft) -> None:
    sections = _sections(text)
    nodes, arcs = sections.get("@nodes"), sections.get("@arcs") or sections.get("@edges")
    if not nodes or not arcs:
        raise InputError("an LGF file needs an @nodes and an @arcs section, each with a line of column names.")
    order: dict[str, int] = {}
    for place, node in records(nodes, ["label"]):
        with located(place):
            draft.add_node(node["label"], node.get("node_id", node.get("name")))
            order[node["label"]] = len(order)

    listed = records(arcs, ["cost"], unnamed=["@source", "@target"])
    costs = {(arc["@source"], arc["@target"]): arc["cost"] for _, arc in listed}
    unequal = fractional = False
    for place, arc in listed:
        source, target = arc["@source"], arc["@target"]
        with located(place):
            cost = parse_number(arc["cost"], "cost")
            if cost < 1:
                raise InputError(f"cost is {cost:g}; it must be at least 1.")
            fractional |= not cost.is_integer()
            unequal |= costs.get((target, source), arc["cost"]) != arc["cost"]
            if (target, source) not in costs or order.get(source, -1) <= order.get(target, len(order)):
                draft.add_link(source, target, WEIGHT_ONE_CAPACITY / int(cost), int(cost), duplex=True, place=place)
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
        words.whitespace_split, words.quotes, words.commenters = True, '"', ""
        try:
            rows.append((place, list(words)))
        except ValueError:
            raise InputError("a quotation mark is not closed.", place) from None
    return sections

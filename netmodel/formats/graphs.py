"""Topologies given as nodes and edges with attributes: node-link JSON, NetworkX graphs and others."""

from collections.abc import Mapping
from typing import Any

from netmodel.errors import InputError
from netmodel.formats.draft import Draft
from netmodel.formats.storage import expecting, parse_json
from netmodel.formats.text import Text
from netmodel.units import parse_number, parse_rate

Attributes = Mapping[str, Any]

# Attribute names, in order of preference, and bit/s per unit. "bw" is Mininet's, in Mbit/s.
_CAPACITIES = {"capacity": 1.0, "linkspeedraw": 1.0, "bandwidth": 1.0, "bw": 1e6}
_WEIGHTS = ("weight", "igp_metric", "cost", "metric")
_COORDINATES = (("longitude", "latitude"), ("x", "y"))


def read_node_link(text: Text, draft: Draft) -> None:
    document = parse_json(text)
    if "splits" in document:
        raise InputError("is a routing, not a topology. Give it to evaluate, lies or verify.")
    with expecting("a node-link graph", text.name):
        for node in document["nodes"]:
            add_node(draft, node["id"], node)
        for edge in document["edges"] if "edges" in document else document["links"]:
            add_edge(draft, edge["source"], edge["target"], edge, bool(document.get("directed")))


def read_networkx(graph: Any, draft: Draft) -> None:
    for key, attributes in graph.nodes(data=True):
        add_node(draft, key, attributes)
    for source, target, attributes in graph.edges(data=True):
        add_edge(draft, source, target, attributes, graph.is_directed())


def add_node(draft: Draft, key: Any, attributes: Attributes) -> None:
    found = _folded(attributes)
    label = found.get("label", found.get("name"))
    draft.add_node(str(key), None if label is None else str(label), _position(found))


def add_edge(
    draft: Draft, source: Any, target: Any, attributes: Attributes, directed: bool, place: str | None = None
) -> None:
    found = _folded(attributes)
    try:
        rates = (parse_rate(_text(found[key]), key, unit=unit) for key, unit in _CAPACITIES.items() if key in found)
        weights = (parse_number(_text(found[key]), key) for key in _WEIGHTS if key in found)
        draft.add_link(
            str(source), str(target), next(rates, None), next(weights, None), duplex=not directed, place=place
        )
    except InputError as error:
        raise InputError(
            f"link {draft.label(str(source))} – {draft.label(str(target))}: {error.cause}", place
        ) from None


def _text(value: Any) -> str:
    return repr(float(value)) if isinstance(value, float) else str(value)


def _folded(attributes: Attributes) -> dict[str, Any]:
    return {str(key).casefold(): value for key, value in attributes.items() if value is not None and str(value)}


def _position(attributes: Attributes) -> tuple[float, float] | None:
    # Positions only place routers in figures, so unusable ones are passed over.
    pairs: list[Any] = [attributes.get("pos"), *((attributes.get(x), attributes.get(y)) for x, y in _COORDINATES)]
    for pair in pairs:
        try:
            x, y = pair
            return float(x), float(y)
        except (TypeError, ValueError, OverflowError):
            continue
    return None

"""Topologies given as nodes and edges with attributes: node-link JSON and NetworkX graphs."""

from collections.abc import Iterable, Mapping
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
    with expecting("a node-link graph", text.name):
        edges = document["edges"] if "edges" in document else document["links"]
        add_graph(
            draft,
            [(node["id"], node) for node in document["nodes"]],
            [(edge["source"], edge["target"], edge) for edge in edges],
            directed=bool(document.get("directed")),
        )


def read_networkx(graph: Any, draft: Draft) -> None:
    add_graph(draft, graph.nodes(data=True), graph.edges(data=True), directed=graph.is_directed())


def add_graph(
    draft: Draft,
    nodes: Iterable[tuple[Any, Attributes]],
    edges: Iterable[tuple[Any, Any, Attributes]],
    *,
    directed: bool,
) -> None:
    for key, attributes in nodes:
        found = _folded(attributes)
        label = found.get("label", found.get("name"))
        draft.add_node(str(key), None if label is None else str(label), _position(found))
    for source, target, attributes in edges:
        found = _folded(attributes)
        try:
            capacity = next(
                (parse_rate(_text(found[key]), key, unit=unit) for key, unit in _CAPACITIES.items() if key in found),
                None,
            )
            weight = next((parse_number(_text(found[key]), key) for key in _WEIGHTS if key in found), None)
            draft.add_link(str(source), str(target), capacity, weight, duplex=not directed)
        except InputError as error:
            raise InputError(f"link {source} – {target}: {error.cause}") from None


def _text(value: Any) -> str:
    return repr(float(value)) if isinstance(value, float) else str(value)


def _folded(attributes: Attributes) -> dict[str, Any]:
    return {str(key).casefold(): value for key, value in attributes.items() if value is not None}


def _position(attributes: Attributes) -> tuple[float, float] | None:
    # Positions only place routers in figures, so unusable ones are passed over.
    pairs: list[Any] = [attributes.get("pos"), *((attributes.get(x), attributes.get(y)) for x, y in _COORDINATES)]
    for pair in pairs:
        try:
            x, y = pair
            return float(x), float(y)
        except (TypeError, ValueError):
            continue
    return None

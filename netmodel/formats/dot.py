"""Graphviz DOT, as YATES writes it: switches, and hosts that become destination prefixes."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import redirect_stdout
from typing import Any

from netmodel import limits
from netmodel.errors import InputError, listing
from netmodel.formats.draft import Draft
from netmodel.formats.graphs import add_edge, add_node
from netmodel.formats.storage import check_nesting
from netmodel.formats.text import Text, check_size

_Attributes = dict[str, str]


def read_dot(text: Text, draft: Draft) -> None:
    graph = _parse(text)
    nodes: dict[str, _Attributes] = {}
    edges = []
    for names, attributes in _statements(graph, {"node": {}, "edge": {}}):
        for name in names:
            nodes.setdefault(name, {}).update(attributes if len(names) == 1 else {})
        if len(names) == 2:
            edges.append((names[0], names[1], attributes))
    hosts = {name for name, attributes in nodes.items() if attributes.get("type") == "host"}
    for name, attributes in nodes.items():
        if name not in hosts:
            add_node(draft, name, {"pos": attributes.get("pos", "").rstrip("!").split(",")})
    backbone = [edge for edge in edges if hosts.isdisjoint(edge[:2])]
    if backbone and all(attributes.get("cost") in ("0", "0.0") for _, _, attributes in backbone):
        draft.notes.append("zero costs: every cost is 0, which counts as none")
        backbone = [(a, b, {**attributes, "cost": ""}) for a, b, attributes in backbone]
    for source, target, attributes in backbone:
        add_edge(draft, source, target, attributes, graph.get_type() == "digraph")
    for host in filter(hosts.__contains__, nodes):
        attached = {name for edge in edges if host in edge[:2] for name in edge[:2]} - {host}
        if len(attached) != 1 or attached & hosts:
            raise InputError(f'host "{host}" must hang off one switch, but is linked to {listing(attached) or "none"}.')
        draft.prefixes[host] = attached.pop()
    if hosts:
        draft.notes.append("hosts: each is a destination on its switch, and its link has no limit")


def _parse(text: Text) -> Any:
    import pydot

    check_size(text.name, len(text.content), limits.MAX_DOT_BYTES)
    check_nesting(text, "{", "}", limits.MAX_DOT_NESTING)
    # pydot prints its errors instead of raising them.
    with redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            graphs = pydot.graph_from_dot_data(text.content)
        except (RecursionError, TypeError, ValueError, AttributeError, IndexError, KeyError):
            graphs = None
    if not graphs:
        line = re.search(r"\(line:(\d+)", printed.getvalue())
        raise InputError("is not valid DOT.", text.place(line and int(line[1])))
    if len(graphs) > 1:
        raise InputError(f"holds {len(graphs)} graphs; it must hold one.")
    return graphs[0]


def _statements(graph: Any, defaults: dict[str, _Attributes]) -> Iterator[tuple[list[str], _Attributes]]:
    """([node] or [source, target], attributes with the defaults in force), in the file's order."""
    for item in sorted(
        [*graph.get_nodes(), *graph.get_edges(), *graph.get_subgraphs()], key=lambda i: i.get_sequence()
    ):
        attributes = {_unquoted(key).casefold(): _unquoted(value or "") for key, value in item.get_attributes().items()}
        if hasattr(item, "get_subgraphs"):
            yield from _statements(item, defaults)
        elif hasattr(item, "get_source"):
            yield [_node(item.get_source()), _node(item.get_destination())], {**defaults["edge"], **attributes}
        elif item.get_name() in defaults:
            defaults = {**defaults, item.get_name(): {**defaults[item.get_name()], **attributes}}
        elif item.get_name() != "graph":
            yield [_node(item.get_name())], {**defaults["node"], **attributes}


def _node(end: Any) -> str:
    if not isinstance(end, str):
        raise InputError("an edge to a { group } of nodes cannot be read. Write one edge per link.")
    without_port = re.match(r'"(?:[^"\\]|\\.)*"|[^:]*', end, re.DOTALL)
    return _unquoted(without_port[0] if without_port else end)


def _unquoted(word: str) -> str:
    return word[1:-1].replace('\\"', '"') if len(word) > 1 and word[0] == word[-1] == '"' else word

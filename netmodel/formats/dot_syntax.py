"""The DOT language (graphviz.org/doc/info/lang.html), as far as it says which nodes and edges there are.

pydot is not used: it is far too slow for a large network, and knows no line numbers.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise, product
from typing import NamedTuple

from netmodel import limits
from netmodel.errors import InputError
from netmodel.formats.text import Text
from netmodel.progress import counted

Attributes = dict[str, str]

_TOKEN = re.compile(
    r"(?P<space>\s+|(?://|#).*|/\*(?s:.*?)\*/)"
    r'|"(?P<quoted>(?:[^"\\]|\\(?s:.))*+)"'
    r"|(?P<word>-?[\d.]+[eE][-+]\d+|-?(?:[\w.]|[^\0-\x7f\s])+)"
    r"|(?P<sign>--|->|[{}\[\]=;,:+<])"
)
_KEYWORDS = ("strict", "graph", "digraph", "subgraph", "node", "edge")
_NAME = "a name"
_END = "the end of the file"


class Edge(NamedTuple):
    source: str
    target: str
    attributes: Attributes
    line: int


@dataclass
class DotGraph:
    """`unread_line` is where any text behind the closing brace starts."""

    directed: bool = False
    unread_line: int | None = None
    attributes: Attributes = field(default_factory=dict)
    nodes: dict[str, Attributes] = field(default_factory=dict)
    edges: list[Edge] = field(default_factory=list)


class _Token(NamedTuple):
    kind: str
    text: str
    line: int


def parse_dot(text: Text) -> DotGraph:
    parser = _Parser(text)
    strict = parser.accept("strict")
    graph = parser.graph
    graph.directed = parser.accept("digraph")
    if not graph.directed:
        parser.expect("graph")
    parser.accept(_NAME)
    parser.body({"node": {}, "edge": {}}, 1)
    parser.accept(";")
    if parser.next.kind in _KEYWORDS:
        raise InputError("holds several graphs; it must hold one.", text.place(parser.next.line))
    if parser.next.kind != _END:
        graph.unread_line = parser.next.line
    if strict:
        graph.edges = _one_per_pair(graph)
    return graph


def _one_per_pair(graph: DotGraph) -> list[Edge]:
    """In a strict graph, naming an edge again adds to its attributes."""
    edges: dict[object, Edge] = {}
    for edge in graph.edges:
        pair = edge[:2] if graph.directed else frozenset(edge[:2])
        first = edges.get(pair, edge)
        edges[pair] = first._replace(attributes=first.attributes | edge.attributes)
    return list(edges.values())


class _Parser:
    def __init__(self, text: Text) -> None:
        self._text = text
        self._tokens = counted(_tokens(text), "reading word", 100_000)
        self.next = next(self._tokens)
        self.graph = DotGraph()

    def accept(self, *kinds: str) -> bool:
        if found := self.next.kind in kinds:
            self.next = next(self._tokens, self.next)
        return found

    def expect(self, kind: str) -> str:
        token = self.next
        if not self.accept(kind):
            found = _END if token.kind == _END else f'"{token.text[:40]}"'
            raise InputError(f"is not valid DOT: {found} stands where {kind} belongs.", self._text.place(token.line))
        return token.text

    def body(self, defaults: dict[str, Attributes], depth: int) -> list[str]:
        """Read { statements }, and return the nodes that they name."""
        if depth > limits.MAX_NESTING:
            raise InputError(f"is nested deeper than the limit of {limits.MAX_NESTING} levels.", self._text.name)
        self.expect("{")
        named: list[str] = []
        while not self.accept("}"):
            kind = self.next.kind
            if self.accept("node", "edge"):
                defaults = {**defaults, kind: defaults[kind] | self._attributes()}
            elif self.accept("graph"):
                self.graph.attributes |= self._attributes()
            elif not self.accept(";", ","):
                named += self._statement(defaults, depth)
        return list(dict.fromkeys(named))

    def _statement(self, defaults: dict[str, Attributes], depth: int) -> list[str]:
        line = self.next.line
        is_node = self.next.kind == _NAME
        ends = [self._end(defaults, depth)]
        if is_node and self.accept("="):
            self.graph.attributes[ends[0][0]] = self._name()
            return []
        while self.accept("--", "->"):
            ends.append(self._end(defaults, depth))
        attributes = self._attributes()
        names = [name for end in ends for name in end]
        for name in names:
            self.graph.nodes.setdefault(name, {})
        if len(ends) == 1 and is_node:
            self.graph.nodes[names[0]] |= defaults["node"] | attributes
        attributes = defaults["edge"] | attributes
        for sources, targets in pairwise(ends):
            # Twice the limit leaves room for the links of hosts.
            limits.check_limit("edges", len(self.graph.edges) + len(sources) * len(targets), 2 * limits.MAX_LINKS)
            self.graph.edges += (Edge(*pair, attributes, line) for pair in product(sources, targets))
        return names

    def _end(self, defaults: dict[str, Attributes], depth: int) -> list[str]:
        if self.accept("subgraph"):
            self.accept(_NAME)
        elif self.next.kind != "{":
            name = self._name()
            while self.accept(":"):  # A port.
                self._name()
            return [name]
        return self.body(defaults, depth + 1)

    def _attributes(self) -> Attributes:
        found = {}
        while self.accept("["):
            while not self.accept("]"):
                key = self._name().casefold()
                found[key] = self._name() if self.accept("=") else ""
                self.accept(",", ";")
        return found

    def _name(self) -> str:
        """Where only a name can stand, as in type=node, a keyword is one too."""
        parts = [self.expect(self.next.kind if self.next.kind in _KEYWORDS else _NAME)]
        while self.accept("+"):
            parts.append(self.expect(_NAME))
        return "".join(parts)


def _tokens(text: Text) -> Iterator[_Token]:
    content = text.content
    position = 0
    line = 1
    while position < len(content):
        if not (match := _TOKEN.match(content, position)):
            raise InputError(
                f"is not valid DOT: {content[position]!r} cannot stand here, or is not closed.", text.place(line)
            )
        end = match.end()
        if match[0] == "<":
            end = _end_of_html(text, position, line)
            yield _Token(_NAME, content[position:end], line)
        elif match.lastgroup == "quoted":
            yield _Token(_NAME, match["quoted"].replace("\\\n", "").replace('\\"', '"'), line)
        elif match.lastgroup == "word":
            yield _Token(match[0].lower() if match[0].lower() in _KEYWORDS else _NAME, match[0], line)
        elif match.lastgroup == "sign":
            yield _Token(match[0], match[0], line)
        line += content.count("\n", position, end)
        position = end
    yield _Token(_END, "", line)


def _end_of_html(text: Text, start: int, line: int) -> int:
    depth = 0
    for bracket in re.compile("[<>]").finditer(text.content, start):
        if not (depth := depth + (1 if bracket[0] == "<" else -1)):
            return bracket.end()
    raise InputError('is not valid DOT: "<" is not closed.', text.place(line))

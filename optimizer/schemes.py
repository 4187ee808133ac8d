"""The TE schemes."""

from dataclasses import dataclass
from typing import Literal, TypedDict, Unpack, get_args

import numpy as np

from netmodel import Demands, InputError, Network, Routing, no_knowledge
from netmodel.errors import unknown
from netmodel.formats.documents import demands_document, routing_document
from netmodel.formats.storage import Document, PathLike, write_document
from optimizer.clock import Clock, Progress
from optimizer.dags import GivenDags, ecmp_shares
from optimizer.problem import Normalizer, Problem
from optimizer.rounding import nearest
from optimizer.worst import WorstCase, find_worst

Scheme = Literal["ecmp", "coyote", "coyote-oblivious"]
SCHEMES: tuple[Scheme, ...] = get_args(Scheme)


@dataclass(frozen=True)
class Solution:
    """A routing and its worst case over the demands that it was made for."""

    scheme: str
    routing: Routing
    worst: WorstCase
    demands: Demands
    normalize: Normalizer = "any"
    virtual_links: int | None = None
    dags: GivenDags | None = None

    @property
    def ratio(self) -> float:
        return self.worst.ratio

    def save(self, path: PathLike) -> None:
        """Write a routing.json."""
        write_document(path, solution_document(self))


def solution_document(solution: Solution) -> Document:
    return {
        "scheme": solution.scheme,
        "ratio": solution.ratio,
        "exact": solution.worst.exact,
        "normalize": solution.normalize,
        "virtual_links": solution.virtual_links,
        **routing_document(solution.routing),
        "demands": demands_document(solution.demands),
        "dags": {name: [list(arc) for arc in arcs] for name, arcs in (solution.dags or {}).items()},
    }


def optimize(
    network: Network,
    demands: Demands,
    scheme: Scheme = "coyote",
    *,
    virtual_links: int | None = 10,
    normalize: Normalizer = "any",
    dags: GivenDags | None = None,
    progress: Progress | None = None,
) -> Solution:
    """Compute one scheme's routing and its exact worst-case ratio."""
    from optimizer.descent import FULL, Descent, first_point

    if scheme not in SCHEMES:
        raise unknown("scheme", scheme, SCHEMES)
    if virtual_links is not None and virtual_links < 0:
        raise InputError(f"virtual links are {virtual_links}; they must be 0 or more.")
    clock = Clock.start(None, progress)
    problem = Problem(network, demands, normalize, dags)
    shares = ecmp_shares(network, problem.dags if scheme != "ecmp" else None)
    worst = find_worst(problem, shares, None, clock)
    if scheme != "ecmp":
        target = problem if scheme == "coyote" else Problem(network, no_knowledge(network), normalize, dags)
        point = Descent(target, target.dags).run(first_point(target, target.dags), FULL, clock)
        found = nearest(network, point.shares, virtual_links) if virtual_links is not None else point.shares
        its_worst = find_worst(problem, found, None, clock)
        if scheme != "coyote" or its_worst.ratio < worst.ratio:
            shares, worst = found, its_worst
    routing = Routing.from_shares(network, np.asarray(shares))
    return Solution(scheme, routing, worst, demands.on(network), normalize, virtual_links, dags)


class Options(TypedDict, total=False):
    """The keyword arguments of `optimize`."""

    virtual_links: int | None
    normalize: Normalizer
    dags: GivenDags | None
    progress: Progress | None


def ecmp(network: Network) -> Routing:
    """Even splits over shortest paths: what OSPF does when nobody lies."""
    return Routing.from_shares(network, ecmp_shares(network))


def coyote(network: Network, demands: Demands, **options: Unpack[Options]) -> Routing:
    """COYOTE's routing for these demands. Takes the keyword arguments of `optimize`."""
    return optimize(network, demands, "coyote", **options).routing


def adopt(name: str, routing: Routing, demands: Demands, **options: Unpack[Options]) -> Solution:
    """Judge a routing from elsewhere. Splits that are not whole next hops yet are rounded first."""
    network, limit = routing.network, options.get("virtual_links", 10)
    try:
        routing.next_hops()
    except InputError:
        if limit is not None:
            routing = Routing.from_shares(network, nearest(network, routing.shares, limit))
    normalize, dags = options.get("normalize", "any"), options.get("dags")
    worst = find_worst(Problem(network, demands, normalize, dags), routing.shares, None, Clock())
    return Solution(name, routing, worst, demands.on(network), normalize, limit, dags)

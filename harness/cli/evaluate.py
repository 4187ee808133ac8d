"""coyote evaluate"""

import math
from argparse import Namespace
from dataclasses import asdict, replace
from itertools import groupby

from harness.cli.arguments import read_demands, read_whole_routing, with_margin
from harness.cli.output import Output
from harness.cli.ratios import show_lower_bound, show_ratio, with_lies
from netmodel import Demands, Matrix, MatrixSet, Network, Routing
from netmodel.demands import base_matrix
from netmodel.errors import located
from netmodel.formats.documents import demands_from, matrix_document, routing_from
from netmodel.formats.storage import Document, expecting, read_document
from netmodel.limits import MAX_NEXT_HOPS
from netmodel.units import format_rate
from optimizer import stretch, utilization, worst_case
from optimizer.clock import Clock
from optimizer.graph.dags import augmented_dags
from optimizer.planner import Planner
from optimizer.problem import Normalizer
from optimizer.rounding.lies import count_lies
from optimizer.scheme import Scheme
from optimizer.schemes import is_built_in
from optimizer.settings import VIRTUAL_LINKS, Settings
from scenarios.inputs import without_margin
from scenarios.installed import install
from scenarios.single_failures import FailureOutcome, single_failures

_SHOWN = 8


def main(options: Namespace, output: Output) -> int:
    with expecting("a routing", str(options.routing)):
        document = read_document(options.routing)
        routing = routing_from(document)
        network = routing.network
        key = "demands_without_margin" if options.margin and "demands_without_margin" in document else "demands"
        stored = demands_from(document[key], network) if key in document else None
        dags = document.get("dags") or None
        augmented_dags(network, dags)
    demands = _demands(options, network, stored, output)
    normalize = options.normalize or document.get("normalize", "any")
    clock = Clock.start(options.time_limit, output.progress)
    worst = worst_case(routing, demands, normalize=normalize, dags=dags, time_limit=clock.limit, progress=clock.report)
    usual = utilization(routing, base_matrix(demands))
    extreme = utilization(routing, worst.matrix)
    report: Document = {
        "ratio": worst.ratio,
        "exact": worst.exact,
        "at_least": worst.at_least,
        "lies": count_lies(routing),
        "normalize": normalize,
        "worst_link": dict(zip(("source", "target"), worst.link, strict=True)),
        "stretch": stretch(routing),
        "utilization": [
            {"source": source, "target": target, "base": value, "worst": extreme[source, target]}
            for (source, target), value in usual.items()
        ],
        "worst_matrix": matrix_document(worst.matrix),
    }
    show_ratio(str(options.routing), worst, report["lies"], normalize, output)
    if options.lower_bound:
        report["lower_bound"] = show_lower_bound(demands.on(network), normalize, dags, clock, output)
    output.line(f"Paths have {report['stretch']:.3f} times as many hops as ECMP's.\n")
    busiest = sorted(extreme, key=lambda pair: -extreme[pair])[:_SHOWN]
    output.table(
        ("Busiest links", "base matrix", "worst matrix"),
        ((" → ".join(pair), f"{usual[pair]:.1%}", f"{extreme[pair]:.1%}") for pair in busiest),
    )
    largest = sorted(worst.matrix.flows.items(), key=lambda flow: -flow[1])[:_SHOWN]
    output.table(("Largest demands of the worst matrix", "rate"), ((" → ".join(p), format_rate(r)) for p, r in largest))
    if options.failures:
        with located(str(options.routing)):
            report["failures"] = _failures(options, document, demands, normalize, clock, output)
    else:
        output.line("Add --failures for the ratio, loops and black holes after each link's failure.")
    output.document(report)
    return 3 if options.lower_bound and report["lower_bound"] is None else 0


def _demands(options: Namespace, network: Network, stored: Demands | None, output: Output) -> Demands:
    """--margin means what it does to `optimize`: it surrounds one matrix, and widens bounds."""
    if options.demands or stored is None:
        return read_demands(options, network, network)
    if not options.margin or (isinstance(stored, MatrixSet) and options.margin == 1):
        return stored
    given = without_margin(stored)
    if not isinstance(given, Matrix) and 1 < options.margin < math.inf:
        what = "each pair's bounds in the stored series" if isinstance(given, MatrixSet) else "the stored bounds"
        output.assumptions([f"margin: {what} are widened {options.margin:g} times each way"])
    return with_margin(options, given)


def _failures(
    options: Namespace, document: Document, demands: Demands, normalize: Normalizer, clock: Clock, output: Output
) -> list[Document]:
    installed = install(read_whole_routing(options, output)).for_routers()
    scheme = _replanning_scheme(document)
    limit = document.get("virtual_links")
    settings = Settings(
        virtual_links=limit if isinstance(limit, int) else VIRTUAL_LINKS,
        max_next_hops=document.get("max_next_hops", MAX_NEXT_HOPS),
        max_lies=document.get("max_lies"),
        normalize=normalize,
        seed=options.seed,
    )
    planner = Planner.learning_from(demands, Scheme.find(scheme), installed.network, settings)

    def recover(left: Network) -> Routing:
        # One time limit holds for all failures together.
        in_time = replace(planner, settings=replace(settings, time_limit=clock.limit))
        return in_time.recover(installed.routing, demands, left)

    outcomes = list(single_failures(installed, demands, normalize, recover, clock))
    by_link = groupby(outcomes, key=lambda outcome: outcome.link)
    output.table(
        ("Failed link", *dict.fromkeys(outcome.policy for outcome in outcomes)),
        ((" – ".join(link), *map(_cell, group)) for link, group in by_link),
    )
    counted = f"destinations. Replanned by {scheme}, with its default options"
    if installed.tunnels:
        counted = "pairs that lost every tunnel and take a shortest path, or destinations that are cut off"
    output.line(f"Ratios are relative to the optimum without the link; ×N counts {counted}.")
    return [asdict(outcome) for outcome in outcomes]


def _replanning_scheme(document: Document) -> str:
    """The routing's own scheme, or coyote if that is not built in: a routing's file runs no code."""
    name = document.get("scheme")
    return name if isinstance(name, str) and is_built_in(name) else "coyote"


def _cell(outcome: FailureOutcome) -> str:
    if outcome.ratio is None:
        found = (("loop", outcome.loops), ("black hole", outcome.black_holes))
        return ", ".join(f"{kind} ×{len(where)}" for kind, where in found if where)
    bound = "" if outcome.exact else "≤ "
    stranded = f", stranded ×{len(outcome.stranded)}" if outcome.stranded else ""
    return f"{bound}{outcome.ratio:.4f}{with_lies(outcome.lies)}{stranded}"

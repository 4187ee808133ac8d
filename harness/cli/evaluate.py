"""coyote evaluate"""

from argparse import Namespace

from harness.cli.arguments import read_demands
from harness.cli.output import Output
from harness.cli.ratios import show_lower_bound, show_ratio
from netmodel import Demands, Network
from netmodel.demands import base_matrix
from netmodel.formats.documents import demands_from, matrix_document, routing_from
from netmodel.formats.storage import Document, expecting, read_document
from netmodel.units import format_rate
from optimizer import stretch, utilization, worst_case
from optimizer.clock import Clock
from optimizer.dags import augmented_dags

_SHOWN = 8


def main(options: Namespace, output: Output) -> int:
    with expecting("a routing", str(options.routing)):
        document = read_document(options.routing)
        routing = routing_from(document)
        network = routing.network
        stored = demands_from(document["demands"], network) if "demands" in document else None
        dags = document.get("dags") or None
        augmented_dags(network, dags)
    demands = _demands(options, network, stored)
    normalize = options.normalize or document.get("normalize", "any")
    clock = Clock.start(options.time_limit, output.progress)
    worst = worst_case(routing, demands, normalize=normalize, dags=dags, time_limit=clock.limit, progress=clock.report)
    usual, extreme = utilization(routing, base_matrix(demands)), utilization(routing, worst.matrix)
    report: Document = {
        "ratio": worst.ratio,
        "exact": worst.exact,
        "normalize": normalize,
        "worst_link": dict(zip(("source", "target"), worst.link, strict=True)),
        "stretch": stretch(routing),
        "utilization": [
            {"source": source, "target": target, "base": value, "worst": extreme[source, target]}
            for (source, target), value in usual.items()
        ],
        "worst_matrix": matrix_document(worst.matrix),
    }
    show_ratio(str(options.routing), worst, normalize, output)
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
    output.document(report)
    return 3 if options.lower_bound and report["lower_bound"] is None else 0


def _demands(options: Namespace, network: Network, stored: Demands | None) -> Demands:
    if options.demands or stored is None:
        return read_demands(options, network, network)
    return base_matrix(stored).within(options.margin) if options.margin else stored

"""coyote optimize"""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from harness.cli.arguments import max_next_hops, named_demands, read_network, with_margin
from harness.cli.output import Output
from harness.cli.ratios import show_lower_bound, show_ratio
from netmodel import Matrix
from netmodel.formats.documents import demands_document
from netmodel.formats.storage import write_document
from optimizer.clock import Clock
from optimizer.problem import check_size
from optimizer.settings import Settings
from optimizer.solution import solution_document
from scenarios.conventions import conventions_of
from scenarios.inputs import reweighted, uncertain
from scenarios.schemes import read_scheme


def main(options: Namespace, output: Output) -> int:
    clock = Clock.start(options.time_limit, output.progress)
    whole, network = read_network(options)
    # Even the demands of a network that is far too large would take gigabytes.
    check_size(network, tables=False)
    given = named_demands(options, whole, network)
    demands = with_margin(options, given)
    network = demands.network
    spec = replace(read_scheme(options.scheme, Path(), network), own_options=dict(options.option))
    spec.scheme()
    output.assumptions(network.notes)
    conventions = conventions_of(vars(options))
    normalize = conventions.normalize
    weighted = reweighted(network, options.weights, demands, options.seed, clock.part(0.4))
    settings = Settings(
        # None stands for `inf`, so an option that was not given is absent instead.
        virtual_links=getattr(options, "virtual_links", conventions.default_virtual_links),
        max_next_hops=max_next_hops(options),
        max_lies=options.max_lies,
        normalize=normalize,
        solver=options.solver,
        seed=options.seed,
        time_limit=clock.limit,
        progress=clock.report,
    )
    solution = spec.solve(weighted, demands, settings)
    output.assumptions(note for note in solution.routing.network.notes if note not in network.notes)
    document = solution_document(solution)
    if not isinstance(given, Matrix) and options.margin not in (None, 1):
        # So that `evaluate --margin` replaces this margin. Around one matrix, the bounds show it.
        document["demands_without_margin"] = demands_document(uncertain(given, 1, tuple(options.percentiles)))
    if options.output:
        write_document(options.output, document)
    show_ratio(f"{solution.scheme} on {network.name}", solution.worst, solution.lies, normalize, output)
    if options.lower_bound:
        document["lower_bound"] = show_lower_bound(solution.demands, normalize, None, clock, output)
    output.line(f"Wrote {options.output}." if options.output else "Add -o routing.json to save the routing.")
    output.document(document)
    return 3 if options.lower_bound and document["lower_bound"] is None else 0

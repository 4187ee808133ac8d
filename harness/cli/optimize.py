"""coyote optimize"""

from argparse import Namespace
from pathlib import Path

from harness.cli.arguments import read_demands, read_network
from harness.cli.output import Output
from optimizer.schemes import solution_document
from scenarios.inputs import reweighted
from scenarios.schemes import read_scheme


def main(options: Namespace, output: Output) -> int:
    whole, network = read_network(options)
    demands = read_demands(options, whole, network)
    spec = read_scheme(options.scheme, Path(), network)
    output.assumptions(network.notes)
    normalize = options.normalize or ("dag" if options.paper else "any")
    solution = spec.solve(
        reweighted(network, options.weights),
        demands,
        virtual_links=getattr(options, "virtual_links", None if options.paper else 10),
        normalize=normalize,
        progress=output.progress,
    )
    if options.output:
        solution.save(options.output)
    output.document(solution_document(solution))
    against = "of any shape" if normalize == "any" else "inside the DAGs"
    output.line(f"{solution.scheme} on {network.name}: worst-case ratio {solution.ratio:.4f}")
    output.line(f"Relative to the best routing {against}; reached on {' → '.join(solution.worst.link)}.")
    output.line(f"Wrote {options.output}." if options.output else "Add -o routing.json to save the routing.")
    return 0

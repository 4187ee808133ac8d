"""coyote lies"""

from argparse import Namespace

from fibbing import compile_lies
from fibbing.lies import lies_document
from harness.cli.arguments import read_whole_routing
from harness.cli.output import Output
from netmodel.errors import located


def main(options: Namespace, output: Output) -> int:
    with located(str(options.routing)):
        lies = compile_lies(read_whole_routing(options, output))
    output.line(f"{len(lies)} {'lie' if len(lies) == 1 else 'lies'}, checked against a model of OSPF.")
    if options.output:
        lies.save(options.output)
        output.line(f"Wrote {options.output}.")
    output.document(lies_document(lies))
    return 0

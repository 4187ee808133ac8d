"""What a routing.json says beside its routing: the demands that it was made for, and how its scheme recovers."""

import math
from argparse import Namespace

from harness.cli.arguments import read_demands, with_margin
from harness.cli.output import Output
from netmodel import Demands, Matrix, MatrixSet, Network
from netmodel.formats.documents import demands_from
from netmodel.formats.storage import Document, expecting
from netmodel.limits import MAX_NEXT_HOPS
from netmodel.tunnels import AnyRouting
from optimizer.clock import Clock
from optimizer.schemes import is_built_in
from optimizer.settings import VIRTUAL_LINKS, Settings
from scenarios.inputs import without_margin
from scenarios.recovery import Recovery


def stored_demands(options: Namespace, document: Document, network: Network, output: Output) -> Demands:
    """Unless the options name others. --margin is as for `optimize`: it surrounds one matrix, and widens bounds."""
    key = "demands_without_margin" if options.margin and "demands_without_margin" in document else "demands"
    with expecting("a routing", str(options.routing)):
        stored = demands_from(document[key], network) if key in document else None
    if options.demands or stored is None:
        return read_demands(options, network, network)
    if not options.margin or (isinstance(stored, MatrixSet) and options.margin == 1):
        return stored
    given = without_margin(stored)
    if not isinstance(given, Matrix) and 1 < options.margin < math.inf:
        what = "each pair's bounds in the stored series" if isinstance(given, MatrixSet) else "the stored bounds"
        output.assumptions([f"margin: {what} are widened {options.margin:g} times each way"])
    return with_margin(options, given)


def stored_recovery(
    options: Namespace, document: Document, routing: AnyRouting, demands: Demands, clock: Clock
) -> Recovery:
    """By the routing's own scheme, or by coyote if that is not built in: a routing's file runs no code."""
    name = document.get("scheme")
    limit = getattr(options, "virtual_links", None) or document.get("virtual_links")
    settings = Settings(
        virtual_links=limit if isinstance(limit, int) else VIRTUAL_LINKS,
        max_next_hops=getattr(options, "max_next_hops", None) or document.get("max_next_hops", MAX_NEXT_HOPS),
        max_lies=document.get("max_lies"),
        normalize=getattr(options, "normalize", None) or document.get("normalize", "any"),
        seed=options.seed,
    )
    scheme = name if isinstance(name, str) and is_built_in(name) else "coyote"
    return Recovery.by_name(scheme, routing, demands, settings, clock)

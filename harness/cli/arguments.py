"""Turn the options that several commands share into values."""

from argparse import Namespace
from pathlib import Path

from harness.cli.output import Output
from netmodel import Bounds, Demands, InputError, MatrixSet, Network, Routing, load_routing
from netmodel.errors import located
from netmodel.limits import MAX_NEXT_HOPS
from netmodel.tunnels import AnyRouting
from optimizer.rounding.given import within_limits
from optimizer.rounding.limits import HopLimits, check_max_next_hops
from scenarios.conventions import USUAL, conventions_of
from scenarios.inputs import find_demands, find_network, uncertain, with_conventions


def read_network(options: Namespace) -> tuple[Network, Network]:
    """(the network as read, the one to work on). Demand files name the routers of the first."""
    whole = find_network(options.topology, Path(), largest_component=options.largest_component)
    conventions = conventions_of(vars(options))
    with located(options.topology):
        return whole, with_conventions(
            whole,
            pruned=conventions.prune_leaves,
            shared=conventions.shared_capacity,
            ties_reversed=options.reverse_ties,
        )


def named_demands(options: Namespace, whole: Network, network: Network) -> Demands:
    name = options.demands or "gravity"
    return find_demands(name, Path(), network, seed=options.seed, unit=options.unit, hosts=options.hosts, whole=whole)


def with_margin(options: Namespace, demands: Demands) -> Bounds | MatrixSet:
    return uncertain(demands, options.margin, tuple(options.percentiles), options.series)


def read_demands(options: Namespace, whole: Network, network: Network) -> Bounds | MatrixSet:
    return with_margin(options, named_demands(options, whole, network))


def max_next_hops(options: Namespace) -> int:
    given = getattr(options, "max_next_hops", None)
    with located("--max-next-hops"):
        return MAX_NEXT_HOPS if given is None else check_max_next_hops(given)


def read_whole_routing(options: Namespace, output: Output) -> AnyRouting:
    """The routing of the command line. Splits are rounded if they are not whole next hops, or exceed a given limit."""
    with located(str(options.routing)):
        routing = load_routing(options.routing)
    if not isinstance(routing, Routing):
        return routing
    most = max_next_hops(options)
    try:
        routing.next_hops()
    except InputError as error:
        limits = HopLimits.of(getattr(options, "virtual_links", USUAL.default_virtual_links), most)
        if limits is None:
            raise InputError(error.cause, str(options.routing)) from None
    else:
        limits = HopLimits.of(getattr(options, "virtual_links", None), most)
    rounded = within_limits(routing, limits, str(options.routing))
    if rounded is not routing:
        advice = " The file's ratio no longer holds; `coyote optimize` with the same limits rounds better."
        output.note(f"note: {rounded.network.notes[-1]}.{advice if rounded.splits != routing.splits else ''}")
    return rounded

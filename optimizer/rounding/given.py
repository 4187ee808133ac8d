"""Hold a routing that was made without regard to the limits on next hops to those limits."""

from dataclasses import replace

from netmodel import InputError, Routing
from netmodel.limits import MAX_NEXT_HOPS
from optimizer.graph.dags import ecmp_shares
from optimizer.rounding.limits import HopLimits
from optimizer.rounding.nearest import nearest


def within_limits(routing: Routing, limits: HopLimits | None, name: str) -> Routing:
    """The routing itself if its next hops keep the limits; else the nearest that does, with a note on its network."""
    network = routing.network
    if limits is None or not (excess := _excess(routing, limits)):
        return routing
    if routing == Routing.from_shares(network, ecmp_shares(network)):
        # Plain OSPF is what it is, however many paths tie.
        note = f"next hops: {name} has more equal paths than the limit of {limits.max_next_hops}, and keeps them all"
        return replace(routing, network=network.with_note(note))
    rounded_to = f"{limits.virtual_links} virtual links"
    if limits.max_next_hops < MAX_NEXT_HOPS:
        rounded_to += f" and {limits.max_next_hops} next hops"
    note = f"rounding: the splits of {name} {excess}, so they are rounded to {rounded_to}"
    shares = nearest(network, routing.shares, limits.virtual_links, limits.max_next_hops)
    return Routing.from_shares(network.with_note(note), shares)


def _excess(routing: Routing, limits: HopLimits) -> str:
    """How the splits break the limits; empty if they do not."""
    try:
        entries = [hops.values() for table in routing.next_hops().values() for hops in table.values()]
    except InputError:
        return "are not whole next hops"
    most_in_an_entry = max(map(sum, entries))
    if most_in_an_entry > limits.max_next_hops:
        return f"need {most_in_an_entry} next hops"
    most_on_a_link = max(map(max, entries))
    return f"need a limit of {most_on_a_link - 1}" if most_on_a_link > limits.per_link else ""

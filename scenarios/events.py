"""Things that happen in mid-traffic."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from itertools import pairwise
from typing import Literal

from netmodel import InputError, Network
from netmodel.failure import Failure
from netmodel.network import Pair
from scenarios.installed import Installable

_LEAST_GAP = 1.0
# Half of it passes while routes and queues settle.
SHORTEST_INTERVAL = 1.5


@dataclass(frozen=True)
class Event:
    """One change in mid-traffic. Give exactly one of the keywords other than `label`.

    Parameters
    ----------
    at : float
        Seconds into the phase.
    link_down, link_up : (str, str), optional
        The two routers of a link that fails or comes back, in both directions.
    router_down, router_up : str, optional
        A router that fails or comes back.
    controller : {"down", "up"}, optional
        The controller dies or comes back.
    scheme : Routing, Deployment, TunnelRouting or str, optional
        What to switch to; in a scenario, the name of one of its schemes.
    label : str, optional
        What to call the event, in place of a description of the change.

    Raises
    ------
    InputError
        Unless exactly one change is given.

    Examples
    --------
    >>> from scenarios import Event
    >>> print(Event(5, link_down=("a", "b")))
    link a – b down
    """

    at: float
    _: KW_ONLY
    link_down: Pair | None = None
    link_up: Pair | None = None
    router_down: str | None = None
    router_up: str | None = None
    controller: Literal["down", "up"] | None = None
    scheme: Installable | str | None = None
    label: str = ""

    def __post_init__(self) -> None:
        changes = (self.link_down, self.link_up, self.router_down, self.router_up, self.controller, self.scheme)
        if sum(change is not None for change in changes) != 1:
            raise InputError(
                "an event needs exactly one of link_down, link_up, router_down, router_up, controller and scheme."
            )

    def __str__(self) -> str:
        if self.label:
            return self.label
        if link := self.link_down or self.link_up:
            return f"link {link[0]} – {link[1]} {'down' if self.link_down else 'up'}"
        if router := self.router_down or self.router_up:
            return f"router {router} {'down' if self.router_down else 'up'}"
        return f"controller {self.controller}" if self.controller else "new scheme"


def failure_after(event: Event, before: Failure, network: Network) -> Failure:
    """What is down once the event has happened."""
    if link := event.link_down or event.link_up:
        network.index_of_link(*link)
        after = replace(before, links=before.links ^ {frozenset(link)})
        already = (frozenset(link) in before.links) == bool(event.link_down)
    elif router := event.router_down or event.router_up:
        network.index_of_router(router)
        after = replace(before, routers=before.routers ^ {router})
        already = (router in before.routers) == bool(event.router_down)
    elif event.controller:
        after = replace(before, controller=not before.controller)
        already = before.controller == (event.controller == "down")
    else:
        return before
    if already:
        raise InputError(f'the event "{event}" at {event.at:g} s changes nothing.')
    return after


def check_times(events: Sequence[Event], seconds: float) -> None:
    times = sorted({event.at for event in events})
    if times and any(later - earlier < _LEAST_GAP for earlier, later in pairwise([0.0, *times, seconds])):
        raise InputError(
            f"events must be simultaneous or at least {_LEAST_GAP:g} s apart, and that far from both "
            f"ends of the {seconds:g} s phase."
        )


def refuse_events_in_auto_trace(events: Sequence[Event]) -> None:
    if events:
        raise InputError(
            f'"{events[0]}" needs a fixed time, but with `seconds: auto` the lab chooses when each interval of a trace '
            "starts. Give the seconds as a number."
        )


def interval_starts(count: int, seconds: float, events: Sequence[Event]) -> list[float]:
    """When each matrix of a trace begins, in tenths of a second."""
    if count > 1 and seconds < count * SHORTEST_INTERVAL:
        raise InputError(f"{count:,} traffic matrices need at least {count * SHORTEST_INTERVAL:g} s, not {seconds:g}.")
    starts = [round(index * seconds / count, 1) for index in range(count)]
    for event in events:
        if abs((nearest := min(starts, key=lambda start: abs(start - event.at))) - event.at) >= 0.05:
            raise InputError(f'in a trace, "{event}" must come with the start of an interval, such as {nearest:g} s.')
    return starts

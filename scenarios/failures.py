"""The failures that a scheme is rated under: a kind such as every link, or groups that fail together."""

import math
import random
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Literal, get_args

from netmodel import InputError, Network
from netmodel.errors import unknown
from netmodel.failure import Failure, duplex_links

Kind = Literal["links", "link-pairs", "routers"]
KINDS: tuple[Kind, ...] = get_args(Kind)
# Each member is a router, or the two routers of a link.
Members = Iterable[str | Sequence[str]]
# More failures are sampled, unless the network has more links than this.
_USUAL_MOST = 200


@dataclass(frozen=True)
class Group:
    """Links and routers that fail together, and for how much of the time."""

    failure: Failure
    name: str = ""
    probability: float | None = None


@dataclass(frozen=True)
class Case:
    """One state of the network. `probability` is that of exactly this state, and of those that it is a sample of.

    A case that is not `in_mean` is there only for the availability.
    """

    name: str
    failure: Failure
    probability: float | None = None
    in_mean: bool = True


@dataclass(frozen=True)
class Cases:
    """`all_up` has an empty name."""

    all_up: Case
    failures: tuple[Case, ...] = ()
    notes: tuple[str, ...] = ()


def failure_of(members: Members) -> Failure:
    listed = [members] if isinstance(members, str) else list(members)
    links = [member for member in listed if not isinstance(member, str)]
    if wrong := [link for link in links if len(link) != 2 or link[0] == link[1]]:
        raise InputError(f"{list(wrong[0])} is no link: a link is its two routers.")
    return Failure.of(links, (member for member in listed if isinstance(member, str)))


def group_of(written: Members) -> Group:
    """A router's name, a link as its two routers, or a list of links and routers."""
    members = [written] if isinstance(written, str) else list(written)
    names = [member for member in members if isinstance(member, str)]
    if not members:
        raise InputError("a group of failures is empty.")
    return Group(failure_of([names] if len(names) == len(members) == 2 else members))


def check_failure(failure: Failure, network: Network) -> None:
    for router in sorted(failure.routers):
        network.index_of_router(router)
    for one, other in sorted(map(sorted, failure.links)):
        if (other, one) not in network.link_index:
            network.index_of_link(one, other)


def name_of(failure: Failure, network: Network) -> str:
    links = [" – ".join(link) for link in duplex_links(network) if frozenset(link) in failure.links]
    routers = [f"router {router}" for router in network.routers if router in failure.routers]
    return " + ".join([*links, *routers, *["the controller"] * failure.controller])


def cases_of(
    network: Network, failures: Kind | Sequence[Group], probability: float | None = None, most: int | None = None
) -> Cases:
    """Each link, router or group is down with its `probability`, independently of the others.

    Beyond `most` failures, a sample stands for them all. It is the same for every scheme and seed.
    """
    events = _events(network, failures, probability)
    chances = [event.probability for event in events if event.probability is not None]
    if 0 < len(chances) < len(events):
        raise InputError("some failures have a probability, and others none. Give each one, or `failure_probability`.")
    all_up = math.prod(1 - chance for chance in chances) if chances else None

    def case(together: Sequence[Group], stands_for: float = 1) -> Case:
        failure = Failure.of(
            (link for event in together for link in event.failure.links),
            (router for event in together for router in event.failure.routers),
        )
        odds = math.prod(event.probability / (1 - event.probability) for event in together if event.probability)
        name = together[0].name or name_of(failure, network)
        return Case(name, failure, None if all_up is None else all_up * odds * stands_for)

    states = list(combinations(events, 2 if failures == "link-pairs" else 1))
    most = most or max(_USUAL_MOST, len(duplex_links(network)))
    chosen = sorted(random.Random(0).sample(range(len(states)), min(most, len(states))))
    cases = [case(states[index], len(states) / len(chosen)) for index in chosen]
    notes = [f"failures: {most:,} of {len(states):,} are drawn at random; `max_failures` sets how many"]
    if failures == "link-pairs" and chances:
        cases += [replace(case([event]), in_mean=False) for event in events]
    return Cases(Case("", Failure(), all_up), tuple(cases), tuple(notes) if most < len(states) else ())


def _events(network: Network, failures: Kind | Sequence[Group], probability: float | None) -> list[Group]:
    if failures == "routers":
        groups = [Group(Failure.of(routers=[router])) for router in network.routers]
    elif failures in ("links", "link-pairs"):
        groups = [Group(Failure.of([link])) for link in duplex_links(network)]
    elif isinstance(failures, str):
        raise unknown("kind of failures", failures, KINDS)
    else:
        groups = list(failures)
        _check_groups(groups, network)
    groups = [group if group.probability else replace(group, probability=probability) for group in groups]
    for group in groups:
        if group.probability is not None and not 0 < group.probability < 1:
            raise InputError(f"the probability of a failure is {group.probability:g}; it must lie between 0 and 1.")
    return groups


def _check_groups(groups: Sequence[Group], network: Network) -> None:
    names = set()
    for group in groups:
        check_failure(group.failure, network)
        name = group.name or name_of(group.failure, network)
        if name in names:
            raise InputError(f'two failures are called "{name}".')
        names.add(name)

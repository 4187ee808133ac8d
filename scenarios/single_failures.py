"""The performance ratio after each single link failure, under each way in which a scheme can react."""

from collections.abc import Iterator
from dataclasses import dataclass

from fibbing.deployment import POLICIES
from netmodel import Demands
from netmodel.failure import Failure, duplex_links
from netmodel.network import Pair
from optimizer import worst_case
from optimizer.clock import Clock
from optimizer.problem import Normalizer
from scenarios.installed import ForRouters, Recover


@dataclass(frozen=True)
class FailureOutcome:
    """`ratio` is relative to the optimum without the link, and None with a loop or a black hole.

    `stranded` are the pairs that lost all their tunnels, and fell back on a shortest path. `lies` are those
    told after the failure.
    """

    link: Pair
    policy: str
    ratio: float | None
    exact: bool
    loops: list[str]
    black_holes: list[str]
    stranded: tuple[Pair, ...] = ()
    lies: int | None = None


def single_failures(
    installed: ForRouters, demands: Demands, normalize: Normalizer, recover: Recover, clock: Clock
) -> Iterator[FailureOutcome]:
    links = duplex_links(installed.network)
    for number, link in enumerate(links, start=1):
        clock.report(f"failures: link {number} of {len(links)}")
        reactions = [installed.reacting(policy, recover, [Failure.of([link])]) for policy in POLICIES]
        # Tunnels react alike under every policy.
        for reaction in {reaction.policy: reaction for reaction in reactions}.values():
            yield _outcome(reaction, link, demands, normalize, clock)


def _outcome(
    installed: ForRouters, link: Pair, demands: Demands, normalize: Normalizer, clock: Clock
) -> FailureOutcome:
    failure = Failure.of([link])
    state = installed.after(failure)
    lies = installed.lies_after(failure)
    if not state.delivers():
        return FailureOutcome(link, installed.policy, None, True, state.loops(), state.black_holes(), lies=lies)
    routing = state.routing()
    worst = worst_case(routing, demands.on(routing.network), normalize=normalize, time_limit=clock.limit)
    return FailureOutcome(link, installed.policy, worst.ratio, worst.exact, [], [], state.stranded(), lies)

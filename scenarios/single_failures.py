"""What each single link failure does to a routing: to lies under each policy, by the model of OSPF, and to tunnels."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from fibbing import compile_lies
from fibbing.deployment import POLICIES, Deployment, Policy, controller_router, loops_and_black_holes, precompute
from netmodel import Demands, InputError, Routing, TunnelRouting
from netmodel.network import Network, Pair
from netmodel.routing import NextHops, shares_of
from netmodel.tunnels import AnyRouting, surviving
from optimizer import ecmp, worst_case
from optimizer.clock import Clock
from optimizer.problem import Normalizer

Replan = Callable[[Network], Routing]
RESCALE = "rescale"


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


def duplex_links(network: Network) -> list[Pair]:
    """Each link once, from its earlier router if it has both directions."""
    index = network.router_index
    return [(a, b) for a, b in network.link_index if index[a] < index[b] or (b, a) not in network.link_index]


def stranded(routing: AnyRouting, link: Pair) -> tuple[Pair, ...]:
    by_pair = routing.by_pair if isinstance(routing, TunnelRouting) else {}
    return tuple(pair for pair, tunnels in by_pair.items() if not surviving(tunnels, {frozenset(link)}))


def rerouted(routing: AnyRouting, link: Pair, policy: Policy, replan: Replan) -> AnyRouting | None:
    """The routing once it has reacted to a failure that leaves the network connected; None if it loops."""
    if isinstance(routing, TunnelRouting):
        return routing.without(links=[link])
    left = routing.network.without(links=[link])
    if policy != "keep":
        return ecmp(left) if policy == "withdraw" else replan(left)
    forwarding = _forwarding(Deployment(routing, compile_lies(routing), policy), link)
    return None if any(loops_and_black_holes(left, forwarding)) else _as_routing(left, forwarding)


def single_failures(
    routing: AnyRouting, demands: Demands, normalize: Normalizer, replan: Replan, clock: Clock
) -> Iterator[FailureOutcome]:
    def rated(link: Pair, policy: str, after: AnyRouting, lies: int | None = None) -> FailureOutcome:
        worst = worst_case(after, demands.on(after.network), normalize=normalize, time_limit=clock.limit)
        return FailureOutcome(link, policy, worst.ratio, worst.exact, [], [], stranded(routing, link), lies)

    network = routing.network
    links = duplex_links(routing.network)
    usual = routing if isinstance(routing, TunnelRouting) else Deployment(routing, compile_lies(routing))
    for number, link in enumerate(links, start=1):
        clock.report(f"failures: link {number} of {len(links)}")
        if isinstance(usual, TunnelRouting):
            try:
                after = usual.without(links=[link])
            except InputError as cut_off:
                yield FailureOutcome(link, RESCALE, None, True, [], [cut_off.cause])
            else:
                yield rated(link, RESCALE, after)
            continue
        prepared = replace(usual, precomputed=precompute(network, [[link]], replan))
        told = {"keep": len(usual.lies), "withdraw": 0, "precomputed": sum(map(len, prepared.precomputed.values()))}
        for policy in POLICIES:
            forwarding = _forwarding(replace(prepared if policy == "precomputed" else usual, policy=policy), link)
            loops, holes = loops_and_black_holes(network, forwarding)
            if loops or holes:
                yield FailureOutcome(link, policy, None, True, loops, holes, lies=told[policy])
            else:
                yield rated(link, policy, _as_routing(network.without(links=[link]), forwarding), told[policy])


def _forwarding(deployment: Deployment, link: Pair) -> NextHops:
    return deployment.forwarding(frozenset([frozenset(link)]), controller_router(deployment.routing.network))


def _as_routing(left: Network, forwarding: NextHops) -> Routing:
    return Routing.from_shares(left, shares_of(left, forwarding))

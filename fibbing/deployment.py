"""Lies together with what the controller does when links fail."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from fibbing.compiler import compile_lies
from fibbing.lies import LieSet
from fibbing.model import OspfModel
from fibbing.playbook import Links, Playbook
from netmodel import InputError, Network, Routing
from netmodel.errors import listing
from netmodel.network import Pair
from netmodel.routing import NextHops, find_loop

Policy = Literal["keep", "withdraw", "precomputed"]
POLICIES: tuple[Policy, ...] = ("keep", "withdraw", "precomputed")
# The links that are down, each as the set of its two routers.
Failure = frozenset[frozenset[str]]


@dataclass(frozen=True)
class Deployment:
    """A routing, its lies, and what the controller does when links fail. `deploy` makes one.

    Attributes
    ----------
    routing : Routing
    lies : LieSet
        The lies while every link is up.
    policy : {"withdraw", "keep", "precomputed"}
        On a failure the lies are withdrawn, kept, or replaced by the set precomputed for it.
    precomputed : mapping
        {the links that are down: LieSet}. A failure for which none was precomputed withdraws the lies.

    Examples
    --------
    >>> import networkx as nx
    >>> from netmodel import Routing, load_network
    >>> network = load_network(nx.complete_graph("abc")).with_prefixes({"t": "c"})
    >>> routing = Routing(network, {"t": {"a": {"b": 0.25, "c": 0.75}, "b": {"c": 1}}})
    >>> from fibbing import deploy
    >>> deploy(routing).forwarding(frozenset({frozenset({"a", "c"})}), controller="a")
    {'t': {'a': {'b': 1}, 'b': {'c': 1}}}
    """

    routing: Routing
    lies: LieSet
    policy: Policy = "withdraw"
    precomputed: Mapping[Failure, LieSet] = field(default_factory=dict)

    def forwarding(self, down: Failure, controller: str | None) -> NextHops:
        """Predict the FIBs with links down.

        Parameters
        ----------
        down : frozenset of frozenset of str
            The failed links, each as the set of its two routers.
        controller : str or None
            The router that the controller hangs off, or None if it is dead.

        Returns
        -------
        dict
            {destination: {router: {next hop: count}}}
        """
        network = self.lies.network
        if controller is not None and not down:
            return self.routing.next_hops()
        lies = replace(self.lies, lies=())
        if controller is not None and self.policy == "keep":
            lies = self.lies
        elif controller is not None:
            lies = self.precomputed.get(as_seen(network, down, controller), lies)
        return OspfModel(self.lies.plan, _pairs(down), controller).forwarding(lies.externals)

    def playbook(self) -> Playbook:
        """Return the controller's instructions: the LSAs to announce, the links to watch, and the LSAs per failure."""
        plan = self.lies.plan

        def by_id(links: Iterable[Iterable[str]]) -> Links:
            return frozenset(frozenset(int(plan.router_id(router)) for router in link) for link in links)

        watched = () if self.policy == "keep" else (link.pair for link in plan.network.links)
        plans = {by_id(failure): lies.externals for failure, lies in self.precomputed.items()}
        return Playbook(self.lies.externals, by_id(watched), plans, plan=plan)


def deploy(
    routing: Routing,
    on_failure: Policy = "withdraw",
    *,
    replan: Callable[[Network], Routing] | None = None,
    failures: Iterable[Iterable[Pair]] = (),
) -> Deployment:
    """Compile a routing to lies, with a policy for link failures. No router is touched.

    Parameters
    ----------
    routing : Routing
    on_failure : {"withdraw", "keep", "precomputed"}, optional
        What becomes of the lies when a link fails. By default they are withdrawn.
    replan : callable, optional
        For "precomputed": takes the Network that a failure leaves, and returns a Routing with the same weights.
    failures : iterable of iterable of (str, str), optional
        For "precomputed": the failures to plan for, each as the links that are down together.

    Returns
    -------
    Deployment

    Raises
    ------
    InputError
        If the policy is unknown, or `replan` is missing or changes the network; and as `compile_lies` does.
    CheckError
        As `compile_lies` does.

    Examples
    --------
    >>> import networkx as nx
    >>> from netmodel import Routing, load_network
    >>> network = load_network(nx.complete_graph("abc")).with_prefixes({"t": "c"})
    >>> routing = Routing(network, {"t": {"a": {"b": 0.25, "c": 0.75}, "b": {"c": 1}}})
    >>> from fibbing import deploy
    >>> deployment = deploy(routing, "keep")
    >>> deployment.policy, len(deployment.lies)
    ('keep', 3)
    """
    network = routing.network
    if on_failure not in POLICIES:
        raise InputError(f'on_failure is "{on_failure}"; it must be one of {listing(POLICIES)}.')
    precomputed = {}
    if on_failure == "precomputed":
        if replan is None:
            raise InputError("precomputed lies need a scheme that can be computed again without a link.")
        precomputed = precompute(network, failures, replan)
    return Deployment(routing, compile_lies(routing), on_failure, precomputed)


def precompute(
    network: Network, failures: Iterable[Iterable[Pair]], replan: Callable[[Network], Routing]
) -> dict[Failure, LieSet]:
    precomputed = {}
    for links in failures:
        down = as_seen(network, frozenset(map(frozenset, links)), controller_router(network))
        if down and down not in precomputed and (left := remainder(network, down)):
            replanned = replan(left)
            if replanned.network != left:
                raise InputError("a routing for a failure must keep the weights, as lies cannot change them.")
            precomputed[down] = compile_lies(replanned, within=network)
    return precomputed


def controller_router(network: Network) -> str:
    """The router that the controller hangs off: the first of those with the most links."""
    tails = network.tails.tolist()
    return network.routers[max(range(len(network.routers)), key=tails.count)]


def as_seen(network: Network, down: Failure, controller: str) -> Failure:
    """A failure as the controller sees it: links that it cannot reach count as down."""
    import networkx

    graph = networkx.Graph([link.pair for link in network.links])
    graph.remove_edges_from(_pairs(down))
    reached = networkx.node_connected_component(graph, controller)
    return down | {frozenset(link.pair) for link in network.links if link.source not in reached}


def remainder(network: Network, down: Failure) -> Network | None:
    """The routers that keep a link, and those links; None if that leaves nothing to route."""
    linked = {link.source for link in network.links if frozenset(link.pair) not in down}
    if linked.isdisjoint(network.prefixes.values()):
        return None
    return network.without(links=_pairs(down), routers=set(network.routers) - linked)


def loops_and_black_holes(network: Network, forwarding: NextHops) -> tuple[list[str], list[str]]:
    """(loops, black holes) in words, one per destination that has any."""
    loops = []
    holes = []
    for destination, table in forwarding.items():
        if loop := find_loop(table):
            loops.append(f"{destination}: {' → '.join(loop)}")
        owner = network.prefixes[destination]
        if stuck := [router for router in network.routers if router != owner and router not in table]:
            holes.append(f"{destination}: at {listing(stuck, 4)}")
    return loops, holes


def _pairs(down: Failure) -> list[Pair]:
    return [(min(link), max(link)) for link in down]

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
from netmodel.failure import DuplexLinks, Failure
from netmodel.network import Pair
from netmodel.routing import NextHops
from netmodel.tunnels import AnyRouting, by_destination

Policy = Literal["keep", "withdraw", "precomputed"]
POLICIES: tuple[Policy, ...] = ("keep", "withdraw", "precomputed")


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
    precomputed: Mapping[DuplexLinks, LieSet] = field(default_factory=dict)

    def forwarding(self, down: DuplexLinks, controller: str | None) -> NextHops:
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
        if controller is not None and not down:
            return self.routing.next_hops()
        lies = lies_after(self, down, controller)
        return OspfModel(self.lies.plan, down, controller).forwarding(lies.externals)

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
    if on_failure not in POLICIES:
        raise InputError(f'on_failure is "{on_failure}"; it must be one of {listing(POLICIES)}.')
    return with_policy(Deployment(routing, compile_lies(routing)), on_failure, replan, map(Failure.of, failures))


def with_policy(
    deployment: Deployment, policy: Policy, replan: Callable[[Network], AnyRouting] | None, failures: Iterable[Failure]
) -> Deployment:
    """For "precomputed", `replan` gives the routing for what each of the `failures` leaves."""
    if policy != "precomputed":
        return replace(deployment, policy=policy, precomputed={})
    if replan is None:
        raise InputError("precomputed lies need a scheme that can be computed again without a link.")
    network = deployment.routing.network
    precomputed = {}
    for failure in failures:
        down = _as_seen(network, failure.links_down(network), controller_router(network))
        if down not in precomputed and (left := steerable(network, failure)):
            precomputed[down] = compile_lies(checked_recovery(replan(left), left), within=network)
    return replace(deployment, policy=policy, precomputed=precomputed)


def steerable(network: Network, failure: Failure) -> Network | None:
    """The part of the network that the controller still reaches; None if no link is down, or it can steer nothing."""
    down = _as_seen(network, failure.links_down(network), controller_router(network))
    return _remainder(network, down) if down else None


def checked_recovery(routing: AnyRouting, left: Network) -> Routing:
    """A routing that lies can install, on what is `left` of the network."""
    if routing.network != left:
        raise InputError("a routing for a failure must keep the weights, as lies cannot change them.")
    return by_destination(routing)


def lies_after(deployment: Deployment, down: DuplexLinks, controller: str | None) -> LieSet:
    """What is told with these links down, by a controller at that router. A dead one, None, tells nothing."""
    none = replace(deployment.lies, lies=())
    if controller is None:
        return none
    if not down or deployment.policy == "keep":
        return deployment.lies
    return deployment.precomputed.get(_as_seen(deployment.lies.network, down, controller), none)


def controller_router(network: Network) -> str:
    """The router that the controller hangs off: the first of those with the most links."""
    tails = network.tails.tolist()
    return network.routers[max(range(len(network.routers)), key=tails.count)]


def _as_seen(network: Network, down: DuplexLinks, controller: str) -> DuplexLinks:
    """A failure as the controller sees it: links that it cannot reach count as down."""
    import networkx

    graph = networkx.Graph([link.pair for link in network.links])
    graph.remove_edges_from(map(tuple, down))
    reached = networkx.node_connected_component(graph, controller)
    return down | Failure.of(routers=set(network.routers) - reached).links_down(network)


def _remainder(network: Network, down: DuplexLinks) -> Network | None:
    """The routers that keep a link, and those links; None if that leaves nothing to route."""
    linked = {link.source for link in network.links if frozenset(link.pair) not in down}
    if linked.isdisjoint(network.prefixes.values()):
        return None
    return Failure.of(down, set(network.routers) - linked).removed_from(network)

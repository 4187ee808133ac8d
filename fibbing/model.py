"""What OSPF makes of a set of lies: external-route selection as in RFC 2328, section 16.4.

The model sees only what routers see, the LSAs' prefixes, forwarding addresses and metrics, and
nothing of what the compiler meant by them.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Network

import numpy as np

from fibbing.addressing import INFINITE_METRIC, REAL_METRIC, AddressPlan
from fibbing.lies import LieSet
from fibbing.ospf.lsa import External
from netmodel.failure import Failure
from netmodel.network import Ints, Pair, shortest_distances
from netmodel.routing import NextHops


class OspfModel:
    """The routers' view of a network in which the `failed` links are down in both directions.

    Lies count only where the `controller`'s router can be reached; by default, everywhere.
    `costs` are by default the plan's.
    """

    def __init__(
        self,
        plan: AddressPlan,
        failed: Iterable[Iterable[str]] = (),
        controller: str | None = None,
        *,
        costs: Ints | None = None,
    ) -> None:
        network = plan.network
        self.plan = plan
        self.costs = plan.costs if costs is None else costs
        self.up = Failure.of(failed).links_up(network)
        tails = network.tails
        heads = network.heads
        costs = self.costs
        self.distance = shortest_distances(len(network.routers), tails[self.up], heads[self.up], costs[self.up])
        # [link, router] whether the link begins a shortest path to the router.
        self.leads = (
            self.up[:, None]
            & np.isfinite(self.distance[tails])
            & (self.distance[tails] == costs[:, None] + self.distance[heads])
        )
        self._deaf = np.isinf(self.distance[:, network.index_of_router(controller)]) if controller else None

    def origins(self, destination: str) -> list[tuple[int, int]]:
        """The real routes to a prefix: (the router at which one leaves the area, its cost from there)."""
        network = self.plan.network
        return [(int(network.owners[network.index_of_destination(destination)]), REAL_METRIC)]

    def cost_to(self, address: IPv4Address, link: int) -> int | None:
        """What a forwarding address costs the router at the start of its link; None if that does not announce it."""
        return int(self.costs[link])

    def next_hops(self, destination: str, externals: Iterable[External]) -> dict[str, dict[str, int]]:
        """{router: {neighbour: how often}} for one prefix. A router with no route is left out."""
        plan = self.plan
        network = self.plan.network
        owner = int(network.owners[network.index_of_destination(destination)])
        # Each path is (the router at which it leaves the area, its cost from there, its last link).
        addresses: dict[tuple[int, int], set[IPv4Address]] = defaultdict(set)
        for external in externals:
            link = plan.link_of(external.forwarding_address)
            if link is None or not self.up[link] or external.metric >= INFINITE_METRIC:
                continue
            if (cost := self.cost_to(external.forwarding_address, link)) is not None:
                addresses[link, cost + external.metric].add(external.forwarding_address)
        real = self.origins(destination)
        if not real and not addresses:
            return {}
        exits, onward = np.array([*real, *((network.tails[link], cost) for link, cost in addresses)]).T

        costs = self.distance[:, exits] + onward
        if self._deaf is not None:
            costs[self._deaf, len(real) :] = np.inf
        best = np.isfinite(costs) & (costs == costs.min(axis=1, keepdims=True))
        counts = Counter(np.flatnonzero((best[network.tails] & self.leads[:, exits]).any(axis=1)).tolist())
        for column, ((link, _), distinct) in enumerate(addresses.items(), start=len(real)):
            if best[network.tails[link], column]:
                counts[link] += len(distinct)

        table: dict[str, dict[str, int]] = {}
        for link, count in sorted(counts.items()):
            if network.tails[link] != owner:
                table.setdefault(network.links[link].source, {})[network.links[link].target] = count
        return table

    def forwarding(self, externals: Iterable[External]) -> NextHops:
        by_prefix: dict[IPv4Network, list[External]] = defaultdict(list)
        for external in externals:
            by_prefix[external.prefix].append(external)
        return {
            destination: self.next_hops(destination, by_prefix[self.plan.prefix(destination)])
            for destination in self.plan.network.destinations
        }


def predict_forwarding(lies: LieSet, *, failed: Iterable[Pair] = ()) -> NextHops:
    """Predict the next hops that OSPF computes from a set of lies.

    Parameters
    ----------
    lies : LieSet
    failed : iterable of (str, str), optional
        Links that are down, in both directions. The lies stay.

    Returns
    -------
    dict
        {destination: {router: {neighbour: count}}}. A router with no route is left out.

    Examples
    --------
    >>> import networkx as nx
    >>> from netmodel import Routing, load_network
    >>> network = load_network(nx.complete_graph("abc")).with_prefixes({"t": "c"})
    >>> routing = Routing(network, {"t": {"a": {"b": 0.25, "c": 0.75}, "b": {"c": 1}}})
    >>> from fibbing import compile_lies, predict_forwarding
    >>> predict_forwarding(compile_lies(routing))["t"]["a"]
    {'b': 1, 'c': 3}
    """
    return OspfModel(lies.plan, failed).forwarding(lies.externals)


@dataclass(frozen=True)
class Mismatch:
    """A FIB entry that is not what it should be.

    Attributes
    ----------
    router, destination : str
        Whose entry it is, and for which prefix.
    expected, found : mapping
        {next hop: count}, empty for no route.

    Examples
    --------
    >>> from fibbing import Mismatch
    >>> print(Mismatch("a", "t", {"b": 2}, {}))
    Router a, prefix t: expected b ×2; the kernel has no route.
    """

    router: str
    destination: str
    expected: Mapping[str, int]
    found: Mapping[str, int]

    def describe(self, holder: str) -> str:
        """Put the difference in a sentence.

        Parameters
        ----------
        holder : str
            What holds the entry found, such as "the kernel".

        Returns
        -------
        str
        """

        def hops(counts: Mapping[str, int]) -> str:
            return ", ".join(f"{name} ×{count}" for name, count in sorted(counts.items())) or "no route"

        return (
            f"Router {self.router}, prefix {self.destination}: expected {hops(self.expected)}; "
            f"{holder} has {hops(self.found)}."
        )

    def __str__(self) -> str:
        return self.describe("the kernel")


def mismatches(expected: NextHops, found: NextHops) -> list[Mismatch]:
    differing = []
    for destination, wanted in expected.items():
        table = found.get(destination, {})
        for router in {**wanted, **table}:
            if wanted.get(router, {}) != table.get(router, {}):
                differing.append(Mismatch(router, destination, wanted.get(router, {}), table.get(router, {})))
    return differing

"""Compile a routing to lies.

A lie at router u offers the prefix at a cost P(u), which any other router x sees at
distance(x, u) + P(u). Let P(u) be the real metric plus u's distance to the prefix's owner, where a
link that its router does not want costs one less. On every link u→v then P(u) ≤ cost + P(v), and
strictly so unless u wants it. So no offer beats P(u), and those that tie with it come over the
wanted links with P(u) = cost + P(v). The router inherits one next hop on each of these, and lies at
P(u) give it the others.
"""

import math
from collections.abc import Mapping
from ipaddress import IPv4Address

from fibbing.addressing import INFINITE_METRIC, REAL_METRIC, AddressPlan
from fibbing.lies import Lie, LieSet
from fibbing.model import OspfModel, mismatches
from fibbing.ospf.lsa import External
from fibbing.site import Site, as_addressed, named_prefixes
from netmodel import CheckError, InputError, Network, Routing
from netmodel.tunnels import by_destination

_Table = Mapping[str, Mapping[str, int]]


def compile_lies(routing: Routing, *, within: Network | None = None, site: Site | None = None) -> LieSet:
    """Compile the lies that make OSPF compute a routing, checked against a model of OSPF.

    Parameters
    ----------
    routing : Routing
        Its shares must be ones that whole next hops can give.
    within : Network, optional
        For a routing of what is left after a failure: the whole network, whose addresses the routers still have.
    site : Site, optional
        The addresses and costs of a network of your own. By default, the lab's.

    Returns
    -------
    LieSet
        None of its lies is redundant.

    Raises
    ------
    InputError
        If the routing needs more next hops, more lies or a larger metric than the limits allow, or the site
        does not fit the network.
    CheckError
        If the model of OSPF does not give the routing back.

    Examples
    --------
    >>> import networkx as nx
    >>> from netmodel import Routing, load_network
    >>> network = load_network(nx.complete_graph("abc")).with_prefixes({"t": "c"})
    >>> routing = Routing(network, {"t": {"a": {"b": 0.25, "c": 0.75}, "b": {"c": 1}}})
    >>> from fibbing import compile_lies
    >>> sorted(lie.next_hop for lie in compile_lies(routing).lies)
    ['b', 'c', 'c']
    """
    routing = by_destination(routing)
    network = within or routing.network
    plan = AddressPlan(as_addressed(site, network) if site else network, site)
    failed = [link.pair for link in network.links if link.pair not in routing.network.link_index]
    model = OspfModel(plan, failed)
    tables = routing.next_hops()
    if site:
        tables = {name: tables[like] for name, (like, _) in named_prefixes(site).items() if like in tables}
    lies = (lie for destination, table in tables.items() for lie in _compile(model, destination, table))
    return LieSet(plan.network, tuple(lies), site)


def _compile(model: OspfModel, destination: str, table: _Table) -> list[Lie]:
    plan = model.plan
    network = model.plan.network
    owner = network.index_of_router(network.prefixes[destination])
    offered = _offered_costs(model, owner, table)
    lacking = []
    for router in sorted(table, key=lambda name: model.distance[network.index_of_router(name), owner]):
        for hop, count in table[router].items():
            metric = offered[router] - plan.cost(router, hop)
            lacking.append((router, hop, count - (metric == offered[hop]), metric))
    lies = _lies(plan, destination, [entry for entry in lacking if entry[2]])
    found = model.next_hops(destination, (lie.external for lie in lies))
    if found != table:
        wanted = {destination: {router: dict(hops) for router, hops in table.items()}}
        raise CheckError(mismatches(wanted, {destination: found})[0].describe("the OSPF model"))
    return lies


def _offered_costs(model: OspfModel, owner: int, table: _Table) -> dict[str, int]:
    """{router: P} for those that reach the owner."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    network = model.plan.network
    up = model.up
    lengths = model.plan.costs - 1.0
    lengths[[network.index_of_link(router, hop) for router, hops in table.items() for hop in hops]] += 1
    # In a sparse matrix, a stored zero is still a link.
    backwards = csr_array((lengths[up], (network.heads[up], network.tails[up])), shape=(len(network.routers),) * 2)
    distances = zip(network.routers, dijkstra(backwards, indices=owner).tolist(), strict=True)
    return {router: REAL_METRIC + int(distance) for router, distance in distances if distance < math.inf}


def _lies(plan: AddressPlan, destination: str, lacking: list[tuple[str, str, int, int]]) -> list[Lie]:
    """`lacking` holds (router, next hop, how many lies, their metric).

    A lie's link-state ID follows from its forwarding address where possible. One that two sets
    share is then the same LSA in both, and is not flooded again.
    """
    prefix = plan.prefix(destination)
    links = len(plan.network.links)
    ids = _LinkStateIds(plan, destination, sum(count for _, _, count, _ in lacking))
    lies = []
    for router, hop, count, metric in lacking:
        _check_room(plan, f'"{destination}" at "{router}"', count, metric)
        link = plan.network.index_of_link(router, hop)
        for position, address in enumerate(plan.forwarding_addresses(router, hop, count)):
            external = External(prefix, ids.take(position * links + link), address, metric)
            lies.append(Lie(destination, router, hop, external))
    return lies


def _check_room(plan: AddressPlan, entry: str, count: int, metric: int) -> None:
    if metric >= INFINITE_METRIC:
        raise InputError(
            f"the lie for {entry} needs metric {metric}, beyond OSPF's {INFINITE_METRIC - 1}. Use smaller weights."
        )
    if count > plan.forwarding_count:
        raise InputError(
            f"{entry} needs {count} forwarding addresses on one link, and the pool gives each {plan.forwarding_count}. "
            f"Use --virtual-links {plan.forwarding_count - 1}, or a pool of /{plan.pool_length(count)} and export "
            "the routers' lines again."
        )


class _LinkStateIds:
    """Hands out the IDs of one prefix, each once."""

    def __init__(self, plan: AddressPlan, destination: str, needed: int) -> None:
        self._ranges = plan.link_state_ids(destination)
        self._size = sum(map(len, self._ranges))
        self._taken: set[int] = set()
        if needed > self._size:
            prefix = plan.prefix(destination)
            nested = " outside the prefixes nested in it" if self._size < prefix.num_addresses else ""
            own = " Or give it a shorter prefix in the site, or [] to leave it to ECMP." if plan.site else ""
            raise InputError(
                f'"{destination}" needs {needed:,} lies, and {prefix} has room for {self._size:,}: each lie takes one '
                f"of its addresses{nested} as link-state ID. Optimize with --max-lies or fewer --virtual-links.{own}"
            )

    def take(self, preferred: int) -> IPv4Address:
        slot = preferred % self._size
        while slot in self._taken:
            slot = (slot + 1) % self._size
        self._taken.add(slot)
        for addresses in self._ranges:
            if slot < len(addresses):
                break
            slot -= len(addresses)
        return IPv4Address(addresses[slot])

"""Give every datagram of a phase a fate: delivered, or lost at a named place for a named cause.

The method is conservation of packets. Datagrams are counted on both sides of each router and each link, from the first
one sent until the queues have drained, so none is still on its way. Where fewer come out than went in, the kernel's
counters tell how many a queue dropped, how many had no route and how many ran out of TTL. The rest was *discarded*,
by a black hole or a filter, say. What no place explains is booked too, so the losses always sum to the datagrams sent
less those delivered. The machine takes the blame only for what its own counters show, and for a surplus at
no counted place.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from harness.measure.measurement import Accounting, Loss
from harness.measure.recording import Passages, Totals
from harness.measure.timetable import Step
from netmodel import Network

# The queue of each processor, in which a packet waits between leaving one node and entering the next.
BACKLOG = "the kernel's backlog"
NO_PLACE = "no counted place"


def host_link(router: str) -> str:
    return f"the link between {router} and its host"


def datagrams_were(count: int) -> str:
    return "1 datagram was" if count == 1 else f"{count:,} datagrams were"


def account(totals: Totals, steps: Sequence[Step]) -> Accounting:
    network = steps[0].matrix.network
    losses = [*_at_queues(totals, network), *_in_routers(totals, network), *_at_sockets(totals, network)]
    between_nodes: list[Loss] = []
    if totals.passages is not None:
        between_nodes += _on_links(totals, totals.passages, steps)
        between_nodes += _on_host_links(totals.passages, network)
    placed = sum(loss.datagrams for loss in losses + between_nodes)
    rest = totals.sent - totals.delivered - placed
    # No network can deliver what the hosts never sent.
    between_nodes.append(Loss("discarded" if rest > 0 else "machine", NO_PLACE, rest))
    losses += _less_backlog(between_nodes, totals.backlog_drops)
    return Accounting(totals.sent, totals.delivered, tuple(loss for loss in losses if loss.datagrams))


def _at_queues(totals: Totals, network: Network) -> Iterator[Loss]:
    for link, count in zip(network.links, totals.link_drops.tolist(), strict=True):
        yield Loss("queue", str(link), count)


def _in_routers(totals: Totals, network: Network) -> Iterator[Loss]:
    passages = totals.passages
    missing = totals.no_route + totals.expired if passages is None else passages.into_routers - passages.out_of_routers
    # The kernel's two counters include other traffic, such as iperf3's control connections.
    to_explain = missing.clip(min=0)
    no_route = np.minimum(totals.no_route, to_explain)
    expired = np.minimum(totals.expired, to_explain - no_route)
    discarded = missing - no_route - expired
    for index, name in enumerate(network.routers):
        yield Loss("no route", name, int(no_route[index]))
        yield Loss("loop", name, int(expired[index]))
        yield Loss("discarded", name, int(discarded[index]))


def _on_links(totals: Totals, passages: Passages, steps: Sequence[Step]) -> Iterator[Loss]:
    network = steps[0].matrix.network
    # The kernel empties the queue of a link that goes down without counting what was in it.
    went_down = {link for step in steps for link in step.setting.links_down}
    missing = passages.into_links - totals.link_drops - passages.out_of_links
    for link, count in zip(network.links, missing.tolist(), strict=True):
        yield Loss("link failure" if frozenset(link.pair) in went_down else "discarded", str(link), count)


def _on_host_links(passages: Passages, network: Network) -> Iterator[Loss]:
    """Whatever a router did not get from a link came from its host, and likewise for what it sent."""
    size = len(network.routers)
    got_from_host = passages.into_routers - np.bincount(network.heads, passages.out_of_links, size)
    sent_to_host = passages.out_of_routers - np.bincount(network.tails, passages.into_links, size)
    lost_upward = passages.from_hosts - got_from_host
    lost_downward = sent_to_host - passages.to_hosts
    for name, count in zip(network.routers, (lost_upward + lost_downward).tolist(), strict=True):
        yield Loss("discarded", host_link(name), int(count))


def _at_sockets(totals: Totals, network: Network) -> Iterator[Loss]:
    for name, count in zip(network.routers, totals.socket_drops.tolist(), strict=True):
        yield Loss("machine", f"a socket on the host of {name}", count)
    if totals.passages is not None:
        into_sockets = int(totals.passages.to_hosts.sum() - totals.socket_drops.sum())
        unread = max(into_sockets - totals.delivered, 0)
        yield Loss("machine", "sockets that their receivers did not read in time", unread)


def _less_backlog(losses: Sequence[Loss], backlog_drops: int) -> Iterator[Loss]:
    """The backlog lies between any two nodes, and explains as many of the datagrams discarded there as it dropped."""
    left = backlog_drops
    for loss in losses:
        discarded = max(loss.datagrams, 0) if loss.cause == "discarded" else 0
        explained = min(discarded, left)
        left -= explained
        yield Loss(loss.cause, loss.place, loss.datagrams - explained)
    yield Loss("machine", BACKLOG, backlog_drops - left)

"""Give every datagram of a phase a fate: delivered, or lost at a named place for a named cause.

Datagrams are counted on both sides of each router and each link. Where fewer come out than went in, the kernel's
counters tell how many a queue dropped, how many had no route and how many ran out of TTL. The rest was *discarded*,
by a black hole or a filter, say. The machine takes the blame only for what its own counters show.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from harness.measure.measurement import Accounting, Loss
from harness.measure.recording import Passages, Totals
from harness.measure.timetable import Step
from netmodel import Network

BACKLOG = "the kernel's backlog"
NO_PLACE = "no counted place"


def host_link(router: str) -> str:
    return f"the link between {router} and its host"


def account(totals: Totals, steps: Sequence[Step]) -> Accounting:
    network = steps[0].matrix.network
    links = zip(network.links, totals.link_drops.tolist(), strict=True)
    losses = [Loss("queue", str(link), count) for link, count in links]
    losses += _in_routers(totals, network)
    between = [] if totals.passages is None else list(_between_nodes(totals, totals.passages, steps))
    losses += _at_sockets(totals, network)
    rest = totals.sent - totals.delivered - sum(loss.datagrams for loss in (*losses, *between))
    # No network can deliver what the hosts never sent.
    between.append(Loss("discarded" if rest > 0 else "machine", NO_PLACE, rest))
    losses += _less_backlog(between, totals.backlog_drops)
    return Accounting(totals.sent, totals.delivered, tuple(loss for loss in losses if loss.datagrams))


def _in_routers(totals: Totals, network: Network) -> Iterator[Loss]:
    passages = totals.passages
    missing = totals.no_route + totals.expired if passages is None else passages.into_routers - passages.out_of_routers
    # The kernel's two counters include other traffic, such as iperf3's control connections.
    no_route = np.minimum(totals.no_route, missing.clip(min=0))
    expired = np.minimum(totals.expired, missing.clip(min=0) - no_route)
    discarded = missing - no_route - expired
    for index, name in enumerate(network.routers):
        yield Loss("no route", name, int(no_route[index]))
        yield Loss("loop", name, int(expired[index]))
        yield Loss("discarded", name, int(discarded[index]))


def _between_nodes(totals: Totals, passages: Passages, steps: Sequence[Step]) -> Iterator[Loss]:
    network = steps[0].matrix.network
    # The kernel empties the queue of a link that goes down without counting what was in it.
    cut = {link for step in steps for link in step.setting.links_down}
    missing = passages.into_links - totals.link_drops - passages.out_of_links
    for link, count in zip(network.links, missing.tolist(), strict=True):
        yield Loss("link failure" if frozenset(link.pair) in cut else "discarded", str(link), count)
    size = len(network.routers)
    from_host = passages.into_routers - np.bincount(network.heads, passages.out_of_links, size)
    to_host = passages.out_of_routers - np.bincount(network.tails, passages.into_links, size)
    missing = (passages.from_hosts - from_host) + (to_host - passages.to_hosts)
    for name, count in zip(network.routers, missing.tolist(), strict=True):
        yield Loss("discarded", host_link(name), int(count))


def _at_sockets(totals: Totals, network: Network) -> Iterator[Loss]:
    for name, count in zip(network.routers, totals.socket_drops.tolist(), strict=True):
        yield Loss("machine", f"a socket on the host of {name}", count)
    if totals.passages is not None:
        unread = int(totals.passages.to_hosts.sum() - totals.socket_drops.sum()) - totals.delivered
        yield Loss("machine", "sockets that their receivers did not read in time", max(unread, 0))


def _less_backlog(losses: Sequence[Loss], backlog_drops: int) -> Iterator[Loss]:
    """The backlog lies between any two nodes, and explains as many of the datagrams discarded there as it dropped."""
    left = backlog_drops
    for loss in losses:
        explained = min(max(loss.datagrams, 0), left) if loss.cause == "discarded" else 0
        left -= explained
        yield Loss(loss.cause, loss.place, loss.datagrams - explained)
    yield Loss("machine", BACKLOG, backlog_drops - left)

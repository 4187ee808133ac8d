"""How much the traffic on each link varies, when routers split whole datagrams and not a fluid."""

from collections.abc import Iterator, Sequence

import numpy as np

from harness.measure.fluid import PathFlow
from netmodel import Matrix, Network
from netmodel.network import Floats


def split_variance(matrix: Matrix, shares: Floats, draws: Floats) -> Floats:
    """[link] the variance of the traffic, in (bit/s)², if each demand takes `draws` independent paths.

    A demand d that crosses a link with probability p adds the binomial d²·p(1 − p)/draws.
    """
    variance = np.zeros(len(matrix.network.links))
    for destination, (_, crossing) in enumerate(_crossings(matrix.network, shares)):
        weight = matrix.rates[:, destination] ** 2 / np.maximum(draws[:, destination], 1)
        variance += weight @ (crossing * (1 - crossing))
    return variance


def turn_variance(matrix: Matrix, shares: Floats, datagram: float, turns: int) -> Floats:
    """[link] the same, if routers deal datagrams out in a round of `turns`. One datagram adds `datagram` bit/s.

    The error of a router that splits reaches every link behind it.
    """
    network = matrix.network
    variance = np.zeros(len(network.links))
    for rates, row, (visits, crossing) in zip(matrix.rates.T, shares, _crossings(network, shares), strict=True):
        traffic = rates @ visits
        splits = (np.bincount(network.tails, row > 0, len(network.routers)) > 1) & (traffic > 0)
        variance += (splits * round_variance(traffic, datagram, turns)) @ ((crossing > 0) & (crossing < 1))
    return variance


def round_variance(traffic: Floats, datagram: float, turns: int) -> Floats:
    """A split is off by a datagram or two in an unfinished round, and by up to half a turn at either end of a part."""
    return 1.5 * datagram**2 + (traffic / turns) ** 2 / 6


def drop_variance(network: Network, offered: Floats, following: Floats) -> Floats:
    """[link] the variance from which datagrams full queues drop, if 1 bit/s makes one datagram. `offered` is [link].

    `following` [link, link] is the share of one link's traffic that goes on to cross another. A full
    link passes a fixed number of datagrams, so that share varies as in a draw without replacement.
    """
    dropped = 1 - 1 / np.maximum(offered, 1)
    return np.asarray((network.capacities * dropped) @ (following * (1 - following)).clip(min=0))


def following_by_destination(matrix: Matrix, shares: Floats) -> Floats:
    network = matrix.network
    onward = np.zeros((len(network.links),) * 2)
    traffic = np.zeros(len(network.links))
    for rates, (_, crossing) in zip(matrix.rates.T, _crossings(network, shares), strict=True):
        own = rates @ crossing
        onward += own[:, None] * crossing[network.heads]
        traffic += own
    return np.asarray(onward / np.where(traffic > 0, traffic, 1)[:, None])


def following_on_paths(network: Network, paths: Sequence[PathFlow]) -> Floats:
    onward = np.zeros((len(network.links),) * 2)
    traffic = np.zeros(len(network.links))
    for path in paths:
        for place, link in enumerate(path.links):
            onward[link, path.links[place + 1 :]] += path.rate
            traffic[link] += path.rate
    return np.asarray(onward / np.where(traffic > 0, traffic, 1)[:, None])


def _crossings(network: Network, shares: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Per destination, for traffic from each router: ([router, router] its visits, [router, link] its crossings)."""
    size = len(network.routers)
    for row in shares:
        step = np.zeros((size, size))
        step[network.tails, network.heads] = row
        visits = np.eye(size)
        for _ in range(6):  # (I + P)(I + P²)…(I + P³²) sums all paths of under 64 hops, loops included.
            visits = visits + visits @ step
            step = step @ step
        yield visits, np.minimum(visits[:, network.tails] * row, 1)

"""How much the traffic on each link varies, when routers split whole datagrams and not a fluid.

Every variance here is in (bit/s)², and is built from the chance that a datagram crosses a link, which the model of
loads gives. Splitting at random is binomial. Splitting in turn errs only by the unfinished round. A full queue draws
its victims without replacement.
"""

import numpy as np
from scipy.sparse import csr_array

from netmodel import Matrix, Network
from netmodel.loads import Forwarding
from netmodel.loss import HOP_LIMIT
from netmodel.network import Floats, Ints


def split_variance(forwarding: Forwarding, matrix: Matrix, draws: Floats, most: Floats | None = None) -> Floats:
    """[link] the variance of the traffic, if each pair takes `draws` [router, destination] independent paths.

    A demand d that crosses a link with probability p adds the binomial d²·p(1 − p)/draws, but no more than `most`
    [router, destination].
    """
    remote = matrix.network.remote.T  # Picks the pairs, in the order of the forwarding's entries.
    pairs, links, chances = _chances(forwarding, forwarding.entries)
    weights = (matrix.rates**2 / np.maximum(draws, 1)).T[remote]
    terms = weights[pairs] * chances * (1 - chances)
    if most is not None:
        terms = np.minimum(terms, most.T[remote][pairs])
    return np.bincount(links, terms, len(matrix.network.links)).astype(float)


def turn_variance(forwarding: Forwarding, matrix: Matrix, datagram: float, turns: int) -> Floats:
    """[link] the same, if routers deal datagrams out in a round of `turns`. One datagram adds `datagram` bit/s.

    The error of a router that splits reaches every link that only some of its traffic crosses.
    """
    traffic = forwarding.place_traffic(matrix.rates, HOP_LIMIT)
    next_hops = np.bincount(forwarding.tails, minlength=forwarding.places)
    forks = np.flatnonzero((next_hops > 1) & (traffic > 0))
    at_forks = round_variance(traffic[forks], datagram, turns)
    origins, links, chances = _chances(forwarding, forks)
    return np.bincount(links, at_forks[origins] * (chances < 1), len(matrix.network.links)).astype(float)


def round_variance(traffic: Floats, datagram: float, turns: int) -> Floats:
    """A split is off by a datagram or two in an unfinished round, and by up to half a turn at either end of a part."""
    unfinished_round = 1.5 * datagram**2
    # Each of the two ends is rounded to a whole turn, and a uniform error of that width has a twelfth of its square.
    whole_turns = (traffic / turns) ** 2 / 6
    return unfinished_round + whole_turns


def drop_variance(network: Network, offered: Floats, following: Floats) -> Floats:
    """[link] the variance from which datagrams full queues drop, if 1 bit/s makes one datagram. `offered` is [link].

    `following` [link, link] is the share of one link's traffic that goes on to cross another. A full
    link passes a fixed number of datagrams, so that share varies as in a draw without replacement.
    """
    dropped = 1 - 1 / np.maximum(offered, 1)
    per_datagram = (following * (1 - following)).clip(min=0)
    return np.asarray((network.capacities * dropped) @ per_datagram)


def following(forwarding: Forwarding, matrix: Matrix) -> Floats:
    """[link, link] the share of the first link's traffic that goes on to cross the second."""
    count = len(matrix.network.links)
    places, links, chances = _chances(forwarding, np.arange(forwarding.places))
    # [place, link] where traffic goes from each place.
    onward = csr_array((chances, (places, links)), (forwarding.places, count))
    on_arcs = forwarding.place_traffic(matrix.rates, HOP_LIMIT)[forwarding.tails] * forwarding.shares
    # [link, place] the traffic that a link brings to a place.
    brought = csr_array((on_arcs, (forwarding.links, forwarding.heads)), (count, forwarding.places))
    traffic = np.bincount(forwarding.links, on_arcs, count)
    on_both = (brought @ onward).toarray()
    return np.asarray(on_both / np.where(traffic > 0, traffic, 1)[:, None])


def _chances(forwarding: Forwarding, starts: Ints) -> tuple[Ints, Ints, Floats]:
    """(a position in `starts`, a link, the chance to get from one to the other), wherever there is a chance."""
    crossings = forwarding.crossings(starts, HOP_LIMIT).tocoo()
    # In a loop, a datagram crosses a link more than once.
    return crossings.row, crossings.col, np.minimum(crossings.data, 1)

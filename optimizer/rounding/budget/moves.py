"""Compiled: a random change to one router's next hops."""

import math
from typing import NamedTuple

import numpy as np

from netmodel.network import Bools, Ints
from optimizer.jit import Doubles, compiled
from optimizer.rounding.lies import Ospf

# The kinds of move. One that stands twice in the list is drawn twice as often.
_RESET = 0  # back to OSPF's own next hops
_SINGLE = 1  # one link alone
_COARSER = 2  # half as many on every link
_FINER = 3  # twice as many on every link, and one more
_ADD = 4
_SHIFT = 5  # one next hop from one link to another
_REMOVE = 6
_KINDS = (_RESET, _RESET, _SINGLE, _COARSER, _FINER, _ADD, _ADD, _SHIFT, _REMOVE)


class Moves(NamedTuple):
    """`places` [any, (destination, router)] are drawn evenly. Only links `allowed` [destination, link] are used."""

    places: Ints
    allowed: Bools
    per_link: int  # the most next hops on one link
    per_entry: int  # and in one FIB entry


@compiled
def propose(ospf: Ospf, moves: Moves, destination: int, router: int, through: Doubles, counts: Ints) -> bool:
    """Change the router's part of `counts` [link]; whether that is within the limits, and closes no loop.

    `through` [source] is the fraction of each source's traffic that passes the router.
    """
    links = ospf.links[ospf.starts[router] : ospf.starts[router + 1]]
    degree = len(links)
    position = int(np.random.random() * degree)
    offset = 1 + int(np.random.random() * (degree - 1))
    one = links[position]
    other = links[(position + offset) % degree]
    kind = _KINDS[int(np.random.random() * len(_KINDS))]
    for link in links:
        if kind == _RESET:
            counts[link] = ospf.shortest[destination, link]
        elif kind == _SINGLE:
            counts[link] = link == one
        elif kind == _COARSER:
            counts[link] = (counts[link] + (link == one)) // 2
        elif kind == _FINER:
            counts[link] = 2 * counts[link] + (link == one)
    if kind in (_ADD, _SHIFT):
        counts[one] += 1
    if kind in (_SHIFT, _REMOVE):
        counts[other] -= 1

    divisor = 0
    total = 0
    for link in links:
        leads_back = through[ospf.heads[link]] > 0
        usable = moves.allowed[destination, link] and not leads_back
        if counts[link] < 0 or (counts[link] and not usable):
            return False
        divisor = math.gcd(divisor, counts[link])
        total = total + counts[link]
    if not 0 < total <= moves.per_entry * divisor:
        return False
    # In lowest terms, the same splits take the fewest lies.
    for link in links:
        counts[link] //= divisor
        if counts[link] > moves.per_link:
            return False
    return True

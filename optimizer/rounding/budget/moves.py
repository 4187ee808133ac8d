"""Compiled: a random change to one router's next hops."""

import math
from typing import NamedTuple

import numpy as np

from netmodel.network import Bools, Ints
from optimizer.jit import Doubles, compiled
from optimizer.rounding.lies import Ospf


class Moves(NamedTuple):
    """`places` [any, (destination, router)] are drawn evenly. Only links `allowed` [destination, link] are used."""

    places: Ints
    allowed: Bools
    per_link: int
    per_entry: int


@compiled
def propose(ospf: Ospf, moves: Moves, destination: int, router: int, through: Doubles, counts: Ints) -> bool:
    """Change the router's part of `counts` [link]; whether that is within the limits, and closes no loop.

    `through` [source] is the fraction of each source's traffic that passes the router.
    """
    starts, links, heads, shortest, _ = ospf
    first = starts[router]
    degree = starts[router + 1] - starts[router]
    place = int(np.random.random() * degree)
    one = links[first + place]
    other = links[first + (place + 1 + int(np.random.random() * (degree - 1))) % degree]
    kind = int(np.random.random() * 9)
    for index in range(first, first + degree):
        link = links[index]
        if kind < 2:  # Back to OSPF's own.
            counts[link] = shortest[destination, link]
        elif kind == 2:  # One link alone.
            counts[link] = link == one
        elif kind == 3:  # Coarser.
            counts[link] = (counts[link] + (link == one)) // 2
        elif kind == 4:  # Finer.
            counts[link] = 2 * counts[link] + (link == one)
    counts[one] += kind in (5, 6, 7)
    counts[other] -= kind in (7, 8)

    divisor = total = 0
    for index in range(first, first + degree):
        link = links[index]
        if counts[link] < 0 or (counts[link] and (through[heads[link]] > 0 or not moves.allowed[destination, link])):
            return False
        divisor = math.gcd(divisor, counts[link])
        total = total + counts[link]
    if not 0 < total <= moves.per_entry * divisor:
        return False
    for index in range(first, first + degree):
        counts[links[index]] //= divisor
        if counts[links[index]] > moves.per_link:
            return False
    return True

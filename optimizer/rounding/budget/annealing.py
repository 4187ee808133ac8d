"""Compiled: simulated annealing over whole next hops, in which every lie has a price."""

from typing import NamedTuple

import numpy as np

from optimizer.jit import Singles, compiled
from optimizer.rounding import lies
from optimizer.rounding.budget import gauges
from optimizer.rounding.budget.gauges import Listed, Priced
from optimizer.rounding.budget.moves import Moves, propose
from optimizer.rounding.budget.tables import Tables, onward_change, retrace
from optimizer.rounding.lies import Ospf

_lies_toward = compiled(lies.lies_toward)
# What it costs, in mean score, to exceed the limit on the performance ratio.
PENALTY = 2.0
# The part of a round after which only improvements are taken.
_COLD = 0.8


class Aim(NamedTuple):
    """Each link's worst case starts at `ratios` [resource], and follows `listed` if that has matrices, else `priced`.

    The aim is the least performance ratio or, if there are matrices in `scored`, the least mean score with a
    performance ratio within `limit`.
    """

    ratios: Singles
    priced: Priced
    listed: Listed
    scored: Listed
    limit: float


@compiled
def anneal(
    ospf: Ospf, tables: Tables, moves: Moves, aim: Aim, lie_price: float, heat: float, steps: int, seed: int
) -> int:
    """Lower log(aim) + `lie_price` · lies while cooling from `heat` to zero. Changes `tables`; returns the lies."""
    np.random.seed(seed)
    starts = ospf.starts
    links = ospf.links
    places = moves.places
    _, _, counts, loads, passes = tables
    ratios, priced, listed, scored, limit = aim
    by_list = len(listed.traffic) > 0
    by_score = len(scored.traffic) > 0
    trial = counts.copy()
    cut = np.zeros(len(starts) - 1, np.int64)
    told = np.array([_lies_toward(ospf, index, counts[index], cut) for index in range(len(counts))])
    change = np.zeros_like(ratios)
    moved = np.zeros_like(ratios)
    powers = np.zeros_like(ratios)
    sums = np.zeros(len(scored.traffic))
    room = np.zeros(len(scored.traffic))
    gauges.sum_powers(scored, sums)
    if by_score:
        value = gauges.log_score(scored, change, sums, room) + PENALTY * gauges.excess(ratios, limit)
    else:
        value = gauges.log_norm(ratios, powers)

    for step in range(steps):
        place = int(np.random.random() * len(places))
        destination = places[place, 0]
        router = places[place, 1]
        row = trial[destination]
        through = passes[destination, router]
        possible = propose(ospf, moves, destination, router, through, row)
        changed = False
        for index in range(starts[router], starts[router + 1]):
            changed |= row[links[index]] != counts[destination, links[index]]
        if possible and changed:
            onward_change(ospf, tables, destination, router, row, change)
            for resource in range(len(ratios)):
                moved[resource] = ratios[resource]
            if by_list:
                gauges.gather_traffic(listed, destination, through)
                gauges.move_peaks(listed, change, moved)
            else:
                gauges.move_bounds(priced, loads, destination, through, change, moved)
            if by_score:
                gauges.gather_traffic(scored, destination, through)
                new = gauges.log_score(scored, change, sums, room) + PENALTY * gauges.excess(moved, limit)
            else:
                new = gauges.log_norm(moved, powers)
            slack = value - new - heat * max(0.0, 1 - step / (_COLD * steps)) * np.log(1 - np.random.random())
            if slack > -lie_price * told[destination]:
                needed = _lies_toward(ospf, destination, row, cut)
                if slack > lie_price * (needed - told[destination]):
                    counts[destination] = row
                    ratios[:] = moved
                    told[destination] = needed
                    value = new
                    retrace(ospf, tables, destination)
                    gauges.move_utilization(listed, change)
                    gauges.move_utilization(scored, change)
                    gauges.sum_powers(scored, sums)
        for index in range(starts[router], starts[router + 1]):
            row[links[index]] = counts[destination, links[index]]
    return int(told.sum())

"""Compiled: simulated annealing over whole next hops, in which every lie has a price.

The price stands in for the budget, as a Lagrange multiplier does. A move changes one router's next hops toward one
destination, and Metropolis's rule takes or refuses it by a quick estimate (`gauges`). Trying a move costs links ×
sources that pass the router, or links × matrices for a list. Taking it costs routers × links or links² more, to trace
that destination's traffic again.
"""

from typing import NamedTuple

import numpy as np

from netmodel.network import Ints
from optimizer.jit import Doubles, Singles, compiled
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
    counts = tables.counts
    ratios, priced, listed, scored, _ = aim
    trial = counts.copy()
    cut = np.zeros(len(ospf.starts) - 1, np.int64)
    # [destination]
    lies_now = np.array([_lies_toward(ospf, index, counts[index], cut) for index in range(len(counts))])
    change = np.zeros_like(ratios)
    trial_ratios = np.zeros_like(ratios)
    power_sums = np.zeros(len(scored.traffic))
    room_by_resource = np.zeros_like(ratios)
    room_by_matrix = np.zeros_like(power_sums)
    gauges.sum_powers(scored, power_sums)
    energy = _energy(aim, ratios, change, power_sums, room_by_resource, room_by_matrix)

    for step in range(steps):
        place = int(np.random.random() * len(moves.places))
        destination = moves.places[place, 0]
        router = moves.places[place, 1]
        row = trial[destination]
        through = tables.passes[destination, router]
        possible = propose(ospf, moves, destination, router, through, row)
        if possible and _differ(ospf, router, row, counts[destination]):
            onward_change(ospf, tables, destination, router, row, change)
            for resource in range(len(ratios)):
                trial_ratios[resource] = ratios[resource]
            if len(listed.traffic):
                gauges.gather_traffic(listed, destination, through)
                gauges.move_peaks(listed, change, trial_ratios)
            else:
                gauges.move_bounds(priced, tables.loads, destination, through, change, trial_ratios)
            if len(scored.traffic):
                gauges.gather_traffic(scored, destination, through)
            trial_energy = _energy(aim, trial_ratios, change, power_sums, room_by_resource, room_by_matrix)

            # Metropolis's rule, solved for the most that the move's lies may cost.
            temperature = heat * max(0.0, 1 - step / (_COLD * steps))
            affordable = energy - trial_energy - temperature * np.log(1 - np.random.random())
            # The lies are counted only if the move could pay by saving all of them.
            if affordable > -lie_price * lies_now[destination]:
                needed = _lies_toward(ospf, destination, row, cut)
                if affordable > lie_price * (needed - lies_now[destination]):
                    counts[destination] = row
                    ratios[:] = trial_ratios
                    lies_now[destination] = needed
                    energy = trial_energy
                    retrace(ospf, tables, destination)
                    gauges.move_utilization(listed, change)
                    gauges.move_utilization(scored, change)
                    gauges.sum_powers(scored, power_sums)
        # Taken or not, the next trial starts from the present next hops.
        for index in range(ospf.starts[router], ospf.starts[router + 1]):
            link = ospf.links[index]
            row[link] = counts[destination, link]
    return int(lies_now.sum())


@compiled
def _energy(
    aim: Aim, ratios: Singles, change: Singles, power_sums: Doubles, room_by_resource: Singles, room_by_matrix: Doubles
) -> float:
    """log(aim) after a `change` that leaves the links with these `ratios`."""
    if not len(aim.scored.traffic):
        return gauges.log_norm(ratios, room_by_resource)
    log_score = gauges.log_score(aim.scored, change, power_sums, room_by_matrix)
    return log_score + PENALTY * gauges.excess(ratios, aim.limit)


@compiled
def _differ(ospf: Ospf, router: int, counts: Ints, others: Ints) -> bool:
    """Whether two sets of next hops [link] differ at this router."""
    differ = False
    for index in range(ospf.starts[router], ospf.starts[router + 1]):
        link = ospf.links[index]
        differ |= counts[link] != others[link]
    return differ

"""What a correct network does in one step of a phase, whichever way it forwards."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from fibbing.deployment import loops_and_black_holes
from harness.measure import fluid
from harness.measure.fluid import PathFlow, Prediction
from harness.measure.pace import TURNS, Pace
from harness.measure.recording import Fibs, Streams
from harness.measure.streams import in_kernel_order, stream_paths, stream_rates
from harness.measure.timetable import Step
from harness.measure.tunnels import last_turns
from harness.measure.variance import (
    following_by_destination,
    following_on_paths,
    round_variance,
    split_variance,
    turn_variance,
)
from netmodel import Matrix, Network, Tunnel
from netmodel.errors import listing
from netmodel.network import Floats
from netmodel.routing import NextHops, shares_of

_Cell = tuple[int, int]


@dataclass(frozen=True)
class Expectation:
    """`prediction` follows the streams where their paths are known; `as_fluid` never does.

    `variance` gives [link] that of the traffic in (bit/s)², if a rate of 1 bit/s makes so many
    datagrams; it is None where the prediction does not hold. `pair_losses` gives [router, destination],
    and `following` [link, link] the share of one link's traffic that goes on to cross another. `way` gives, for a
    router and a destination, [link] the share of that pair's traffic that is routed over each.
    """

    as_fluid: Prediction
    prediction: Prediction
    variance: Callable[[float], Floats] | None
    pair_losses: Callable[[], Floats]
    following: Callable[[], Floats]
    way: Callable[[_Cell], Floats]
    loops: Sequence[str] = ()
    black_holes: Sequence[str] = ()


def expectation_of(step: Step, pace: Pace, streams: Streams | None, fibs: Fibs) -> Expectation:
    if step.setting.tunnels is None:
        return by_destination(step.matrix, pace, step.setting.forwarding, streams, fibs)
    return over_tunnels(step.matrix, pace, step.setting.tunnels, streams)


def by_destination(
    matrix: Matrix, pace: Pace, forwarding: NextHops, streams: Streams | None, fibs: Fibs
) -> Expectation:
    network = matrix.network
    shares = shares_of(network, forwarding)
    (loops, holes) = loops_and_black_holes(network, forwarding)
    as_fluid = fluid.flow(matrix, shares)
    if streams:
        return _on_known_paths(
            matrix, as_fluid, stream_paths(matrix, streams, in_kernel_order(forwarding, fibs)), loops, holes
        )

    def variance(per_bit: float) -> Floats:
        if pace.in_turn:
            return turn_variance(matrix, shares, 1 / per_bit, TURNS)
        return split_variance(matrix, shares, _draws(matrix.rates, pace, per_bit))

    # A hashed stream never leaves a loop, as the fluid would.
    known = None if loops and pace.streams else variance
    losses = partial(fluid.pair_losses, network, shares, as_fluid)
    following = partial(following_by_destination, matrix, shares)
    return Expectation(as_fluid, as_fluid, known, losses, following, partial(_way, network, shares), loops, holes)


def over_tunnels(matrix: Matrix, pace: Pace, tunnels: Sequence[Tunnel], streams: Streams | None) -> Expectation:
    network = matrix.network
    by_pair = defaultdict(list)
    for tunnel in tunnels:
        by_pair[network.router_index[tunnel.source], network.destination_index[tunnel.destination]].append(tunnel)
    cells: list[_Cell] = [(source, target) for source, target in np.argwhere(matrix.rates).tolist()]
    cut_off = [cell for cell in cells if cell not in by_pair]
    lost = [PathFlow(*cell, (), False, matrix.rates[cell]) for cell in cut_off]
    holes = [listing((f"{network.routers[s]} → {network.destinations[t]}" for s, t in cut_off), 4)] if cut_off else []
    paths = [
        fluid.tunnel_flow(network, t, t.share * matrix.rates[cell]) for cell in cells for t in by_pair.get(cell, ())
    ]
    as_fluid = fluid.flow_over_paths(network, paths + lost)
    if streams:
        hashed = [
            fluid.tunnel_flow(
                network, by_pair[cell][np.searchsorted(last_turns(by_pair[cell]), turn, side="right")], rate
            )
            for cell, turn, rate in zip(streams.cells, streams.turns, stream_rates(matrix, streams), strict=True)
            if cell in by_pair
        ]
        return _on_known_paths(matrix, as_fluid, hashed + lost, (), holes)
    losses = partial(fluid.path_losses, matrix, paths + lost, as_fluid)
    return Expectation(
        as_fluid,
        as_fluid,
        partial(_head_end_variance, matrix, pace, paths),
        losses,
        partial(following_on_paths, network, paths),
        _ways_on_paths(matrix, paths),
        (),
        holes,
    )


def _on_known_paths(
    matrix: Matrix, as_fluid: Prediction, paths: Sequence[PathFlow], loops: Sequence[str], holes: Sequence[str]
) -> Expectation:
    prediction = fluid.flow_over_paths(matrix.network, paths)
    none = np.zeros(len(matrix.network.links))
    return Expectation(
        as_fluid,
        prediction,
        lambda _: none,
        partial(fluid.path_losses, matrix, paths, prediction),
        partial(following_on_paths, matrix.network, paths),
        _ways_on_paths(matrix, paths),
        loops,
        holes,
    )


def _way(network: Network, shares: Floats, cell: _Cell) -> Floats:
    source, destination = cell
    way = np.zeros(len(network.links))
    moving = np.zeros(len(network.routers))
    moving[source] = 1
    for _ in range(fluid.MOST_HOPS):
        on_links = moving[network.tails] * shares[destination]
        if not on_links.any():
            break
        way += on_links
        moving = np.bincount(network.heads, on_links, len(moving)).astype(float)
    return way


def _ways_on_paths(matrix: Matrix, paths: Sequence[PathFlow]) -> Callable[[_Cell], Floats]:
    by_pair = defaultdict(list)
    for path in paths:
        by_pair[path.source, path.destination].append(path)

    def way(cell: _Cell) -> Floats:
        rates = np.zeros(len(matrix.network.links))
        for path in by_pair.get(cell, ()):
            rates[list(path.links)] += path.rate
        return rates / (float(matrix.rates[cell]) or 1)

    return way


def _draws(rates: Floats, pace: Pace, per_bit: float) -> Floats:
    """How many independent choices of path each demand makes."""
    return np.full(rates.shape, float(pace.streams)) if pace.streams else rates * per_bit


def _head_end_variance(matrix: Matrix, pace: Pace, paths: Sequence[PathFlow], per_bit: float) -> Floats:
    """Binomial in each pair's chance to cross a link, or less if its datagrams take turns."""
    crossing: dict[tuple[int, int, int], float] = defaultdict(float)
    for path in paths:
        for link in path.links:
            crossing[path.source, path.destination, link] += path.rate
    sources, destinations, links = np.array(list(crossing), dtype=np.int64).reshape(-1, 3).T
    rates = matrix.rates[sources, destinations]
    chance = (np.array(list(crossing.values())) / rates).clip(max=1)
    terms = rates**2 * chance * (1 - chance) / np.maximum(_draws(rates, pace, per_bit), 1)
    if pace.in_turn:
        terms = np.minimum(terms, round_variance(rates, 1 / per_bit, TURNS))
    return np.bincount(links, terms, len(matrix.network.links)).astype(float)

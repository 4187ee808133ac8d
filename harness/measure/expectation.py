"""What a correct network does in one step of a phase, whichever way it forwards.

The forwarding state gives the loads and the loss of a fluid, and the way of splitting gives the variance around them.
Once the paths of hashed streams are known, the prediction follows those paths instead, and splitting adds no variance.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.sparse import csr_array

from harness.measure.pace import Pace
from harness.measure.recording import Fibs, Streams
from harness.measure.splitting import splitting_of
from harness.measure.streams import in_kernel_order, streams_by_splits, streams_over_tunnels
from harness.measure.timetable import Step
from harness.measure.variance import following
from netmodel import Matrix, Tunnel
from netmodel.loads import Forwarding, Path
from netmodel.loss import HOP_LIMIT, Prediction, fluid, pair_losses
from netmodel.network import Floats
from netmodel.routing import NextHops
from netmodel.states import ForwardingState
from netmodel.tunnels import path_of

# From the datagrams that a rate of 1 bit/s makes, to [link] the variance of the traffic in (bit/s)².
Variance = Callable[[float], Floats]


@dataclass(frozen=True)
class Expectation:
    """`forwarding` and its `prediction` follow the streams where their paths are known; `as_fluid` never does.

    `variance` is None where the prediction does not hold. `paths` are those of the tunnels or the streams, and
    None where a fluid follows the splits. A pair that sends nothing takes no path, and loses nothing on one.
    """

    matrix: Matrix
    forwarding: Forwarding
    as_fluid: Prediction
    prediction: Prediction
    variance: Variance | None
    loops: Sequence[str]
    black_holes: Sequence[str]
    paths: Sequence[Path] | None = None

    def pair_losses(self) -> Floats:
        """[router, destination] the fraction of each pair's traffic that is lost."""
        losses = pair_losses(self.forwarding, self.prediction)
        return losses if self.paths is None else losses * (self.matrix.rates > 0)

    def following(self) -> Floats:
        """[link, link] the share of the first link's traffic that goes on to cross the second."""
        return following(self.forwarding, self.matrix)

    def way(self, source: int, destination: int) -> Floats:
        """[link] the share of one pair's traffic that is routed over each."""
        place = destination * len(self.matrix.network.routers) + source
        return np.asarray(self._crossings[[place]].toarray()[0])

    @cached_property
    def _crossings(self) -> csr_array:
        """[place, link] every pair's way, by the place at which its traffic enters."""
        forwarding = self.forwarding
        if self.paths is not None:
            busy = (path for path in self.paths if self.matrix.rates[path.source, path.destination])
            # A stream that circles in a loop counts once on each of its links.
            once = [path._replace(links=tuple(dict.fromkeys(path.links))) for path in busy]
            forwarding = Forwarding.over_paths(self.matrix.network, once)
        return forwarding.crossings(np.arange(self.matrix.rates.size), HOP_LIMIT)


def expectation_of(step: Step, pace: Pace, streams: Streams | None, fibs: Fibs) -> Expectation:
    setting = step.setting
    if setting.tunnels is None:
        return by_destination(setting.state, setting.forwarding, step.matrix, pace, streams, fibs)
    return over_tunnels(setting.state, setting.tunnels, step.matrix, pace, streams)


def by_destination(
    state: ForwardingState, next_hops: NextHops, matrix: Matrix, pace: Pace, streams: Streams | None, fibs: Fibs
) -> Expectation:
    splitting = splitting_of(pace)
    variance = partial(splitting.variance, state.forwarding, matrix)
    loops = state.loops()
    as_fluid = state.prediction(matrix)
    # A hashed stream never leaves a loop, as the fluid would.
    known_variance = None if loops and splitting.pins_streams else variance
    expected = Expectation(matrix, state.forwarding, as_fluid, as_fluid, known_variance, loops, state.black_holes())
    if not streams:
        return expected
    paths = streams_by_splits(matrix.network, streams, in_kernel_order(next_hops, fibs))
    return _on_known_paths(expected, paths)


def over_tunnels(
    state: ForwardingState, tunnels: Sequence[Tunnel], matrix: Matrix, pace: Pace, streams: Streams | None
) -> Expectation:
    variance = partial(splitting_of(pace).head_end_variance, state.forwarding, matrix)
    as_fluid = state.prediction(matrix)
    paths = [path_of(matrix.network, tunnel) for tunnel in tunnels]
    holes = state.black_holes(among=matrix.rates > 0)
    expected = Expectation(matrix, state.forwarding, as_fluid, as_fluid, variance, (), holes, paths)
    if not streams:
        return expected
    return _on_known_paths(expected, streams_over_tunnels(matrix.network, streams, tunnels))


def without_chance(expected: Expectation) -> Expectation:
    """For streams: once their paths are known, splitting adds no variance."""
    return replace(expected, variance=lambda _: np.zeros(len(expected.matrix.network.links)))


def _on_known_paths(expected: Expectation, paths: Sequence[Path]) -> Expectation:
    forwarding = Forwarding.over_paths(expected.matrix.network, paths)
    prediction = fluid(forwarding, expected.matrix)
    return replace(without_chance(expected), forwarding=forwarding, prediction=prediction, paths=paths)

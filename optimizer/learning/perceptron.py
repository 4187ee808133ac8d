"""DOTE: a neural network that maps the last matrices straight to the tunnels' shares.

The method is from Perry and others, "DOTE: Rethinking (Predictive) WAN Traffic Engineering", 2023. A multilayer
perceptron with four hidden layers of 128 gives a sigmoid for each tunnel, and a share is that over its pair's sum.
Training minimises the logarithm of the MLU of the matrix that came next, so it needs no linear program. FIGRET (Liu and
others, 2024) adds a penalty on large shares for pairs whose demand varies much.

The first layer has 12 × pairs × 128 weights, and each step of training goes over them a few times.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netmodel import InputError
from netmodel.network import Floats
from optimizer.clock import Clock
from optimizer.learning.adam import Adam
from optimizer.paths.candidates import FixedTunnels

HISTORY = 12
_HIDDEN = (128,) * 4
_BATCH = 32
_RATE = 1e-3
# The authors feed Gbit/s, which only happens to suit their networks. Here an input's root mean square is this. On the
# fitted halves of the leaderboard's series, sizes from 0.01 to 1 differ by less than seeds do.
_INPUT_SIZE = 0.3
# With Adam's moments and the gradient, these take 16 bytes each.
_MOST_WEIGHTS = 100_000_000
# Training is in single precision. A test of the gradient needs double.
_Reals = NDArray[Any]


class Perceptron:
    """All weights and biases are views of one flat array, and so are their gradients."""

    def __init__(self, sizes: tuple[int, ...], random: np.random.Generator, kind: type = np.float32) -> None:
        shapes = [shape for inputs, outputs in pairwise(sizes) for shape in ((inputs, outputs), (outputs,))]
        ends = np.cumsum([np.prod(shape) for shape in shapes])
        if ends[-1] > _MOST_WEIGHTS:
            raise InputError(f"dote would need {ends[-1]:,} weights here, and the limit is {_MOST_WEIGHTS:,}.")
        self.values: _Reals = np.empty(ends[-1], dtype=kind)
        self.gradient = np.empty_like(self.values)

        def by_layer(flat: _Reals) -> list[tuple[_Reals, _Reals]]:
            parts = [part.reshape(shape) for part, shape in zip(np.split(flat, ends[:-1]), shapes, strict=True)]
            return list(zip(parts[::2], parts[1::2], strict=True))

        self._layers = by_layer(self.values)
        self._gradients = by_layer(self.gradient)
        for layer in self._layers:
            reach = 1 / np.sqrt(len(layer[0]))
            for part in layer:
                part[...] = random.uniform(-reach, reach, part.shape)

    def forward(self, inputs: _Reals) -> list[_Reals]:
        """The [sample, unit] that enter each layer, and last the logits."""
        passed = [inputs]
        for weights, biases in self._layers[:-1]:
            passed.append(np.maximum(passed[-1] @ weights + biases, 0))
        weights, biases = self._layers[-1]
        return [*passed, passed[-1] @ weights + biases]

    def backward(self, passed: list[_Reals], by_output: _Reals) -> None:
        """Set `gradient`, from that in the logits."""
        for depth in reversed(range(len(self._layers))):
            of_weights, of_biases = self._gradients[depth]
            np.matmul(passed[depth].T, by_output, out=of_weights)
            of_biases[:] = by_output.sum(axis=0)
            if depth:
                by_output = (by_output @ self._layers[depth][0].T) * (passed[depth] > 0)


@dataclass(frozen=True)
class Loss:
    """The mean of ln MLU + `penalty` · ln Σ over pairs of (its `deviations` × its largest share)."""

    tunnels: FixedTunnels
    penalty: float
    deviations: _Reals

    def __call__(self, logits: _Reals, demands: _Reals) -> tuple[float, _Reals]:
        """(the value, its gradient in `logits` [tunnel, sample]) for `demands` [pair, sample]."""
        tunnels = self.tunnels
        sigmoids = _sigmoid(logits)
        shares = tunnels.normalized(sigmoids)
        offered = demands[tunnels.pairs]
        utilization = tunnels.utilization(offered * shares)
        mlus = utilization.max(axis=0)
        # Only the busiest link has a gradient.
        busiest = np.arange(len(utilization))[:, None] == utilization.argmax(axis=0)
        values = np.log(mlus)
        by_share = tunnels.costs(busiest / mlus) * offered
        if self.penalty and self.deviations.any():
            is_largest = (shares == tunnels.pair_maxima(shares)).astype(shares.dtype)
            weights = self.deviations[tunnels.pairs, None] * tunnels.normalized(is_largest)
            exposure = (weights * shares).sum(axis=0)
            values += self.penalty * np.log(exposure)
            by_share += self.penalty * weights / exposure
        by_logit = (by_share - tunnels.pair_sums(by_share * shares)) * shares * (1 - sigmoids)
        return float(values.mean()), by_logit / len(mlus)


@dataclass(frozen=True)
class Model:
    """Demands are multiplied by `scale` to become inputs. A scale of 0 is the control, which sees no traffic."""

    tunnels: FixedTunnels
    perceptron: Perceptron
    scale: float

    def shares(self, recent: Floats) -> Floats:
        """[tunnel] for the interval after `recent` [matrix, pair]. If they are too few, the first is repeated."""
        chosen = np.maximum(np.arange(len(recent) - HISTORY, len(recent)), 0)
        inputs = (recent[chosen] * self.scale).astype(np.float32).reshape(1, -1)
        logits = self.perceptron.forward(inputs)[-1][0]
        return self.tunnels.normalized(_sigmoid(logits.astype(float)))


def train(
    tunnels: FixedTunnels, past: Floats, *, steps: int, penalty: float, blind: bool, seed: int, clock: Clock
) -> Model:
    """On `past` [matrix, pair], which has no gaps."""
    random = np.random.default_rng(seed)
    scale = _INPUT_SIZE / float(np.sqrt(np.mean(past**2)))
    demands = (past * scale).astype(np.float32)
    inputs = np.zeros_like(demands) if blind else demands
    perceptron = Perceptron((HISTORY * demands.shape[1], *_HIDDEN, len(tunnels.pairs)), random)
    adam = Adam(perceptron.values, _RATE)
    loss = Loss(tunnels, penalty, demands.std(axis=0))
    # A short series also trains on the matrices that have no whole history.
    first = HISTORY if len(demands) > 2 * HISTORY else 0
    for step in range(steps):
        if clock.expired:
            break
        if step % 100 == 0:
            clock.report(f"training: step {step:,} of {steps:,}")
        following = random.integers(first, len(demands), _BATCH)
        before = np.maximum(following[:, None] + np.arange(-HISTORY, 0), 0)
        passed = perceptron.forward(inputs[before].reshape(_BATCH, -1))
        _, by_logit = loss(np.ascontiguousarray(passed[-1].T), demands[following].T)
        perceptron.backward(passed, by_logit.T)
        adam.step(perceptron.gradient)
    return Model(tunnels, perceptron, 0 if blind else scale)


def _sigmoid(logits: _Reals) -> _Reals:
    # Beyond this, a pair's sigmoids could all vanish, and their gradients become subnormal and slow.
    sigmoids: _Reals = 1 / (1 + np.exp(-np.clip(logits, -30, 30)))
    return sigmoids

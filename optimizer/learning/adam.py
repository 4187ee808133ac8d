"""Adam, after Kingma and Ba, "Adam: A Method for Stochastic Optimization", 2015."""

import math

import numpy as np

from optimizer.jit import Singles, compiled

_FIRST_DECAY = 0.9


class Adam:
    """Moves the flat array `values` in place. Each step is scaled by running means of the gradient and its square."""

    def __init__(self, values: Singles, rate: float, second_decay: float = 0.999, epsilon: float = 1e-8) -> None:
        self.values = values
        self._rate = rate
        self._second_decay = second_decay
        self._epsilon = epsilon
        self._moments = np.zeros((2, len(values)), dtype=np.float32)
        self._steps = 0

    def step(self, gradient: Singles) -> None:
        self._steps += 1
        # Both means start at zero, and these factors undo that.
        first_bias = 1 - _FIRST_DECAY**self._steps
        second_bias = math.sqrt(1 - self._second_decay**self._steps)
        constants = [
            _FIRST_DECAY,
            self._second_decay,
            self._rate * second_bias / first_bias,
            self._epsilon * second_bias,
        ]
        _update(self.values, gradient, self._moments, np.array(constants, dtype=np.float32))


@compiled
def _update(values: Singles, gradient: Singles, moments: Singles, constants: Singles) -> None:
    first_decay, second_decay, rate, epsilon = constants
    one = np.float32(1)
    # Means that decay for long would become subnormal numbers, with which a processor is many times slower.
    tiny = np.float32(1e-30)
    first = moments[0]
    second = moments[1]
    for index in range(len(values)):
        slope = gradient[index]
        first[index] = first_decay * first[index] + (one - first_decay) * slope + tiny
        second[index] = second_decay * second[index] + (one - second_decay) * slope * slope + tiny
        values[index] -= rate * first[index] / (np.sqrt(second[index]) + epsilon)

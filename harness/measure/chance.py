"""How far a correct network's figures can lie from the prediction.

The prediction is a fluid, but the lab splits and drops whole datagrams. A link's count is the sum of many small
choices, so it is taken to be normal, with the variances of splitting and of dropping added as if they were independent.
A figure's *spread* is `DEVIATIONS` standard deviations, plus an allowance for counting whole datagrams. It follows from
the model, the pace and the length of the window. The only count of traffic in it is what earlier queues left over, so
a faulty network does not widen its tolerance by being noisy.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from harness.measure.expectation import Expectation
from harness.measure.pace import Pace
from harness.measure.splitting import splitting_of
from harness.measure.variance import drop_variance
from netmodel import Matrix
from netmodel.loss import Prediction
from netmodel.network import Floats

# Chance alone exceeds this many standard deviations once in 150,000 readings.
DEVIATIONS = 4.5


@dataclass(frozen=True)
class Spread:
    """Of each link's utilization, and of the loss."""

    links: Floats
    loss: float


@dataclass(frozen=True)
class Chance:
    """`leftover` is the datagrams that the queues of an earlier overload hand on during the window."""

    matrix: Matrix
    pace: Pace
    expected: Expectation
    leftover: int

    @property
    def prediction(self) -> Prediction:
        return self.expected.prediction

    def spread(self, seconds: float) -> Spread:
        capacities = self.matrix.network.capacities
        if self.expected.variance is None:
            # The prediction does not hold, so any figure may come out.
            return Spread(np.ones(len(capacities)), 1.0)
        # The datagrams that a rate of 1 bit/s makes. Dividing a count by it gives bit/s, the unit of all below.
        per_bit = self.pace.packets(1) * seconds
        variance = self.expected.variance(per_bit) + self._drop_variance / per_bit
        by_chance = DEVIATIONS * np.sqrt(variance)
        offered = self.prediction.offered * capacities

        # Datagrams come whole: a count is off by up to the shaper's bucket, and by about one per stream. The streams'
        # errors are independent, so they add in squares.
        streams = np.count_nonzero(self.matrix.rates) * splitting_of(self.pace).streams
        by_streams = np.sqrt(streams)
        by_counting = (self._buckets + by_streams + self.leftover) / per_bit * (offered > 0)
        links = (by_chance + by_counting) / capacities

        # Chance moves the loss only where it can take a link beyond its capacity.
        beyond_capacity = (offered + by_chance - capacities).clip(min=0)
        may_drop = np.minimum(by_chance, beyond_capacity)
        loss = (np.linalg.norm(may_drop) + by_streams / per_bit) / self.matrix.total
        return Spread(links, float(loss))

    @cached_property
    def _drop_variance(self) -> Floats | float:
        """[link] the variance that full queues cause, if a rate of 1 bit/s makes one datagram."""
        offered = self.prediction.offered
        if offered.max() <= 1:
            return 0.0
        return drop_variance(self.matrix.network, offered, self.expected.following())

    @cached_property
    def _buckets(self) -> Floats:
        return np.array([self.pace.token_bucket(rate) for rate in self.matrix.network.capacities], dtype=float)

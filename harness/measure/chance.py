"""How far a correct network's figures can lie from the prediction."""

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
    """`backlog` is the datagrams that queues of an earlier overload gave up meanwhile."""

    matrix: Matrix
    pace: Pace
    expected: Expectation
    backlog: int

    @property
    def prediction(self) -> Prediction:
        return self.expected.prediction

    def spread(self, seconds: float) -> Spread:
        matrix = self.matrix
        pace = self.pace
        capacity = self.matrix.network.capacities
        if self.expected.variance is None:
            return Spread(np.ones(len(capacity)), 1.0)
        per_bit = pace.packets(1) * seconds
        splitting = DEVIATIONS * np.sqrt(self.expected.variance(per_bit) + self._dropping / per_bit)
        # Datagrams come whole: a count is off by up to the shaper's bucket, and about one per flow.
        flows = np.sqrt(np.count_nonzero(matrix.rates) * splitting_of(pace).streams)
        offered = self.prediction.offered * capacity
        may_drop = np.minimum(splitting, (offered + splitting - capacity).clip(min=0))
        links = (splitting + (self._buckets + flows + self.backlog) / per_bit * (offered > 0)) / capacity
        return Spread(links, float((np.linalg.norm(may_drop) + flows / per_bit) / matrix.total))

    @cached_property
    def _dropping(self) -> Floats | float:
        """[link] the variance that full queues cause, if a rate of 1 bit/s makes one datagram."""
        offered = self.prediction.offered
        return drop_variance(self.matrix.network, offered, self.expected.following()) if offered.max() > 1 else 0.0

    @cached_property
    def _buckets(self) -> Floats:
        return np.array([self.pace.token_bucket(rate) for rate in self.matrix.network.capacities], dtype=float)

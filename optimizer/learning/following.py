"""Follow the traffic by descent: shares that suit a forecast, and the errors that this forecast has lately made.

The forecast is an exponential mean of the matrices so far. A *scenario* is the forecast plus one of its recent errors,
taken as a whole matrix so that pairs stay correlated. Each interval takes a few steps of Adam on the mean, over a
sample of scenarios, of the logarithm of a smooth MLU. Shares are a softmax of logits, which carry over from one
interval to the next. Nothing is trained beforehand, and nothing is guaranteed.

A step costs the number of scenarios times the total length of all tunnels. The constants were chosen on the end of the
fitted halves of Abilene and GEANT.
"""

import numpy as np

from netmodel.network import Floats
from optimizer.clock import Clock
from optimizer.jit import Singles
from optimizer.learning.adam import Adam
from optimizer.paths.candidates import FixedTunnels

# The weight of the newest matrix in the forecast.
_SMOOTHING = 0.5
_SCENARIOS = 64
_INVERSE_TEMPERATURE = 50
_FIRST_STEPS = 300
_RESTART_STEPS = 40
_RATE = 0.1
# No logit stays further below its pair's largest, so that an unused tunnel can come back.
_DEEPEST = 6
# A smaller share only keeps its tunnel within reach of the descent, and is not installed.
_SLIVER = 0.005


class Follower:
    """It starts from `shares` [tunnel], or else from even ones, which take longer to leave behind."""

    def __init__(self, tunnels: FixedTunnels, seed: int, shares: Floats | None = None) -> None:
        logits = np.zeros(len(tunnels.pairs)) if shares is None else np.log(np.maximum(shares, 1e-9))
        self.tunnels = tunnels
        self._random = np.random.default_rng(seed)
        self._adam = Adam(logits.astype(np.float32), _RATE, second_decay=0.99, epsilon=1e-6)
        self._extra_steps = _FIRST_STEPS if shares is None else _RESTART_STEPS

    def shares(self, recent: Floats, steps: int, clock: Clock) -> Floats:
        """[tunnel] for the interval after `recent` [matrix, pair], which has no gaps."""
        tunnels = self.tunnels
        logits = self._adam.values
        scenarios = scenarios_after(recent / recent.max()).astype(np.float32)
        np.maximum(logits, tunnels.pair_maxima(logits) - _DEEPEST, out=logits)
        for _ in range(steps + self._extra_steps):
            if clock.expired:
                break
            sample = scenarios[self._random.integers(len(scenarios), size=min(_SCENARIOS, len(scenarios)))]
            self._adam.step(logit_gradient(tunnels, logits, np.ascontiguousarray(sample.T)))
        self._extra_steps = 0
        shares = _softmax(tunnels, logits.astype(float))
        kept = shares * ((shares >= _SLIVER) | (shares == tunnels.pair_maxima(shares)))
        return tunnels.normalized(kept)


def scenarios_after(recent: Floats) -> Floats:
    """[scenario, pair] the forecast plus each of its errors. With one matrix there is no error yet."""
    forecast = recent[0]
    errors = np.zeros((max(len(recent) - 1, 1), recent.shape[1]))
    for index, matrix in enumerate(recent[1:]):
        errors[index] = matrix - forecast
        forecast = forecast + _SMOOTHING * errors[index]
    scenarios: Floats = np.maximum(forecast + errors, 0)
    return scenarios


def logit_gradient(tunnels: FixedTunnels, logits: Singles, demands: Singles) -> Singles:
    """[tunnel] of the mean over `demands` [pair, scenario] of the smooth MLU, each over its own MLU held constant."""
    shares = _softmax(tunnels, logits)
    offered = demands[tunnels.pairs]
    utilization = tunnels.utilization(offered * shares[:, None])
    # A scenario may have no traffic at all.
    mlus = np.maximum(utilization.max(axis=0), 1e-30)
    weights = np.exp(_INVERSE_TEMPERATURE * (utilization / mlus - 1))
    weights /= weights.sum(axis=0) * mlus * len(mlus)
    by_share = np.einsum("ts,ts->t", tunnels.costs(weights), offered)
    gradient: Singles = shares * (by_share - tunnels.pair_sums(shares * by_share))
    return gradient


def _softmax(tunnels: FixedTunnels, logits: Floats | Singles) -> Singles:
    shares: Singles = tunnels.normalized(np.exp(logits - tunnels.pair_maxima(logits)))
    return shares

"""The scheme `follow`: shares that follow the traffic by descent. `learning.following` has the method."""

from typing import Any

from pydantic import PositiveInt

from netmodel import MatrixSet, Network, TunnelRouting
from optimizer.clock import Clock
from optimizer.paths.memory import remembered
from optimizer.paths.sets import Tunnels, tunnel_set
from optimizer.paths.tunnels import pair_series
from optimizer.schemes import adaptive, operations

_STEPS = 20


def _recover(
    left: Network, demands: MatrixSet, *, routing: TunnelRouting, seed: int, clock: Clock, steps: PositiveInt = _STEPS
) -> TunnelRouting:
    """The same descent over the tunnels that survive, from the shares that rescaling gives them."""
    from optimizer.learning.following import Follower
    from optimizer.paths.candidates import FixedTunnels, rescaled

    tunnels, shares = FixedTunnels.of(rescaled(routing, left))
    return tunnels.routing(Follower(tunnels, seed, shares).shares(pair_series(demands), steps, clock))


@operations(recover=_recover)
@adaptive(every=1, window=96)
def route(
    network: Network,
    demands: MatrixSet,
    *,
    seed: int,
    clock: Clock,
    memory: dict[str, Any],
    tunnels: Tunnels = "raecke",
    paths: PositiveInt | None = None,
    steps: PositiveInt = _STEPS,
) -> TunnelRouting:
    """Shares that suit a smoothed forecast and its recent errors, moved by a few steps of descent in each interval."""
    from optimizer.learning.following import Follower
    from optimizer.paths.candidates import FixedTunnels

    def build(building: Clock) -> Follower:
        return Follower(FixedTunnels(network, tunnel_set(network, tunnels, paths, seed, building)), seed)

    follower = remembered(memory, (network, tunnels, paths, seed), build, clock)
    return follower.tunnels.routing(follower.shares(pair_series(demands.on(network)), steps, clock))

from typing import Any

from pydantic import PositiveInt

from netmodel import MatrixSet, Network, TunnelRouting
from optimizer.clock import Clock
from optimizer.paths.memory import remembered
from optimizer.paths.sets import Tunnels, tunnel_set
from optimizer.schemes import adaptive, operations


def _recover(
    left: Network, demands: MatrixSet, *, routing: TunnelRouting, clock: Clock, memory: dict[str, Any]
) -> TunnelRouting:
    """As SMORE's authors do: no new tunnel is set up, and the program is solved again over those that survive."""
    from optimizer.paths.candidates import Candidates

    candidates = remembered(memory, left, lambda _: Candidates.surviving(routing, left), clock)
    return candidates.routing(demands.base.rates, clock)


@operations(recover=_recover)
@adaptive(every=1, window=1)
def route(
    network: Network,
    demands: MatrixSet,
    *,
    seed: int,
    clock: Clock,
    memory: dict[str, Any],
    tunnels: Tunnels = "raecke",
    paths: PositiveInt | None = None,
) -> TunnelRouting:
    """SMORE: each pair's heaviest Räcke paths, with the best shares for the previous traffic matrix.

    With a longer window, the forecast is its mean. Ties go to the least sum of traffic times OSPF weight, so a
    pair without traffic takes the shortest of its paths. Unused paths remain as standbys.
    """
    from optimizer.paths.candidates import Candidates, FixedTunnels

    def build(building: Clock) -> Candidates:
        return Candidates(FixedTunnels(network, tunnel_set(network, tunnels, paths, seed, building)))

    candidates = remembered(memory, (network, tunnels, paths, seed), build, clock)
    return candidates.routing(demands.base.on(network).rates, clock)

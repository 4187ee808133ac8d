from typing import Annotated, Any

from pydantic import Field, PositiveInt

from netmodel import MatrixSet, Network, TunnelRouting
from optimizer.clock import Clock
from optimizer.paths.memory import remembered
from optimizer.paths.sets import Tunnels, tunnel_set
from optimizer.schemes import adaptive, operations

_SPREAD = 0.5


def _recover(
    left: Network,
    demands: MatrixSet,
    *,
    routing: TunnelRouting,
    clock: Clock,
    memory: dict[str, Any],
    spread: Annotated[float, Field(ge=0, le=1)] = _SPREAD,
) -> TunnelRouting:
    """The same program, over the tunnels that survive."""
    from optimizer.paths.candidates import Candidates

    candidates = remembered(memory, left, lambda _: Candidates.surviving(routing, left, spread), clock)
    return candidates.routing(demands.rates.max(axis=0), clock)


@operations(recover=_recover)
@adaptive(every=1, window=12)
def route(
    network: Network,
    demands: MatrixSet,
    *,
    clock: Clock,
    memory: dict[str, Any],
    seed: int,
    tunnels: Tunnels = "ksp",
    paths: PositiveInt | None = None,
    spread: Annotated[float, Field(ge=0, le=1)] = _SPREAD,
) -> TunnelRouting:
    """Hedging, as in Jupiter: the best shares for each pair's recent peak, with no path given too much.

    A path of least capacity C takes at most C / (spread · ΣC) of its pair's traffic.
    Ties go to the least sum of traffic times OSPF weight, so a pair without traffic fills its shortest paths
    first. Unused paths remain as standbys.
    """
    from optimizer.paths.candidates import Candidates, FixedTunnels

    def build(building: Clock) -> Candidates:
        return Candidates(FixedTunnels(network, tunnel_set(network, tunnels, paths, seed, building)), spread)

    candidates = remembered(memory, (network, tunnels, paths, seed, spread), build, clock)
    return candidates.routing(demands.on(network).rates.max(axis=0), clock)

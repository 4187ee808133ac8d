from typing import Any

from netmodel import MatrixSet, Network, TunnelRouting
from optimizer.clock import Clock
from optimizer.schemes import adaptive, operations


def _recover(left: Network, demands: MatrixSet, *, clock: Clock, memory: dict[str, Any]) -> TunnelRouting:
    """Unlike the default recovery, this one keeps its program from one update to the next."""
    return route(left, demands, clock=clock, memory=memory)


@operations(recover=_recover)
@adaptive(every=1, window=1)
def route(network: Network, demands: MatrixSet, *, clock: Clock, memory: dict[str, Any]) -> TunnelRouting:
    """The optimal routing, over all paths, for the previous traffic matrix.

    With a longer window, the forecast is its mean. Ties go to the least sum of traffic times OSPF weight.
    A pair without traffic follows ECMP.
    """
    from optimizer.paths.memory import remembered
    from optimizer.paths.optimal import OptimalPaths

    optimum = remembered(memory, network, lambda _: OptimalPaths(network), clock)
    return optimum.routing(demands.base.on(network).rates, clock)

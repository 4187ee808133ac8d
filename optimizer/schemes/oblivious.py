from netmodel import Demands, Network
from optimizer.clock import Clock
from optimizer.exact.worst import Rated
from optimizer.graph.dags import GivenDags
from optimizer.problem import Normalizer, Problem


def route(
    network: Network, demands: Demands, *, normalize: Normalizer, dags: GivenDags | None, seed: int, clock: Clock
) -> Rated:
    """Tunnels with the least performance ratio of any routing, after Applegate and Cohen."""
    from threadpoolctl import threadpool_limits

    from optimizer.oblivious.robust import exact_ratio, least_ratio

    with threadpool_limits(1):
        priced, _ = least_ratio(Problem(network, demands, normalize, dags), seed, clock.part(0.7))
        return Rated(priced.paths.routing(), exact_ratio(priced, clock))

"""What tunnels do to links, worked out without the optimizer."""

from collections import Counter
from itertools import pairwise

from netmodel import Matrix, MatrixSet
from optimizer.clock import Clock
from optimizer.scheme import Scheme
from optimizer.settings import Settings


def mlu(routing, matrix):
    network, flows, loads = routing.network, matrix.flows, Counter()
    for tunnel in routing.paths:
        if traffic := tunnel.share * flows.get((tunnel.source, tunnel.destination), 0):
            for step in pairwise(tunnel.routers):
                capacity = network.links[network.link_index[step]].capacity
                loads[frozenset(step) if network.shared_capacity else step] += traffic / capacity
    return max(loads.values())


def shares(routing, source, destination):
    return {"".join(tunnel.routers): tunnel.share for tunnel in routing.by_pair[source, destination]}


def run(name, demands, *, seed=0, seconds=None, memory=None, **options):
    scheme = Scheme.find(name).with_options(options)
    if scheme.schedule and isinstance(demands, Matrix):
        demands = MatrixSet([demands])
    return scheme.route(demands.network, demands, Settings(seed=seed), Clock.start(seconds), memory)

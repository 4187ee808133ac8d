"""A time limit that allows for the size of the network.

On 200 routers a single step of a search takes seconds, and cannot be stopped. So the loads toward one destination are
timed on this machine, and scaled up to an estimate of `Clock.step`.
"""

import time
from dataclasses import replace

import numpy as np

from netmodel import Network
from netmodel.loads import unit_flows
from netmodel.network import Floats
from optimizer.clock import Clock, Progress
from optimizer.graph.dags import ecmp_shares

# A step of a descent, or a proven bound on a ratio, goes over all pairs and links about this often.
_PASSES = 3
# After the last search, a routing must still be bounded, checked and written.
_CLOSING_STEPS = 1.5
# The fastest of these counts, since a pause of the machine can only lengthen a timing.
_TIMINGS = 3


def clock_for(network: Network, seconds: float | None, report: Progress | None = None) -> Clock:
    """A clock that keeps back the time for the work that must follow any search."""
    clock = Clock.start(seconds, report)
    if seconds is None:
        return clock
    shares = ecmp_shares(network)[0]
    one_destination = min(_seconds_for_loads(network, shares) for _ in range(_TIMINGS))
    step = _PASSES * one_destination * len(network.prefixes)
    return replace(clock, step=step).sparing(_CLOSING_STEPS)


def _seconds_for_loads(network: Network, shares: Floats) -> float:
    """How long this machine takes to find the loads toward one destination."""
    start = time.perf_counter()
    np.matmul(unit_flows(network, shares).visits, np.ones((len(network.routers), len(network.links))))
    return time.perf_counter() - start

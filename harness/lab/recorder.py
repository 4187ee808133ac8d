"""Send a phase's traffic through the testbed, act out the events, and count datagrams."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from pathlib import Path

import numpy as np

from fibbing.deployment import controller_router
from harness.lab.flow_counters import FlowCounters
from harness.lab.sampler import Sampler, sleep_until
from harness.lab.senders import Sender
from harness.lab.senders.iperf3 import Iperf3Sender
from harness.lab.senders.matrix import MatrixSender
from harness.lab.stalls import watching_for_stalls
from harness.lab.stream_hashes import hashed_streams
from harness.lab.testbed import Testbed
from harness.lab.waiting import wait_until
from harness.measure.pace import Pace
from harness.measure.recording import Fibs, Recording, Totals
from harness.measure.splitting import splitting_of
from harness.measure.timetable import Step, busy_pairs

_SENDERS: dict[str, Callable[[Testbed, Sequence[Step], Pace, float, Path], Sender]] = {
    "iperf3": Iperf3Sender,
    "matrix": MatrixSender,
}
_MOST_SECONDS_TO_REST = 30
_RESTING_POLL = 0.2
# The FIBs are read so many seconds before the next step: a fixed part, and one for each router.
_FIB_LEAD = 0.05
_FIB_LEAD_PER_ROUTER = 0.005


def record(
    testbed: Testbed, pace: Pace, seconds: float, steps: Sequence[Step], folder: Path, report: Callable[[str], None]
) -> Recording:
    testbed.shape(pace)
    if len(steps) > 1:
        # Else the lab's own start, or an earlier phase, would slow the routers' answer to an event.
        wait_until(testbed.is_rested, _MOST_SECONDS_TO_REST, _RESTING_POLL)
    matrix = steps[0].matrix
    flows = _SENDERS[pace.sender](testbed, steps, pace, seconds, folder)
    sampler = Sampler(testbed, flows.arrivals)
    # Senders that are woken to write their reports may leave a last burst in the queues.
    sampler.await_drained()
    before = sampler.totals()
    counters = FlowCounters(testbed, busy_pairs(steps))
    for router in testbed.routers.values():
        # Asking forgets the adjacencies that fell before this phase.
        router.daemon.adjacencies.lost()
    try:
        report(f"starting {len(matrix.flows)} flows")
        flows.start()
        # On a kernel whose hash cannot be probed, the streams' paths stay unknown.
        table = testbed.turn_table if splitting_of(pace).pins_streams else None
        streams = hashed_streams(testbed.plan, pace.seed, table, flows.source_ports()) if table else None
        sampler.await_steady(pace.packets(matrix.total), sum(map(pace.burst, matrix.flows.values())))
        # Likewise for the routes that changed.
        testbed.changed_routers()
        with watching_for_stalls() as stalls, ThreadPoolExecutor(1) as director:
            start = time.monotonic()
            flows.begin(start)
            acted = director.submit(_act, testbed, steps, start)
            samples = sampler.sample(start, seconds, report, events=any(step.label for step in steps))
            step_times, fibs = acted.result()
        sender_faults = flows.ended()
        flows.pause()
        stopped_at = time.monotonic() - start
        last_fibs = testbed.fibs()
        daemon_faults = testbed.dead_daemons() + _flaps(testbed, steps)
        counted = sampler.final_counts(before)
        by_pair, passages = counters.read()
    finally:
        flows.close()
    hosts, queues, rerouted, unrouted = samples
    return Recording(
        host_times=hosts[:, :, 0] - start,
        sent=hosts[:, :, 1].astype(np.int64),
        received=hosts[:, :, 2].astype(np.int64),
        link_times=queues[:, :, 0] - start,
        link_bytes=queues[:, :, 1].astype(np.int64),
        link_drops=queues[:, :, 2].astype(np.int64),
        link_waiting=queues[:, :, 3].astype(np.int64),
        rerouted=rerouted,
        step_times=step_times,
        fibs=[*fibs, last_fibs],
        totals=Totals(
            sent=int(counted.pop("sent").sum()) - flows.handshakes,
            delivered=int(counted.pop("delivered").sum()) - flows.handshakes,
            backlog_drops=int(counted.pop("backlog_drops").sum()),
            passages=passages,
            **counted,
        ),
        sender_faults=sender_faults,
        daemon_faults=daemon_faults,
        streams=streams,
        pairs=by_pair,
        dead_controller=testbed.dead_controller(),
        stalls=[(begin - start, end - start) for begin, end in stalls],
        stopped_at=stopped_at,
        no_route=unrouted[:, 0] - before["no_route"] if unrouted.size else None,
        expired=unrouted[:, 1] - before["expired"] if unrouted.size else None,
    )


def _act(testbed: Testbed, steps: Sequence[Step], start: float) -> tuple[list[float], list[Fibs]]:
    """Carry out each step at its time, having read the FIBs that the one before led to."""
    times = [0.0]
    fibs: list[Fibs] = []
    lead = _FIB_LEAD + _FIB_LEAD_PER_ROUTER * len(testbed.routers)
    for before, step in pairwise(steps):
        sleep_until(start + step.at - lead)
        fibs.append(testbed.fibs(fresh=bool(before.label) or not fibs))
        sleep_until(start + step.at)
        times.append(time.monotonic() - start)
        testbed.become(step.setting)
    return times, fibs


def _flaps(testbed: Testbed, steps: Sequence[Step]) -> list[str]:
    """The adjacencies that fell although no event asked for it."""
    intended = {link for step in steps for link in step.setting.links_down}
    if any(step.setting.playbook is None for step in steps):
        # The controller is the neighbour with no name.
        intended.add(frozenset((controller_router(testbed.network), "")))
    return [
        f"Router {name} lost its adjacency with {other or 'the controller'}. Logs: {router.logs}"
        for name, router in testbed.routers.items()
        for other in dict.fromkeys(router.daemon.adjacencies.lost())
        if frozenset((name, other)) not in intended
    ]

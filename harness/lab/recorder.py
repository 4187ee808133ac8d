"""Send a phase's traffic through the testbed, act out the events, and count datagrams."""

import os
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from pathlib import Path

import numpy as np

from fibbing.deployment import controller_router
from harness.lab.flow_counters import FlowCounters
from harness.lab.netlink import QueueReading
from harness.lab.nodes import Node, set_priority
from harness.lab.senders import Sender
from harness.lab.senders.iperf3 import Iperf3Sender
from harness.lab.senders.matrix import MatrixSender
from harness.lab.stalls import watching_for_stalls
from harness.lab.stream_hashes import hashed_streams
from harness.lab.testbed import Testbed
from harness.lab.waiting import wait_until
from harness.measure.pace import QUEUE_SECONDS, Pace
from harness.measure.recording import TICK, Fibs, Recording, Totals
from harness.measure.splitting import splitting_of
from harness.measure.timetable import Step, busy_pairs
from netmodel.network import Ints

_SENDERS: dict[str, Callable[[Testbed, Sequence[Step], Pace, float, Path], Sender]] = {
    "iperf3": Iperf3Sender,
    "matrix": MatrixSender,
}
# How long a stalled processor may hold a datagram before it counts as lost.
_STRAGGLER_SECONDS = 0.5


def record(
    testbed: Testbed, pace: Pace, seconds: float, steps: Sequence[Step], folder: Path, report: Callable[[str], None]
) -> Recording:
    testbed.shape(pace)
    if len(steps) > 1:
        # Else the lab's own start, or an earlier phase, would slow the routers' answer to an event.
        wait_until(testbed.is_rested, 30, 0.2)
    matrix = steps[0].matrix
    flows = _SENDERS[pace.sender](testbed, steps, pace, seconds, folder)
    recorder = _Recorder(testbed, flows.arrivals)
    # Senders that are woken to write their reports may leave a last burst in the queues.
    recorder.await_drained()
    before = recorder.totals()
    counters = FlowCounters(testbed, busy_pairs(steps))
    for router in testbed.routers.values():
        router.daemon.adjacencies.lost()
    try:
        report(f"starting {len(matrix.flows)} flows")
        flows.start()
        # On a kernel whose hash cannot be probed, the streams' paths stay unknown.
        table = testbed.turn_table if splitting_of(pace).pins_streams else None
        streams = hashed_streams(testbed.plan, pace.seed, table, flows.source_ports()) if table else None
        recorder.await_steady(pace.packets(matrix.total), sum(map(pace.burst, matrix.flows.values())))
        testbed.changed_routers()
        with watching_for_stalls() as stalls, ThreadPoolExecutor(1) as director:
            start = time.monotonic()
            flows.begin(start)
            acted = director.submit(_act, testbed, steps, start)
            samples = recorder.sample(start, seconds, report, events=any(step.label for step in steps))
            step_times, fibs = acted.result()
        sender_faults = flows.ended()
        flows.pause()
        stopped_at = time.monotonic() - start
        last_fibs = testbed.fibs()
        daemon_faults = testbed.dead_daemons() + _flaps(testbed, steps)
        counted = recorder.final_counts(before)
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
        rerouted=rerouted.astype(bool),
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
    for before, step in pairwise(steps):
        _sleep_until(start + step.at - 0.05 - 0.005 * len(testbed.routers))
        fibs.append(testbed.fibs(fresh=bool(before.label) or not fibs))
        _sleep_until(start + step.at)
        times.append(time.monotonic() - start)
        testbed.become(step.setting)
    return times, fibs


def _flaps(testbed: Testbed, steps: Sequence[Step]) -> list[str]:
    """The adjacencies that fell although no event asked for it."""
    intended = {link for step in steps for link in step.setting.links_down}
    if any(step.setting.playbook is None for step in steps):
        intended.add(frozenset((controller_router(testbed.network), "")))
    return [
        f"Router {name} lost its adjacency with {other or 'the controller'}. Logs: {router.logs}"
        for name, router in testbed.routers.items()
        for other in dict.fromkeys(router.daemon.adjacencies.lost())
        if frozenset((name, other)) not in intended
    ]


def _sleep_until(moment: float) -> None:
    time.sleep(max(0, moment - time.monotonic()))


def _counters(node: Node, file: str, group: str) -> dict[str, int]:
    names, values = (line.split()[1:] for line in node.proc(file).splitlines() if line.startswith(f"{group}:"))
    return dict(zip(names, map(int, values), strict=True))


def _backlog_drops() -> Ints:
    """[processor] the packets dropped because its backlog was full. The kernel counts them for the whole machine."""
    rows = Path("/proc/net/softnet_stat").read_text(encoding="ascii").splitlines()
    return np.array([int(row.split()[1], 16) for row in rows])


class _Recorder:
    def __init__(self, testbed: Testbed, arrivals: str) -> None:
        self._testbed = testbed
        self._arrivals = arrivals
        self._routers = list(testbed.routers.values())

    def _hosts(self) -> list[tuple[float, int, int]]:
        readings = []
        for router in self._routers:
            udp = _counters(router.host, "snmp", "Udp")
            readings.append((time.monotonic(), udp["OutDatagrams"], udp[self._arrivals]))
        return readings

    def _queues(self) -> list[QueueReading]:
        """In the order of the network's links. A link whose queue was removed reads as idle."""
        found = {
            (router.name, router.neighbours[device]): reading
            for router in self._routers
            for device, reading in router.monitor.queues().items()
        }
        idle = QueueReading(time.monotonic(), 0, 0, 0)
        return [found.get(link.pair, idle) for link in self._testbed.network.links]

    def _unrouted(self) -> tuple[Ints, Ints]:
        """[router] the packets for which it had no route, and those whose TTL ended there."""
        no_route = [_counters(router.node, "netstat", "IpExt")["InNoRoutes"] for router in self._routers]
        expired = [_counters(router.node, "snmp", "Ip")["InHdrErrors"] for router in self._routers]
        return np.array(no_route), np.array(expired)

    def totals(self) -> dict[str, Ints]:
        no_route, expired = self._unrouted()
        udp = [_counters(router.host, "snmp", "Udp") for router in self._routers]
        return {
            "sent": np.array([host["OutDatagrams"] for host in udp]),
            "delivered": np.array([host[self._arrivals] for host in udp]),
            "socket_drops": np.array(
                [host["InErrors"] + host["NoPorts"] * (self._arrivals != "NoPorts") for host in udp]
            ),
            "link_drops": np.array([queue.drops for queue in self._queues()]),
            "no_route": no_route,
            "expired": expired,
            "backlog_drops": _backlog_drops(),
        }

    def final_counts(self, before: dict[str, Ints]) -> dict[str, Ints]:
        """By how much the `totals` have grown, once no datagram is on its way."""
        self.await_drained()
        counts: dict[str, Ints] = {}

        def balanced() -> bool:
            counts.update((name, now - before[name]) for name, now in self.totals().items())
            ended = sum(count.sum() for name, count in counts.items() if name != "sent")
            return bool(ended >= counts["sent"].sum())

        wait_until(balanced, _STRAGGLER_SECONDS, TICK)
        return counts

    def await_steady(self, rate: float, slack: float) -> None:
        """Wait until the senders have caught up with their start and keep their rate.

        If they never do, the recording shows it.
        """
        history: list[tuple[float, int]] = []
        span = round(2 * QUEUE_SECONDS / TICK)

        def steady() -> bool:
            history.append((time.monotonic(), sum(sent for _, sent, _ in self._hosts())))
            if len(history) <= span:
                return False
            (then, sent_then) = history[-span - 1]
            (now, sent_now) = history[-1]
            due = rate * (now - then)
            return abs(sent_now - sent_then - due) <= 0.02 * due + slack / 2

        wait_until(steady, 5, TICK)

    def sample(self, start: float, seconds: float, report: Callable[[str], None], *, events: bool) -> list[np.ndarray]:
        """Four arrays by tick.

        They are [router, (time, sent, received)], [link, (time, bytes, drops, waiting)], [router] whether its routes
        changed, and [(no route, expired), router]. The last tells an outage from the time around it, so it stays empty
        without `events`.
        """
        hosts = []
        queues = []
        rerouted = []
        unrouted = []
        usual = os.getpriority(os.PRIO_PROCESS, 0)
        set_priority(-20)
        try:
            for tick in range(round(seconds / TICK) + 1):
                _sleep_until(start + tick * TICK)
                hosts.append(np.array(self._hosts()))
                queues.append(np.array([(q.time, q.bytes, q.drops, q.waiting) for q in self._queues()]))
                changed = self._testbed.changed_routers()
                rerouted.append(np.array([router in changed for router in self._routers]))
                if events:
                    unrouted.append(self._unrouted())
                if tick % 10 == 0:
                    report(f"sending, {tick * TICK:.0f} of {seconds:g} s")
        finally:
            set_priority(usual)
        return [np.array(hosts), np.array(queues), np.array(rerouted), np.array(unrouted)]

    def await_drained(self) -> None:
        history: list[list[tuple[int, int]]] = []

        def drained() -> bool:
            history.append([(sent, received) for _, sent, received in self._hosts()])
            still = len(history) > 2 and history[-1] == history[-3]
            return still and not any(queue.waiting for queue in self._queues())

        wait_until(drained, 150, 0.03)

"""Made-up recordings: what a lab would count if it carried traffic exactly as told."""

from dataclasses import replace

import numpy as np

from harness import Pace
from harness.measure.judge import judge
from harness.measure.recording import TICK, Recording, Totals
from harness.measure.timetable import Situation, steps
from netmodel.loss import fluid
from scenarios import Tolerance

IN_TURN = Pace(1, 125, in_turn=True)


def listed(next_hops):
    return {
        name: {router: [hop for hop, count in hops.items() for _ in range(count)] for router, hops in table.items()}
        for name, table in next_hops.items()
    }


def recording_of(routing, matrix, pace=IN_TURN, seconds=4, *, really=None, sending=1.0, **changes):
    """The FIBs are the routing's. `really` is the prediction that the traffic follows, by default the routing's."""
    network, times = matrix.network, TICK * np.arange(round(seconds / TICK) + 1)
    really = really or fluid(routing.forwarding, matrix.scaled(sending))

    def counted(rates):
        return np.floor(np.outer(times, pace.packets(np.asarray(rates))) + 1e-9).astype(np.int64)

    sent, drops = (
        counted(sending * matrix.rates.sum(axis=1)),
        counted((really.offered - really.carried) * network.capacities),
    )
    received, nothing = np.zeros_like(sent), np.zeros(len(network.routers), dtype=np.int64)
    received[:, network.owners[0]] = sent.sum(axis=1) - drops.sum(axis=1)
    recording = Recording(
        host_times=np.tile(times[:, None], len(network.routers)),
        sent=sent,
        received=received,
        link_times=np.tile(times[:, None], len(network.links)),
        link_bytes=counted(really.carried * network.capacities) * pace.datagram,
        link_drops=drops,
        link_waiting=0 * drops,
        rerouted=np.zeros(sent.shape, dtype=bool),
        step_times=[0.0],
        fibs=[listed(routing.next_hops())],
        totals=Totals(int(sent[-1].sum()), int(received[-1].sum()), drops[-1], nothing, nothing, nothing),
    )
    return replace(recording, **changes)


def judged(recording, routing, matrix, pace=IN_TURN, tolerance=None, events=()):
    timetable = steps(Situation.of(routing), matrix, recording.times[-1], events)
    return judge(recording, pace, timetable, 1, tolerance or Tolerance())


def measured(routing, matrix, pace=IN_TURN, seconds=4, *, tolerance=None, **changes):
    return judged(recording_of(routing, matrix, pace, seconds, **changes), routing, matrix, pace, tolerance)

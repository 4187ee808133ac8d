"""Each fault is put into a real lab, under each way of splitting, and none may end as passed."""

import os
import shutil
from contextlib import contextmanager
from ipaddress import ip_network

import pytest

from harness import Pace
from harness.lab.machine import search_path
from netmodel import Matrix, Routing, Tunnel, TunnelRouting
from tests.builders import triangle
from tests.emulation.helpers import expect

ROUTING = Routing(
    triangle(), {"t1": {"s1": {"t": 0.5, "s2": 0.5}, "s2": {"t": 1}}, "t2": {"s1": {"t": 1}, "s2": {"t": 1}}}
)
# s2 → t is full however the streams hash, so its speed shows.
MATRIX = Matrix.from_flows(triangle(), {("s1", "t1"): 1e6, ("s2", "t2"): 0.9e6})
TUNNELS = TunnelRouting(
    triangle(),
    [
        Tunnel("s1", "t1", ["s1", "t"], 0.5),
        Tunnel("s1", "t1", ["s1", "s2", "t"], 0.5),
        *(Tunnel(source, target, [source, "t"]) for source, target in (("s2", "t1"), ("s1", "t2"), ("s2", "t2"))),
    ],
)
MODES = {
    "in turn": (ROUTING, Pace(2, 125, in_turn=True)),
    "per packet": (ROUTING, Pace(3, 125)),
    "per flow": (ROUTING, Pace(2, 125, streams=16)),
    "matrix sender": (ROUTING, Pace(2, 125, in_turn=True, sender="matrix")),
    "dropping in turn": (ROUTING, Pace(2, 125, in_turn=True, sender="matrix", drops_in_turn=True)),
    "tunnels, dropping in turn": (TUNNELS, Pace(2, 125, in_turn=True, sender="matrix", drops_in_turn=True)),
    "tunnels": (TUNNELS, Pace(2, 125, in_turn=True)),
    "tunnels per flow, matrix sender": (TUNNELS, Pace(2, 125, streams=16, sender="matrix")),
}
# iperf3, with its rate cut to the percentage in a file.
WEAK_IPERF3 = """#!/bin/sh
read percent < "$0.percent"
for word; do
    shift
    if [ "$last" = --bitrate ]; then set -- "$@" $((word * percent / 100 + 1)); else set -- "$@" "$word"; fi
    last=$word
done
exec {real} "$@"
"""


@contextmanager
def commands(live, router, do, undo, host=False):
    live.run(router, ["sh", "-ec", do], host=host)
    yield
    live.run(router, ["sh", "-ec", undo], host=host)


@contextmanager
def sending(percent, file):
    file.write_text(f"{percent}\n")
    yield
    file.write_text("100\n")


def faults(live, routing, pace, percent):
    """{name: (the fault, the verdict that it must get)}"""
    prefix = "10.0.0.0/18"
    direct, detour = (
        f"via {live.run(hop, ['ip', '-4', '-brief', 'address', 'show', live.interface(hop, 's1')]).split()[2][:-3]}"
        for hop in ("t", "s2")
    )
    bypass = f"ip route add {prefix} {direct} table 7; ip rule add to {prefix} table 7 priority 1"
    weighted = f"ip route add {prefix} metric 1 nexthop {direct} weight 2 nexthop {detour}"
    rate = f"tc class change dev {live.interface('s2', 't')} classid 1:1 htb burst 5000 cburst 5000 rate"
    leak = "chain c { type filter hook forward priority 0; udp length > 20 numgen inc mod 20 0 drop; }"
    restore = f"ip route del {prefix} metric 1"
    if routing is TUNNELS:
        # The detour's label, which these send the direct way.
        weighted, restore = (f"ip route replace 10.0.0.4 {way} table 100" for way in (direct, detour))

    def weak(share):
        if pace.sender == "iperf3":
            return sending(share, percent)
        refuse = f"chain c {{ type filter hook output priority 0; numgen inc mod 10 >= {share // 10} drop; }}"
        return commands(live, "s1", f"nft 'table ip weak {{ {refuse}; }}'", "nft delete table weak", host=True)

    return {
        "a bypassed FIB": (commands(live, "s1", bypass, "ip rule del table 7"), "failed"),
        "a wrong multiplicity or label route": (commands(live, "s1", weighted, restore), "failed"),
        "a slow link": (commands(live, "s2", f"{rate} {0.9 * pace.scale}mbit", f"{rate} {pace.scale}mbit"), "failed"),
        "a silent drop": (commands(live, "t", f"nft 'table ip leak {{ {leak}; }}'", "nft delete table leak"), "failed"),
        "a weak sender": (weak(90), "invalid"),
        "no traffic": (weak(0), "invalid"),
    }


@pytest.mark.long
@pytest.mark.parametrize("mode", MODES)
def test_no_fault_passes(lab, tmp_path, monkeypatch, mode):
    program, percent, (routing, pace) = tmp_path / "iperf3", tmp_path / "iperf3.percent", MODES[mode]
    program.write_text(WEAK_IPERF3.format(real=shutil.which("iperf3", path=search_path())))
    program.chmod(0o755)
    percent.write_text("100\n")
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    with lab(triangle()) as live:
        live.apply(routing)
        live.send(MATRIX, seconds=2, pace=pace).assert_as_predicted()
        for name, (fault, verdict) in faults(live, routing, pace, percent).items():
            with fault:
                measured = live.send(MATRIX, seconds=2, pace=pace)
            expect(verdict, measured, name)


# s1 sends a hundredth of the traffic to t2, which no link's tolerance would show.
WITH_SMALL_PAIR = Matrix.from_flows(triangle(), {**MATRIX.flows, ("s1", "t2"): 2e4})


def faults_of_one_pair(live):
    """{name: (the fault, the place that must be named)}"""
    address, port = live.endpoint("s1", "t2")
    # The whole prefix, as a tunnel's label is another address in it.
    prefix = ip_network(f"{address}/18", strict=False)

    def rule(action):
        return commands(live, "s1", *(f"ip rule {do} iif host to {prefix} {action}" for do in ("add", "del")))

    def at_t(hook, action):
        chain = f"chain c {{ type filter hook {hook} priority 0; ip daddr {prefix} th dport {port} {action}; }}"
        return commands(live, "t", f"nft 'table ip fault {{ {chain}; }}'", "nft delete table fault")

    return {
        "no route": (rule("unreachable"), "lost at s1 for lack of a route"),
        "a black hole": (rule("blackhole"), "taken in by s1 and not sent on"),
        "a TTL of 1": (at_t("prerouting", "ip ttl set 1"), "lost at t, where the TTL ended"),
        "a filter": (at_t("forward", "udp length > 20 numgen inc mod 25 0 drop"), "taken in by t and not sent on"),
    }


@pytest.mark.long
@pytest.mark.parametrize("sender", ["iperf3", "matrix"])
@pytest.mark.parametrize("routing", [ROUTING, TUNNELS], ids=["lies", "tunnels"])
def test_a_small_pair_that_loses_datagrams_fails_the_run_and_is_named(lab, routing, sender):
    pace = Pace(2, 125, in_turn=True, sender=sender)
    with lab(triangle()) as live:
        live.apply(routing)
        for name, (fault, place) in faults_of_one_pair(live).items():
            with fault:
                measured = live.send(WITH_SMALL_PAIR, seconds=1, pace=pace)
            assert measured.verdict == "failed", name
            assert place in measured.standing_failures[0], name
            assert "s1 → t2 lost" in measured.standing_failures[0], name
        live.send(WITH_SMALL_PAIR, seconds=1, pace=pace).assert_as_predicted()


@pytest.mark.long
def test_a_queue_or_a_link_that_drops_with_room_to_spare_fails_the_run(lab):
    pace = Pace(2, 125, in_turn=True, sender="matrix")
    # The queue of s1 → s2 will hold nothing, and that link is predicted to be one hundredth full.
    matrix = Matrix.from_flows(triangle(), {("s1", "t2"): 0.5e6, ("s1", "t1"): 2e4})
    with lab(triangle()) as live:
        live.apply(ROUTING)
        live.shape(pace)
        queue = f"tc qdisc change dev {live.interface('s1', 's2')} handle 10: pfifo_head_drop limit"
        with commands(live, "s1", f"{queue} 0", f"{queue} 500"):
            at_queue = live.send(matrix, seconds=1, pace=pace)
        hook = f"type filter hook ingress device {live.interface('t', 's2')} priority 0"
        leak = f"nft 'table netdev leak {{ chain c {{ {hook}; udp length > 20 drop; }}; }}'"
        with commands(live, "t", leak, "nft delete table netdev leak"):
            on_link = live.send(matrix, seconds=1, pace=pace)
    for measured, place in ((at_queue, "the queue of s1 → s2"), (on_link, "taken in by s2 → t")):
        expect("failed", measured, place)
        assert place in measured.failures[0]
        assert "s1 → t1 lost" in measured.failures[0]

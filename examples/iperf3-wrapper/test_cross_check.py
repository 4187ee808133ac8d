"""One flow's loss, measured by the lab and again by the iperf3 Python wrapper on the lab's hosts."""

import subprocess
import sys
import time

import pytest

from harness import Pace
from netmodel import Link, Matrix, Network

SERVER = """
import sys, iperf3
server = iperf3.Server()
server.bind_address, server.port = sys.argv[1], int(sys.argv[2])
print(server.run().json["end"]["sum"]["lost_percent"] / 100)
"""
CLIENT = """
import sys, iperf3
client = iperf3.Client()
client.server_hostname, client.port, client.protocol, client.duration = sys.argv[1], int(sys.argv[2]), "udp", 5
# A shaper counts 42 bytes of headers that iperf3 does not.
client.blksize, client.bandwidth = 250 - 42, round(2e6 * (250 - 42) / 250)
sys.exit(client.run().error)
"""


def test_the_wrapper_sees_the_same_loss(lab):
    network = Network(("a", "b"), [Link("a", "b", 1e6), Link("b", "a", 1e6)])
    with lab(network) as live:
        measured = live.send(Matrix.from_flows(network, {("a", "b"): 2e6}), seconds=2, pace=Pace(1, 250))
        endpoint = [str(part) for part in live.endpoint("a", "b")]
        command = live.command("b", [sys.executable, "-c", SERVER, *endpoint], host=True)
        server = subprocess.Popen(command, stdout=subprocess.PIPE)
        deadline = time.monotonic() + 30
        while endpoint[1] not in live.run("b", "ss --tcp --listening", host=True) and time.monotonic() < deadline:
            time.sleep(0.1)
        live.run("a", [sys.executable, "-c", CLIENT, *endpoint], host=True)
        theirs = float(server.communicate(timeout=30)[0])
    measured.assert_as_predicted()
    # iperf3 counts gaps in the sequence from an empty queue on, which hides up to 0.25 s of the loss.
    assert theirs == pytest.approx(measured.loss, abs=0.04)

"""One iperf3 client and server per demand."""

import json
import math
import random
import re
import shutil
import signal
import subprocess
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from harness.lab.senders import NoConnectionError, UnansweredError, buffers, sockets
from harness.lab.senders.iperf3_versions import Iperf3
from harness.lab.testbed import Testbed
from harness.lab.waiting import wait_until
from harness.lab.wiring import data_port
from harness.measure.pace import HEADERS, Pace, start_seconds
from harness.measure.splitting import splitting_of
from harness.measure.timetable import Step
from netmodel import MachineError
from netmodel.errors import listing
from netmodel.network import Pair

# Linux repeats an unanswered request after a second, and again after one or two more.
_REPEATS = 2
# Each client's pause is shortened at random, to no less than this part.
_LEAST_PAUSE = 0.7
_NO_ROUTE = re.compile("Network is unreachable|No route to host|Connection refused|Permission denied")


@dataclass(frozen=True)
class _End:
    title: str
    process: "subprocess.Popen[bytes]"
    output: Path


class Iperf3Sender:
    """Runs until `close`, or at most `seconds` and the time allowed for starting."""

    arrivals = "InDatagrams"

    def __init__(self, testbed: Testbed, steps: Sequence[Step], pace: Pace, seconds: float, folder: Path) -> None:
        self._testbed = testbed
        self._pace = pace
        self._folder = folder
        self._flows = steps[0].matrix.flows
        self._endpoints = {
            sockets.endpoint(testbed.plan.prefix(target)[2], data_port(testbed.plan, source)): (source, target)
            for source, target in self._flows
        }
        self._patience = start_seconds(len(self._flows))
        self._lifetime = math.ceil(seconds + 2 * self._patience)
        self._iperf3 = Iperf3.at(shutil.which("iperf3") or "iperf3")
        self._iperf3.check_duration(pace, seconds + self._patience)
        self._clients: list[_End] = []
        self._servers: list[_End] = []
        self._streams = splitting_of(pace).streams
        # A handshake is one datagram each way, per stream.
        self.handshakes = 2 * len(self._flows) * self._streams
        folder.mkdir(parents=True, exist_ok=True)

    def start(self) -> None:
        testbed = self._testbed
        pace = self._pace
        plan = self._testbed.plan
        owners = testbed.network.prefixes
        listening = Counter(owners[destination] for _, destination in self._flows)
        sending = Counter(source for source, _ in self._flows)

        for source, destination in self._flows:
            options = ["--bind", str(plan.prefix(destination)[2]), "--one-off", *self._iperf3.server_options()]
            self._servers.append(self._spawn(owners[destination], source, destination, "--server", *options))
        self._await("tcp", sockets.LISTENING, listening)

        chance = random.Random(pace.seed)
        buffer = buffers.allowed()
        # The fastest come last, as buffers can be enlarged only once their sockets exist.
        for (source, destination), rate in sorted(self._flows.items(), key=lambda flow: flow[1]):
            # Senders with one period would keep their order for good, and a full queue would always
            # drop the same ones.
            self._start_client(source, destination, pace.pause(rate) * chance.uniform(_LEAST_PAUSE, 1), buffer)
        streams = Counter({name: count * self._streams for name, count in (listening + sending).items()})
        self._await("udp", sockets.CONNECTED, streams)
        if buffer < buffers.WANTED:
            for server in self._servers:
                buffers.enlarge(server.process.pid)

    def _start_client(self, source: str, destination: str, pause: float, buffer: int) -> None:
        pace = self._pace
        rate = self._flows[source, destination]
        payload = pace.datagram - HEADERS
        bits_per_stream = pace.packets(rate) * payload * 8 / self._streams
        options = {
            "--client": self._testbed.plan.prefix(destination)[2],
            # To iperf3, a rate of zero means no limit.
            "--bitrate": max(1, round(bits_per_stream)),
            "--length": payload,
            "--pacing-timer": round(1e6 * pause),
            "--parallel": self._streams,
            "--time": self._lifetime,
            "--window": buffer,
        }
        words = [str(word) for option in options.items() for word in option]
        self._clients.append(self._spawn(source, source, destination, *words, "--udp"))

    def _spawn(self, router: str, source: str, destination: str, *arguments: str) -> _End:
        network = self._testbed.network
        role = arguments[0].lstrip("-")
        title = f"{source} → {destination}"
        pair = f"{network.index_of_router(source)}-{network.index_of_destination(destination)}"
        output = self._folder / f"{pair}.{role}.json"
        port = str(data_port(self._testbed.plan, source))
        command = [self._iperf3.program, *arguments, "--port", port, "--json", "--interval", "0"]
        with self._testbed.routers[router].host.entered(), output.open("wb") as file:
            process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=file, stderr=file)
        return _End(f"The iperf3 {role} of {title}", process, output)

    def _await(self, protocol: str, state: str, wanted: Counter[str]) -> None:
        """Wait until each host has that many sockets of these flows. Those of the last phase may still be closing."""
        routers = self._testbed.routers
        ours = set(self._endpoints)
        late = list(wanted)

        def count(name: str) -> int:
            return sockets.count(routers[name].host.proc(protocol), state, ours)

        def ready() -> bool:
            late[:] = [name for name in late if count(name) < wanted[name]]
            return not late or bool(self.ended() or self._unanswered(late))

        wait_until(ready, self._patience)
        if unanswered := self._unanswered(late):
            raise UnansweredError(f"iperf3's requests to connect got no answer for {listing(unanswered, 4)}.")
        if ended := self.ended():
            refused = [message for message in ended if _NO_ROUTE.search(message)]
            if refused and all(server.process.poll() is None for server in self._servers):
                raise UnansweredError(f"{refused[0]}.")
            raise MachineError("\n".join(ended[:4]))
        if late:
            kind = NoConnectionError if self._clients else MachineError
            raise kind(f"iperf3 did not start in {self._patience:.0f} s on the hosts of {', '.join(late)}.")

    def _unanswered(self, routers: Sequence[str]) -> list[str]:
        """The pairs whose requests go unanswered. The kernel answers for a listening port however busy iperf3 is."""
        tables = (self._testbed.routers[name].host.proc("tcp") for name in routers if self._clients)
        endpoints = {endpoint for table in tables for endpoint in sockets.unanswered(table, _REPEATS)}
        return [" → ".join(pair) for endpoint, pair in self._endpoints.items() if endpoint in endpoints]

    def source_ports(self) -> dict[Pair, list[int]]:
        routers = self._testbed.routers
        tables = {name: sockets.local_ports(router.host.proc("udp")) for name, router in routers.items()}
        return {pair: tables[pair[0]].get(endpoint, []) for endpoint, pair in self._endpoints.items()}

    def begin(self, start: float) -> None:
        """Its rates never change."""

    def ended(self) -> list[str]:
        return [
            f"{end.title} ended early: {_error(end)}. Output: {end.output}"
            for end in (*self._clients, *self._servers)
            if end.process.poll() is not None
        ]

    def pause(self) -> None:
        for end in self._clients:
            end.process.send_signal(signal.SIGSTOP)

    def close(self) -> None:
        """iperf3 writes its report when it is told to end."""
        self._end(self._clients)
        self._end(self._servers)

    def _end(self, ends: list[_End]) -> None:
        for end in ends:
            end.process.terminate()
            end.process.send_signal(signal.SIGCONT)
        wait_until(lambda: all(end.process.poll() is not None for end in ends), self._patience / 4)
        for end in ends:
            end.process.kill()
            end.process.wait()


def _error(end: _End) -> str:
    text = end.output.read_text(errors="replace")
    try:
        return str(json.JSONDecoder().raw_decode(text)[0]["error"])
    except (ValueError, KeyError):
        return text.strip()[-200:] or f"status {end.process.returncode}"

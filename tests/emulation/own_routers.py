"""Real routers as a user has them, from addresses and configuration text, with nothing of our lab.

Each node has a network and a mount namespace of its own, and no way out but its cables. All share one PID
namespace, whose first process ends when the test's process does, however that ends; the kernel then reaps the rest.
"""

import ctypes
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from harness.lab.machine import search_path
from tests.processes import descendants

_ENVIRONMENT = {**os.environ, "PATH": search_path(), "PYTHONPATH": str(Path(__file__).parents[2])}
_NODE = """
mount -t proc proc /proc
for folder in /run /var/tmp /var/lib/frr; do [ ! -d $folder ] || mount -t tmpfs tmpfs $folder; done
ip link set lo up
cd /proc/sys/net/ipv4
echo 1 > ip_forward
echo 1 > fib_multipath_hash_policy
for key in conf/*/rp_filter conf/*/send_redirects; do echo 0 > $key; done
echo $$
exec sleep infinity
"""
_RECEIVE = """
import socket, sys
with socket.socket(type=socket.SOCK_DGRAM) as receiver:
    receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**22)
    receiver.bind((sys.argv[1], 5001))
    print(flush=True)
    count, wait = 0, 5
    try:
        while count < int(sys.argv[2]):
            receiver.settimeout(wait)
            receiver.recv(99)
            count, wait = count + 1, 0.5
    except TimeoutError:
        pass
    print(count)
"""
_SEND = """
import contextlib, socket, sys, time
for _ in range(int(sys.argv[2])):
    with socket.socket(type=socket.SOCK_DGRAM) as sender, contextlib.suppress(OSError):
        sender.sendto(b"datagram", (sys.argv[1], 5001))
    time.sleep(0.001)
"""


def eventually(probe, expected=True, seconds=30):
    """Wait until `probe()` gives what is expected."""
    deadline = time.monotonic() + seconds
    while (found := probe()) != expected and time.monotonic() < deadline:
        time.sleep(0.05)
    assert found == expected, f"after {seconds} s: {found!r}, not {expected!r}"


class OwnRouters:
    """A context manager. A node comes into being when it is first named. Logs go to `folder`, where commands run."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self._nodes = {}
        self._processes = []

    def __enter__(self):
        command = ["unshare", "--pid", "--net", "--fork", "--kill-child", "cat"]
        self._first = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, bufsize=0
        )
        self._first.stdin.write(b"\n")
        assert self._first.stdout.readline(), "no namespaces could be made"
        [self._init] = descendants(self._first.pid)
        return self

    def __exit__(self, *_):
        os.kill(self._init, signal.SIGKILL)
        # The namespace lasts until its processes are reaped.
        for process in [*self._processes, self._first]:
            with process:
                pass

    def cable(self, one, other, mtu=1500):
        """Join two ends, each (node, interface, address with prefix length, further addresses...)."""
        ends = [f"name {interface} mtu {mtu} netns {self._node(node)[1]}" for node, interface, *_ in (one, other)]
        self.run(one[0], "ip", "link", "add", *ends[0].split(), "type", "veth", "peer", *ends[1].split())
        for node, interface, *addresses in (one, other):
            lines = [*(f"address add {address} dev {interface}" for address in addresses), f"link set {interface} up"]
            self.run(node, "ip", "-batch", "-", text="\n".join(lines))

    def frr(self, node, config):
        """Start FRR's daemons, and enter the configuration."""
        self.run(node, "install", "-d", "-o", "frr", "-g", "frr", "/run/frr")
        options = ("-P", "0", "--log", "stdout")
        # FRR 8 has no mgmtd, and from FRR 10 on it refuses a configuration file.
        if shutil.which("mgmtd", path=search_path()):
            self._daemon(node, "/run/frr/mgmtd.vty", "mgmtd", *options)
        for daemon in ("zebra", "ospfd"):
            self._daemon(node, f"/run/frr/{daemon}.vty", daemon, "-f", "/dev/null", *options)
        self.configure(node, config)

    def configure(self, node, lines):
        """Enter further lines into a running FRR."""
        self._inside(node, "/run/lines.conf").write_text(lines + "\n")
        self.run(node, "vtysh", "-f", "/run/lines.conf")

    def bird(self, node, config):
        """Start BIRD, or have the running one take this configuration instead."""
        self._inside(node, "/run/bird.conf").write_text(f"log stderr all;\n{config}\n")
        self.run(node, "bird", "-p", "-c", "/run/bird.conf")
        if self._inside(node, "/run/bird/bird.ctl").exists():
            self.run(node, "birdc", "configure")
        else:
            self._inside(node, "/run/bird").mkdir()
            self._daemon(node, "/run/bird/bird.ctl", "bird", "-f", "-c", "/run/bird.conf")

    def spawn(self, node, *command, **options):
        """A Popen whose process is the command itself, so that signals reach it."""
        # Newer versions of nsenter look a `--target` up in their own PID namespace, where it may be another node.
        namespaces = f"/proc/{self._node(node)[0].pid}/ns"
        enter = ["nsenter", f"--net={namespaces}/net", f"--mount={namespaces}/mnt", f"--wd={self.folder}"]
        return self._popen([*enter, *command], options)

    def run(self, node, *command, text=""):
        """The output of a command that must succeed. `text` is its input."""
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        process = self.spawn(node, *command, text=True, **pipes)
        out, err = process.communicate(text, timeout=60)
        assert process.returncode == 0, f"{node}: {command}: {out}{err}"
        return out

    def next_hops(self, node, prefix):
        """{interface: how many next hops} in the kernel's route."""
        hops = Counter()
        for route in json.loads(self.run(node, "ip", "-json", "route", "show", str(prefix)))[:1]:
            for hop in route.get("nexthops", [route]):
                hops[hop.get("dev")] += hop.get("weight", 1)
        return dict(hops)

    def delivered(self, source, target, address, count=300):
        """How many of `count` datagrams, each from a port of its own, reach an address of the target."""
        receiver = self.spawn(target, sys.executable, "-c", _RECEIVE, address, count, stdout=subprocess.PIPE)
        receiver.stdout.readline()
        self.run(source, sys.executable, "-c", _SEND, address, count)
        return int(receiver.stdout.read())

    def _node(self, name):
        """(the process that holds the node's namespaces, its ID inside)"""
        if name not in self._nodes:
            holder = self._popen(["unshare", "--net", "--mount", "sh", "-ec", _NODE], {"stdout": subprocess.PIPE})
            self._nodes[name] = holder, int(holder.stdout.readline())
        return self._nodes[name]

    def _inside(self, node, path):
        return Path(f"/proc/{self._node(node)[0].pid}/root{path}")

    def _daemon(self, node, socket, *command):
        with (self.folder / f"{node}-{command[0]}.log").open("ab") as log:
            self.spawn(node, *command, stdout=log, stderr=log)
        eventually(self._inside(node, socket).exists)

    def _popen(self, command, options):
        def start():
            # This holds for the children of the calling thread only, which is why there is a thread.
            with Path(f"/proc/{self._first.pid}/ns/pid_for_children").open() as namespace:
                assert ctypes.CDLL(None).setns(namespace.fileno(), 0) == 0
            return subprocess.Popen(
                list(map(str, command)), env=_ENVIRONMENT, **{"stdin": subprocess.DEVNULL, **options}
            )

        with ThreadPoolExecutor(1) as thread:
            self._processes.append(thread.submit(start).result())
        return self._processes[-1]

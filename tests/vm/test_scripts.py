"""The messages and the clean-up of vm/build and vm/run: real namespaces, with stand-ins for the slow tools.

`tox -e vm` runs the real ones.
"""

import os
import re
import shutil
import signal
from pathlib import Path

import pytest

from harness.lab.machine import search_path
from harness.lab.waiting import wait_until
from tests.processes import descendants, is_running
from tests.surroundings import PROJECT, SUDO, finish, not_the_users, start

# The real ones leave all this behind when they are killed.
LITTER = "mount --mkdir -t tmpfs vm-litter /run/litter; setsid sleep 60 </dev/null >/dev/null 2>&1 &"
HANG = ": >hanging; sleep 60"
TOOLS = {
    "dpkg": "echo amd64",
    "dpkg-query": "sed 's/$/ installed/' vm/host-packages.txt",
    "free": "echo Mem: 64 0 64",
    "apt-get": "",
    "apt-config": "",
    "libvirtd": f"{LITTER} ip link add vm-litter type veth; : >/var/lib/libvirt/vm-litter; sleep 60",
    "virsh": "test -e /var/lib/libvirt/vm-litter",
}
RESULTS = "cd /run/tmp; echo '<testsuites/>' >junit.xml; tar --create junit.xml"


def vagrant(up=":", provision=":", ssh=RESULTS):
    return f"echo $1 >>calls; case $1 in up) {up};; provision) {provision};; ssh) {ssh};; esac"


@pytest.fixture
def clone(tmp_path):
    clone = tmp_path / "it's a clone"
    shutil.copytree(PROJECT / "vm", clone / "vm")
    for name in ("bootstrap.sh", "pyproject.toml", "requirements.lock", "given.box"):
        (clone / name).touch()
    return clone


@pytest.fixture
def launch(clone, tmp_path):
    def start_script(*command, env=None, **tools):
        for name, script in {**TOOLS, **tools}.items():
            (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
            (tmp_path / name).chmod(0o755)
        settings = {"PATH": f"{tmp_path}:{search_path()}", "COYOTE_BOX": "given.box", "COYOTE_KVM": "0", **SUDO}
        # A shell's background job would pass on that SIGINT is ignored.
        command = ("env", "--default-signal=INT", *command)
        return start(command, clone, settings | (env or {}), start_new_session=True)

    return start_script


def assert_nothing_left(clone):
    assert "vm-litter" not in Path("/proc/self/mountinfo").read_text() + Path("/proc/net/dev").read_text()
    assert not Path("/var/lib/libvirt/vm-litter").exists()
    assert not list(clone.glob("build/vm/*.box*"))


@pytest.mark.parametrize(
    ("command", "given", "status", "message"),
    [
        (["vm/build", "vmware"], {}, 2, '"vmware" is no provider. Name libvirt or virtualbox'),
        (["vm/run"], {"env": {"COYOTE_BOX": "debian/bookworm64"}}, 2, '"debian/bookworm64" is no file'),
        (["vm/run"], {"env": {"COYOTE_KVM": "yes"}}, 2, 'COYOTE_KVM is "yes"'),
        (["vm/run"], {"dpkg": "echo arm64"}, 3, "needs Debian on amd64"),
        (
            ["vm/run"],
            {"dpkg-query": f"{TOOLS['dpkg-query']} | grep -v ^vagrant"},
            3,
            "missing: vagrant vagrant-libvirt.",
        ),
    ],
)
def test_a_refusal_names_the_cause_and_writes_nothing(launch, clone, command, given, status, message):
    ended, _, said = finish(launch(*command, **given))
    assert (ended, message in said) == (status, True), said
    assert not (clone / "build").exists() and not (clone / "out").exists()


@pytest.mark.emulation
@pytest.mark.parametrize(
    ("script", "tools", "status", "message"),
    [
        ("build", {"free": "echo Mem: 64 63 1"}, 3, "1 GiB are free"),
        ("build", {"unshare": "exit 1"}, 3, "a container needs --privileged"),
        ("build", {"mmdebstrap": f"{LITTER} echo no mirror >&2; exit 25"}, 3, "no mirror\nvm: That step failed"),
        ("run", {"libvirtd": "echo no driver; exit 1"}, 3, "libvirt did not start: no driver"),
        ("run", {"vagrant": vagrant(up="exit 1")}, 3, "The VM did not boot"),
        ("run", {"vagrant": vagrant(ssh="tar --create -T /dev/null")}, 3, "No junit.xml came back"),
    ],
)
def test_a_failure_says_why_and_leaves_nothing(launch, clone, script, tools, status, message):
    ended, _, said = finish(launch(f"vm/{script}", **tools))
    assert (ended, message in said) == (status, True), said
    assert_nothing_left(clone)


@pytest.mark.emulation
@pytest.mark.parametrize("status", [0, 1, 3])
def test_the_tests_inside_decide_and_their_results_come_back(launch, clone, status):
    provision = f'printf %s "$COYOTE_PYTEST_ARGUMENTS" >arguments; exit {min(status, 1)}'
    tools = vagrant(provision=provision, ssh=f"echo {status} >/run/tmp/status; {RESULTS} status")
    assert finish(launch("vm/run", "-k", "a or $b", vagrant=tools))[0] == status
    assert (clone / "calls").read_text().split() == ["up", "provision", "ssh", "destroy"]
    assert (clone / "arguments").read_text() == "-k\na or $b"
    assert len(list(clone.glob("out/vm-*/junit.xml"))) == 1
    assert not not_the_users(clone / "out")
    assert_nothing_left(clone)


@pytest.mark.emulation
def test_the_vm_has_no_route_out_and_no_kvm_unless_asked(launch, clone):
    look = "ip route show table all >routes; ls /dev >devices"
    assert finish(launch("vm/run", vagrant=vagrant(up=look)))[0] == 0
    assert set(re.findall(r"dev (\S+)", (clone / "routes").read_text())) == {"lo"}
    assert "kvm" not in (clone / "devices").read_text().split()


@pytest.mark.emulation
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda number: number.name)
@pytest.mark.parametrize("box", ["", "given.box"], ids=["building", "booting"])
def test_an_interruption_leaves_nothing(launch, clone, box, number):
    tools = {"mmdebstrap": f"{LITTER} {HANG}", "vagrant": vagrant(up=HANG)}
    process = launch("vm/run", env={"COYOTE_BOX": box}, **tools)
    assert wait_until((clone / "hanging").exists, 30)
    family = descendants(process.pid)
    # Ctrl-C goes to the whole group.
    (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
    status, _, said = finish(process, patience=20)
    assert status != 0
    assert number == signal.SIGKILL or "Interrupted" in said
    assert wait_until(lambda: not any(map(is_running, family)), 10)
    assert_nothing_left(clone)

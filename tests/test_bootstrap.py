"""The functions of bootstrap.sh, with stand-ins for apt and Python that only make files."""

import os
import shlex
import shutil
import tempfile
from pathlib import Path

import pytest

from scenarios.files import bundled
from tests.surroundings import PROJECT, SUDO, USER, as_root, finish, not_the_users, start

PYTHON = """\
#!/bin/sh
if [ "$2" = venv ]; then mkdir -p "$4/bin" && cp "$0" "$4/bin/python"; fi
if [ "$1" = -P ]; then echo "$3" >>"$0-installed"; exit ${PYTHON_STATUS:-0}; fi
"""
APT = """
policy=$PWD/policy etc=$PWD/etc
wants=$etc/systemd/system/multi-user.target.wants
mkdir -p "$wants" "$etc/rc2.d" "$etc/systemd/system/sockets.target.wants"
ln -s there "$wants/ssh.service"
ln -s there "$etc/rc2.d/S01ssh"
update-rc.d() { mv "$etc/rc2.d/S01$1" "$etc/rc2.d/K01$1"; }
apt-get() {
    "$policy" bird start || echo "refused with $?" >asked
    ln -s there "$wants/bird.service"
    ln -s there "$etc/systemd/system/sockets.target.wants/of-a-dependency.socket"
    ln -s there "$etc/rc2.d/S01bird"
    return $APT_STATUS
}
"""


@pytest.fixture
def checkout():
    # pytest's own temporary folder is closed to other users.
    with tempfile.TemporaryDirectory(prefix="a clone ") as name:
        folder = Path(name)
        folder.chmod(0o755)
        for file in ("bootstrap.sh", "pyproject.toml", "requirements.lock"):
            shutil.copy(PROJECT / file, folder)
        (folder / "scenarios").symlink_to(PROJECT / "scenarios")
        (folder / "python").write_text(PYTHON)
        (folder / "python").chmod(0o755)
        yield folder


def shell(checkout, script, status=0, **environment):
    environment = {"COYOTE_VENV": "", "SUDO_UID": "0", "PYTHON": str(checkout / "python"), **environment}
    ended, out, errors = finish(start(["bash", "-c", f"source ./bootstrap.sh\n{script}"], checkout, environment))
    assert ended == status, errors
    return out.decode().split()


def packages(checkout, command):
    """As on a machine that has no BIRD."""
    return shell(checkout, f"command() {{ false; }}; packages_for {command}")


def installed(checkout):
    return (checkout / ".venv/bin/python-installed").read_text().split()


@pytest.mark.parametrize(
    ("command", "part"),
    [
        ("coyote run paper --out there", "lab"),
        ("coyote doctor", "lab"),
        ("coyote run mine.scenario.yaml", "solvers"),
        ("coyote run abilene", "solvers"),
        ("coyote run", "solvers"),
        ("coyote optimize links.csv --solver gp", "solvers"),
        ("coyote sweep table1 --scheduler tcp://127.0.0.1:8786", "solvers"),
        ("dask scheduler", "solvers"),
        ("tox", "tests"),
        ("python -m benchmarks", "tests"),
        ("", "tests"),
    ],
)
def test_a_command_gets_the_part_of_the_lock_that_it_may_need(checkout, command, part):
    (checkout / "abilene").write_text("a file of the user's, which comes before the bundled scenario")
    assert shell(checkout, f"parts_for {command}")[-1] == part


def test_no_bundled_scenario_asks_for_cvxpy():
    assert not [name for name, path in bundled("scenario").items() if "solver" in path.read_text("utf-8")]


@pytest.mark.parametrize(
    ("command", "needed"),
    [
        ("coyote run paper", False),
        ("coyote verify routing.json --daemon frr", False),
        ("coyote run plain.yaml", False),
        ("coyote verify routing.json --daemon bird", True),
        ("coyote verify --daemon=mixed routing.json", True),
        ("coyote run 'my own.yaml'", True),
        ("coyote sweep --out there grid.yaml", True),
        ("tox", True),
        ("pytest tests", True),
        ("", True),
    ],
)
def test_bird_is_installed_when_it_is_needed(checkout, command, needed):
    (checkout / "plain.yaml").write_text("daemon: frr\n")
    (checkout / "my own.yaml").write_text('{"daemon": "bird"}\n')
    (checkout / "grid.yaml").write_text("emulate:\n  daemon:\n    mixed\n")
    assert ("bird2" in packages(checkout, command)) == needed


@pytest.mark.parametrize("command", ["tox -e vm", "tox -evm", "tox run -e lint,vm -- -k x", "tox", "coyote run vm"])
def test_only_the_vm_environment_gets_the_vms_packages(checkout, command):
    (checkout / "vm").mkdir()
    (checkout / "vm/host-packages.txt").write_text("# why\nvagrant\nqemu-utils\n")
    found = set(packages(checkout, command)) & {"#", "why", "vagrant", "qemu-utils"}
    assert found == ({"vagrant", "qemu-utils"} if "-e" in command else set())


@pytest.mark.parametrize(
    ("command", "needed"),
    [
        ("tox -e debian13", True),
        ("tox -edebian13", True),
        ("tox run -e long,debian13,install", True),
        ("python -m checks.fresh_root trixie", True),
        ("python -m benchmarks first_run", True),
        ("tox -e lowest", False),
        ("coyote run debian13", False),
    ],
)
def test_only_what_makes_a_fresh_root_gets_debootstrap_and_its_keys(checkout, command, needed):
    wanted = {"debian-archive-keyring", "debootstrap", "gpgv"}
    assert set(packages(checkout, command)) & wanted == (wanted if needed else set())


@pytest.mark.parametrize(("status", "policy"), [(0, None), (100, "the administrator's")])
def test_no_new_service_starts_or_is_enabled_even_if_apt_fails(checkout, status, policy):
    if policy:
        (checkout / "policy").write_text(policy)
    shell(checkout, f"{APT}\ninstall_quietly bird2", status, APT_STATUS=str(status))
    assert (checkout / "asked").read_text() == "refused with 101\n"
    links = {path.name for path in (checkout / "etc").rglob("*") if path.is_symlink()}
    assert links == {"ssh.service", "S01ssh", "K01bird"}
    assert [path.read_text() for path in checkout.glob("policy*")] == ([policy] if policy else [])


@as_root
@pytest.mark.parametrize(("apt", "python", "status"), [(0, 0, 0), (100, 0, 100), (0, 3, 3)])
def test_the_command_runs_only_if_both_apt_and_the_venv_succeeded(checkout, apt, python, status):
    script = (
        f"{APT}\npython_packages() {{ :; }}; missing() {{ echo $*; }}; apt-get() {{ return {apt}; }}; main echo ran"
    )
    assert shell(checkout, script, status, PYTHON_STATUS=str(python)) == ([] if status else ["ran"])
    assert (checkout / ".venv/coyote-stamp").exists() == (python == 0)


def test_the_venv_grows_with_the_commands_and_follows_the_lock(checkout):
    parts = ["lab", "lab", "lab solvers tests", "lab solvers", "lab"]
    shell(checkout, "\n".join(f"build_venv {shlex.quote(part)}" for part in parts))
    assert installed(checkout) == ["lab", "tests"]
    shell(checkout, "echo six==1.16.0 >>requirements.lock; build_venv lab; build_venv 'lab solvers'")
    assert installed(checkout) == ["lab", "tests", "lab", "solvers"]


@as_root
@pytest.mark.parametrize("owner", [USER, 0])
def test_under_sudo_the_venv_belongs_to_whoever_has_the_checkout(checkout, owner):
    os.chown(checkout, owner, owner)
    shell(checkout, "build_venv lab", **SUDO)
    assert installed(checkout) == ["lab"]
    assert bool(not_the_users(checkout / ".venv")) == (owner == 0)

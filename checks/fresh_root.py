"""Run commands in a minimal Debian in a folder, as a user who has a copy of the project and may use sudo."""

import argparse
import fnmatch
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

from bootstrap_venv import PROJECT, pip_settings

RELEASES = ("bookworm", "trixie")
CLONE = "home/user/coyote-te"
# Debian 13 mounts /tmp without devices and setuid, which debootstrap and sudo need.
PARENT = "/var/tmp"
_KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg"
# However the caller ends, the kernel removes the processes and mounts of a command that starts with this.
_ISOLATED = ("setpriv", "--pdeathsig", "KILL", "unshare", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc")
# The lab cannot make namespaces under chroot.
_ENTER = """
mount --bind "$0" "$0" && cd "$0"
mount --rbind /dev dev && mount --rbind /sys sys && mount -t proc proc proc
pivot_root . mnt && umount --lazy /mnt
env --ignore-environment LANG=C.UTF-8 PATH=/usr/sbin:/usr/bin "$@"
"""


def inside(root: Path, *command: str) -> list[str]:
    """A command line that runs `command` in `root`. Killing it ends everything that it started."""
    return [*_ISOLATED, "sh", "-ec", _ENTER, str(root), *command]


def as_user(root: Path, *command: str) -> list[str]:
    return inside(root, "runuser", "--user", "user", "--", "env", f"--chdir=/{CLONE}", *command)


def make(root: Path, release: str) -> None:
    """It has no Python, no package lists and no caches."""
    # Unless a keyring is named, debootstrap goes on without checking signatures when it finds none.
    debootstrap = ["debootstrap", f"--keyring={_KEYRING}", "--variant=minbase", "--include=ca-certificates,git,sudo"]
    _output(*_ISOLATED, *debootstrap, release, str(root))
    _copy_network_settings(root)
    (root / "etc/sudoers.d/user").write_text("user ALL=(ALL) NOPASSWD: ALL\n")
    script = "update-ca-certificates; useradd --create-home user; apt-get clean; rm -r /var/lib/apt/lists/*"
    _output(*inside(root, "sh", "-ec", script))


def _copy_network_settings(root: Path) -> None:
    """What this machine needs to reach Debian's and Python's packages."""
    for name in ("etc/hosts", "etc/resolv.conf"):
        shutil.copyfile(Path("/", name), root / name)
    if (certificates := Path("/usr/local/share/ca-certificates")).is_dir():
        shutil.copytree(certificates, root / certificates.relative_to("/"), dirs_exist_ok=True)
    apt = re.findall(r"^Acquire::(?:Check-|https?::Proxy).*\n", _output("apt-config", "dump"), re.MULTILINE)
    (root / "etc/apt/apt.conf.d/network").write_text("".join(apt))
    pip = pip_settings(_output(sys.executable, "-m", "pip", "config", "list"))
    lines = [f"{name} = {pip[name]}\n" for name in ("index-url", "proxy") if name in pip]
    (root / "etc/pip.conf").write_text("[global]\n" + "".join(lines))


def _output(*command: str) -> str:
    return subprocess.check_output(command, text=True)


def copy(pristine: Path, root: Path) -> None:
    _output("cp", "--archive", "--no-target-directory", str(pristine), str(root))


def add_clone(root: Path, repository: Path, revision: str) -> None:
    commit = _output("git", "-C", str(repository), "rev-parse", "--verify", revision).strip()
    _output("git", "clone", "--quiet", "--no-local", "--no-checkout", str(repository), str(root / CLONE))
    _output("git", "-C", str(root / CLONE), "checkout", "--quiet", "--detach", commit)
    _give_to_user(root)


def add_working_tree(root: Path) -> None:
    """Git is not asked for the files, as the project may have come without a repository."""
    patterns = [".git", *(PROJECT / ".gitignore").read_text("utf-8").splitlines()]

    def ignored(folder: str, names: list[str]) -> list[str]:
        # A pattern that ends in a slash means folders alone: `build/` must not hide the script vm/build.
        folders = [f"{name}/" for name in names if Path(folder, name).is_dir()]
        return [name.rstrip("/") for pattern in patterns for name in fnmatch.filter(names + folders, pattern)]

    shutil.copytree(PROJECT, root / CLONE, symlinks=True, ignore=ignored)
    _give_to_user(root)


def _give_to_user(root: Path) -> None:
    _output(*inside(root, "chown", "--recursive", "user:", f"/{CLONE}"))


def readme_commands(project: Path) -> list[str]:
    """The lines of the README's first block of shell commands."""
    after_fence = (project / "README.md").read_text("utf-8").partition("```sh\n")[2]
    commands = after_fence.partition("```")[0].splitlines()
    if not commands:
        raise ValueError(f"{project / 'README.md'} has no block of shell commands.")
    return commands


def run(root: Path, commands: Iterable[str]) -> int:
    """The exit status of the first command that fails, after which none is run."""
    for command in commands:
        _say(command)
        if status := subprocess.call(as_user(root, "sh", "-c", command), stdin=subprocess.DEVNULL):
            return status
    return 0


def _say(message: str) -> None:
    print(f"fresh root: {message}", file=sys.stderr, flush=True)


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m checks.fresh_root", description=__doc__)
    parser.add_argument("system", help=f"{' or '.join(RELEASES)}, or a folder that --save wrote")
    parser.add_argument("commands", nargs="*", metavar="COMMAND", help="a line for the shell; default: the README's")
    parser.add_argument("--clone", type=Path, metavar="REPOSITORY", help="take its HEAD instead of this working tree")
    parser.add_argument("--save", type=Path, metavar="DIR", help="only make the system, in this new folder")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="work in this new folder, and do not remove it")
    options = parser.parse_intermixed_args()
    if options.system not in RELEASES and not Path(options.system, "etc/sudoers.d/user").exists():
        parser.error(f"{options.system} is neither {' nor '.join(RELEASES)}, nor a folder that --save wrote.")
    if options.save and (options.commands or options.clone or options.keep):
        parser.error("--save runs nothing, so it takes no command, --clone or --keep.")
    if (folder := options.save or options.keep) and folder.exists():
        parser.error(f"{folder} exists already. Name a new folder.")
    return options


def _prepare_and_run(root: Path, options: argparse.Namespace) -> int:
    _say(f"putting {options.system} into {root}")
    if options.system in RELEASES:
        make(root, options.system)
    else:
        copy(Path(options.system), root)
    if options.save:
        return 0
    if options.clone:
        add_clone(root, options.clone, "HEAD")
    else:
        add_working_tree(root)
    return run(root, options.commands or readme_commands(root / CLONE))


def main() -> int:
    if os.geteuid() != 0 or not shutil.which("debootstrap"):
        _say("this needs root and debootstrap. Run it through `sudo ./bootstrap.sh`.")
        return 3
    options = _options()
    # The folder is also removed when we are told to end.
    for number in (signal.SIGHUP, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    try:
        with tempfile.TemporaryDirectory(prefix="coyote-root-", dir=PARENT) as folder:
            root = options.save or options.keep or Path(folder, "root")
            return _prepare_and_run(root.absolute(), options)
    except subprocess.CalledProcessError as error:
        # debootstrap reports its errors on the standard output.
        print(*error.output.splitlines()[-10:], sep="\n", file=sys.stderr)
        _say("the system could not be set up. It needs Debian's archive, and a container must be privileged.")
        return 3
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())

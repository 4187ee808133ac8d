"""Fills the venv whose Python runs it with one part of the lock file and the parts before it. bootstrap.sh calls it.

lab      the project without CVXPY, which is enough for the bundled scenarios
solvers  also CVXPY and Dask
tests    the whole lock file
"""

import ast
import ensurepip
import os
import subprocess
import sys
import sysconfig
from collections.abc import Mapping
from importlib.util import find_spec
from itertools import filterfalse
from pathlib import Path

PROJECT = Path(__file__).absolute().parent
LOCK = PROJECT / "requirements.lock"
UV = Path(sys.executable).with_name("uv")
PACKAGES = ("netmodel", "optimizer", "fibbing", "scenarios", "harness")
# What a run imports before its traffic, in two halves that take about equally long to compile.
IMPORTS = (
    "import numba, scipy.sparse.csgraph, setuptools, mininet.node, optimizer.search.splits",
    "import networkx, pandas, harness.cli.run",
)
# pip's setting: uv's variable
VARIABLES = {
    "index-url": "UV_DEFAULT_INDEX",
    "extra-index-url": "UV_INDEX",
    "trusted-host": "UV_INSECURE_HOST",
    "client-cert": "SSL_CLIENT_CERT",
    "timeout": "UV_HTTP_TIMEOUT",
}
ALIASES = {"default-timeout": "timeout", "pypi-url": "index-url"}


def say(message: str) -> None:
    print(f"bootstrap: {message}", file=sys.stderr, flush=True)


def pins() -> list[str]:
    return LOCK.read_text("utf-8").splitlines()


def is_uv(pin: str) -> bool:
    return pin.startswith("uv==")


def bundled_pip() -> Path:
    """The wheel that `ensurepip` would install. pip runs from it sooner than it is installed."""
    folders = (sysconfig.get_config_var("WHEEL_PKG_DIR"), Path(ensurepip.__file__).with_name("_bundled"))
    return next(wheel for folder in folders if folder for wheel in Path(folder).glob("pip-*.whl"))


def pip(*arguments: object) -> list[str]:
    program = ["-m", "pip"] if find_spec("pip") else [str(bundled_pip() / "pip")]
    return [sys.executable, "-P", *program, "--disable-pip-version-check", *map(str, arguments)]


def pip_settings(listing: str) -> dict[str, str]:
    """What `pip install` would go by, from the output of `pip config list`."""
    entries = [line.partition("=") for line in listing.splitlines()]
    settings = {}
    for section in ("global.", "install.", ":env:."):
        for key, _, quoted in entries:
            if key.startswith(section) and (value := ast.literal_eval(quoted)):
                name = key.removeprefix(section)
                settings[ALIASES.get(name, name)] = value
    return settings


def uv_variables(settings: Mapping[str, str], environment: Mapping[str, str]) -> dict[str, str]:
    """The environment in which uv, which reads none of pip's settings, does as pip would.

    They are variables because an index's address may hold a password. Those that the user has set for uv stay.
    """
    found = {VARIABLES[name]: " ".join(value.split()) for name, value in settings.items() if name in VARIABLES}
    if "UV_HTTP_TIMEOUT" in found:
        found["UV_HTTP_TIMEOUT"] = str(max(1, round(float(found["UV_HTTP_TIMEOUT"]))))
    # pip skips a folder that is missing, and uv gives up.
    places = map(os.path.expanduser, settings.get("find-links", "").split())
    if links := [place for place in places if "://" in place or Path(place).exists()]:
        found["UV_FIND_LINKS"] = ",".join(links)
    found |= {"UV_INDEX_STRATEGY": "unsafe-best-match", "UV_SYSTEM_CERTS": "1", **environment}
    if bundle := settings.get("cert") or environment.get("REQUESTS_CA_BUNDLE") or environment.get("CURL_CA_BUNDLE"):
        path = Path(bundle).expanduser()
        found["SSL_CERT_DIR" if path.is_dir() else "SSL_CERT_FILE"] = str(path)
    if "proxy" in settings:
        found |= dict.fromkeys(("HTTP_PROXY", "HTTPS_PROXY"), settings["proxy"])
    return found


def cache_is_writable() -> bool:
    cache = Path(os.environ.get("UV_CACHE_DIR") or Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "uv"))
    cache = cache.expanduser().absolute()
    return os.access(next(place for place in (cache, *cache.parents) if os.access(place, os.F_OK)), os.W_OK)


def uv_install(python: str | Path = sys.executable) -> tuple[list[str], dict[str, str]]:
    """The command and the environment with which uv installs into the venv of `python`."""
    settings = pip_settings(subprocess.check_output(pip("config", "list"), text=True))
    command = [str(UV), "pip", "install", "--python", str(python)]
    if settings.get("no-index", "").lower() in ("1", "on", "t", "true", "y", "yes"):
        command.append("--no-index")
    if not cache_is_writable():
        command.append("--no-cache")
    return command, uv_variables(settings, os.environ)


def install_with_uv(part: str) -> None:
    say("fetching uv with pip")
    fetch = pip("install", "--quiet", "--no-compile", "--only-binary", "uv", *filter(is_uv, pins()))
    with subprocess.Popen(fetch) as fetching:
        command, environment = uv_install()
    if fetching.returncode:
        raise subprocess.CalledProcessError(fetching.returncode, fetch)
    # The names are relative because uv splits some paths at spaces.
    wanted = {
        "lab": ["--editable", ".", "--constraints", LOCK.name, "--excludes", "-"],
        "solvers": ["--editable", ".[dask]", "--constraints", LOCK.name],
        "tests": ["--editable", ".", "--no-deps", "--requirements", LOCK.name],
    }[part]
    if not find_spec("pip"):
        wanted.append(str(bundled_pip()))
    say(f"installing Python packages from {LOCK.name} with uv")
    command += ["--build-constraints", LOCK.name, *wanted]
    subprocess.run(command, input=b"cvxpy\n", cwd=PROJECT, env=environment, check=True)


def install_with_pip() -> None:
    if not find_spec("pip"):
        subprocess.run([sys.executable, "-m", "ensurepip", "--default-pip"], stdout=subprocess.DEVNULL, check=True)
    install = [sys.executable, "-P", "-m", "pip", "install", "--disable-pip-version-check", "--no-deps"]
    subprocess.run([*install, *filterfalse(is_uv, pins())], check=True)
    subprocess.run([*install, "--no-build-isolation", "--editable", PROJECT], check=True)


def write_bytecode(part: str) -> None:
    """Commands under sudo write none. Compiling every module would take longer than all the rest of a first run."""
    say("compiling Python modules")
    folders = [PROJECT / name for name in PACKAGES]
    jobs: list[list[str | Path]] = [["-c", imports] for imports in IMPORTS]
    if part != "lab":
        folders, jobs = [*folders, Path(sysconfig.get_path("purelib"))], []
    jobs.append(["-m", "compileall", "-qq", "-j0", "-x", r"site-packages/.*/tests/", *folders])
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    # A failure costs only time, or else the command itself reports it.
    for job in [subprocess.Popen([sys.executable, "-P", *job], env=environment) for job in jobs]:
        job.wait()


def main(part: str) -> None:
    try:
        install_with_uv(part)
    except subprocess.CalledProcessError:
        say(f"uv did not work here, so pip installs all of {LOCK.name}, which takes a minute or two")
        install_with_pip()
    write_bytecode(part)


if __name__ == "__main__":
    try:
        main(sys.argv[1])
    except subprocess.CalledProcessError:
        say("the Python packages could not be installed. Check the network, and the index in `pip config list`.")
        sys.exit(3)
    except KeyboardInterrupt:
        sys.exit(130)

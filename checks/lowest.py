"""Run pytest with the lowest versions that pyproject.toml allows: `python -m checks.lowest [PYTEST ARGUMENTS]`."""

import os
import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

from bootstrap_venv import LOCK, PROJECT, pins, uv_install

# Numba, Pydantic and Distributed each accept only their own release of one of these.
_FOLLOWERS = {"llvmlite", "pydantic-core", "dask"}


def _name(requirement: str) -> str:
    return re.split(r"[^\w-]", requirement)[0]


def other_pins() -> list[str]:
    """All but the direct dependencies stay locked, so that a new release of a library cannot fail the check."""
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text("utf-8"))["project"]
    groups = [project["dependencies"], *project["optional-dependencies"].values()]
    direct = {_name(requirement) for group in groups for requirement in group}
    return [pin for pin in pins() if _name(pin) not in direct | _FOLLOWERS]


def install(python: Path) -> None:
    command, environment = uv_install(python)
    project = ["--resolution", "lowest-direct", "--editable", ".[dask]", "--constraints", "-"]
    # On a Python that is newer than a floor, this takes the first release with a wheel instead of compiling one.
    project += ["--only-binary", ":all:"]
    # The tools come afterwards and without their dependencies, as some of them would lift a floor.
    tools = ["--no-deps", "--requirements", "-"]
    locked = "\n".join(other_pins())
    for wanted in (project, tools):
        arguments = [*command, "--build-constraints", LOCK.name, *wanted]
        subprocess.run(arguments, input=locked, text=True, cwd=PROJECT, env=environment, check=True)


def main(arguments: list[str]) -> int:
    with tempfile.TemporaryDirectory(prefix="coyote-lowest-") as folder:
        venv.create(folder, symlinks=True)
        python = Path(folder, "bin/python")
        install(python)
        # Two versions of Numba would overwrite each other's compiled code.
        environment = {**os.environ, "NUMBA_CACHE_DIR": f"{folder}/numba"}
        # The new venv has no bytecode, so each process that a test starts would compile all its imports again.
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        environment["PYTHONPYCACHEPREFIX"] = f"{folder}/bytecode"
        return subprocess.call([python, "-m", "pytest", *arguments], cwd=PROJECT, env=environment)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

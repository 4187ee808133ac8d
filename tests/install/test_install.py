"""Run by `tox -e install`, as it takes ten minutes. The git URL gets what is committed."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

PROJECT = Path(__file__).parents[2]


@pytest.mark.emulation
@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_copy_runs_the_paper_and_an_outside_project(tmp_path, origin):
    environment = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "VIRTUAL_ENV")}

    def run(*command, cwd=tmp_path):
        return subprocess.run(command, cwd=cwd, env=environment, check=True, stdout=subprocess.PIPE, text=True).stdout

    source = f"git+{PROJECT.as_uri()}"
    if origin == "wheel":
        run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, PROJECT)
        (source,) = tmp_path.glob("*.whl")
    run(sys.executable, "-m", "venv", "clean")
    programs = tmp_path / "clean/bin"
    outside = shutil.copytree(PROJECT / "examples/own-scheme", tmp_path / "outside")
    run(programs / "pip", "install", "--quiet", source, outside)
    assert "PASSED" in run(programs / "coyote", "run", "paper")
    assert "2 passed" in run(programs / "pytest", "--require-emulation", cwd=outside)
    assert "by-capacity on" in run(programs / "coyote", "optimize", outside / "links.csv", "--scheme", "by-capacity")

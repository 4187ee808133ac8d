import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from harness.cli import main
from tests.mirror import serving

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of public data sets that CONTRIBUTING.md describes."""
    if not os.environ.get("COYOTE_DATA"):
        pytest.skip("COYOTE_DATA is not set")
    return Path(os.environ["COYOTE_DATA"])


@pytest.fixture(autouse=True)
def _no_real_downloads(tmp_path_factory, monkeypatch):
    """No test reaches the hosts of the public sets, or the user's cache. This mirror has no address to ask."""
    monkeypatch.setenv("COYOTE_DATA_MIRROR", "none")
    monkeypatch.setenv("COYOTE_DATA_CACHE", str(tmp_path_factory.getbasetemp() / "no-cache"))


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """A server on loopback that COYOTE_DATA_MIRROR names, and an empty cache."""
    with serving({}) as server:
        monkeypatch.setenv("COYOTE_DATA_MIRROR", server.address)
        monkeypatch.setenv("COYOTE_DATA_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield server


@pytest.fixture
def write(tmp_path):
    def write_file(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write_file


@dataclass
class Ran:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run `coyote` in this process, in the test's folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as refusal:
            status = refusal.code
        return Ran(status, *capsys.readouterr())

    return run

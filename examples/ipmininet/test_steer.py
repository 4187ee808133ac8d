"""Run by `tox -e ipmininet`, which fetches ipmininet first."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent


@pytest.mark.emulation
def test_our_lies_steer_a_network_that_ipmininet_built():
    command = [sys.executable, HERE / "isolated.py", HERE / "steer.py"]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, timeout=300, check=True)
    assert json.loads(done.stdout) == {
        "before": ["to0"],
        "lied to": ["to0", "to1"],
        "forwarding address": ["REACHABLE"],
        "withdrawn": ["to0"],
    }

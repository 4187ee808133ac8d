"""The example unit, read as systemd 249 of Ubuntu 22.04 reads it."""

import re
from pathlib import Path

from harness.cli.parser import build_parser

UNIT = Path(__file__).parents[3] / "examples/systemd/coyote-controller@.service"
# For coyote-controller@ge-ctl. `%I` undoes systemd's escaping, and `%d` is newer than that systemd.
EXPANSIONS = {"%i": "ge-ctl", "%I": "ge/ctl", "%t": "/run", "${CREDENTIALS_DIRECTORY}": "/run/credentials/unit"}


def test_the_command_has_the_interface_s_own_name_and_the_key():
    text = re.sub(r"%\w|\$\{\w+\}", lambda found: EXPANSIONS[found[0]], UNIT.read_text().replace("\\\n", " "))
    _, *arguments = re.search(r"^ExecStart=(.*)", text, re.MULTILINE)[1].split()
    options = build_parser().parse_args(arguments)
    assert options.interface == "ge-ctl"
    assert options.key_file == Path("/run/credentials/unit/ospf-key")

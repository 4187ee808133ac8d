"""coyote doctor"""

from argparse import Namespace
from dataclasses import asdict

from harness.cli.output import Output
from harness.lab import machine


def main(_options: Namespace, output: Output) -> int:
    checks = machine.checks()
    ready = not any(check.remedy for check in checks)
    rows = (
        (check.name, "LACKING" if check.remedy else "ok", check.found, check.remedy or check.warning)
        for check in checks
    )
    output.table(("Check", "", "found", "remedy"), rows, names=4)
    output.line(
        "This machine can run the lab."
        if ready
        else "This machine cannot run the lab yet. Commands that do not emulate work without it."
    )
    output.document({"ready": ready, "checks": [asdict(check) for check in checks]})
    return 0 if ready else 3

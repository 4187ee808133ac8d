"""coyote doctor"""

from argparse import Namespace
from dataclasses import asdict

from harness.cli.output import Output
from harness.lab import machine


def main(_options: Namespace, output: Output) -> int:
    needed = machine.checks()
    optional = machine.optional_checks()
    checks = [*needed, *optional]
    ready = not any(check.remedy for check in checks)
    states = ["LACKING" if check.remedy else "ok" for check in needed]
    states += ["optional" if check.warning else "ok" for check in optional]
    rows = (
        (check.name, state, check.found, check.remedy or check.warning)
        for check, state in zip(checks, states, strict=True)
    )
    output.table(("Check", "", "found", "remedy"), rows, names=4)
    output.line(
        "This machine can run the lab."
        if ready
        else "This machine cannot run the lab yet. Commands that do not emulate work without it."
    )
    output.document({"ready": ready, "checks": [asdict(check) for check in checks]})
    return 0 if ready else 3

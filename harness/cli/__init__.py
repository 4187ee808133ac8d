"""The `coyote` command."""

import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from types import FrameType


class _Terminated(KeyboardInterrupt):
    """SIGTERM, which unwinds like Ctrl-C."""


def _terminate(_signal: int, _frame: FrameType | None) -> None:
    raise _Terminated


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    # The matrices here are small: BLAS threads would only compete with the solver's own.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    before = signal.signal(signal.SIGTERM, _terminate)
    try:
        return _run(arguments)
    except KeyboardInterrupt as interruption:
        print("coyote: interrupted. Whatever had finished is saved.", file=sys.stderr)
        return 128 + (signal.SIGTERM if isinstance(interruption, _Terminated) else signal.SIGINT)
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + 13
    finally:
        signal.signal(signal.SIGTERM, before)


def _run(arguments: Sequence[str] | None) -> int:
    from harness.cli.output import Output
    from harness.cli.parser import build_parser
    from netmodel import CoyoteError

    options = build_parser().parse_args(arguments)
    output = Output(as_json=options.json)
    try:
        with output:
            status: int = import_module(f"harness.cli.{options.command}").main(options, output)
            return status
    except CoyoteError as error:
        output.error(error)
        return error.exit_status

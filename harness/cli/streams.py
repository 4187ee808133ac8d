"""Standard output and error that never stop the job: neither by their encoding, nor when they are closed or full."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO

_PLAIN = {"×": "x", "−": "-", "–": "-", "’": "'", "…": "...", "→": "->", "±": "+/-", "≤": "<=", "≥": ">="}


def legible(text: str, encoding: str) -> str:
    """`text` with a plain sign, or an escape, for each character that the encoding lacks."""
    if text.isascii():
        return text
    lacking = {ord(sign): plain for sign, plain in _PLAIN.items() if not sign.encode(encoding, "ignore")}
    return text.translate(lacking).encode(encoding, "backslashreplace").decode(encoding)


class Stream:
    """Drops what cannot be written, and keeps the reason in `failure`."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.encoding = stream.encoding or "utf-8"
        self.failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._watching():
            self._stream.write(legible(text, self.encoding))
        return len(text)

    def flush(self) -> None:
        with self._watching():
            self._stream.flush()

    @contextmanager
    def _watching(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error
            # Python flushes once more as it exits, and child processes inherit the descriptor.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def forgiving() -> Iterator[Stream]:
    """Put a `Stream` in the place of both standard streams. Yields that of standard output."""
    before = sys.stdout, sys.stderr
    with open(os.devnull, "w", encoding="utf-8") as nowhere:  # noqa: PTH123
        out, err = (Stream(stream or nowhere) for stream in before)
        sys.stdout = out
        sys.stderr = err
        try:
            yield out
        finally:
            out.flush()
            err.flush()
            sys.stdout, sys.stderr = before

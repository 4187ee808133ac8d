"""Notice when the machine stands still, as a virtual one does while its host is busy."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from harness.measure.pace import BUCKET_SECONDS


@contextmanager
def watching_for_stalls() -> Iterator[list[tuple[float, float]]]:
    """Gives a list that gains (from, to) on the monotonic clock whenever a thread of the senders' priority wakes late.

    A shaper makes up for a stall as short as its token bucket, so only longer ones count.
    """
    stalls: list[tuple[float, float]] = []
    done = threading.Event()

    def watch() -> None:
        last = time.monotonic()
        while not done.wait(BUCKET_SECONDS):
            now = time.monotonic()
            if now - last > 2 * BUCKET_SECONDS:
                stalls.append((last + BUCKET_SECONDS, now))
            last = now

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield stalls
    finally:
        done.set()
        watcher.join()

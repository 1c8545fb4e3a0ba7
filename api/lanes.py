"""Broad searches take turns, so that they cannot use up the threads and cores of other requests."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from resources.errors import BusyError

# A third of the server's threads.
MAX_WAITING = 12
_admitted = threading.BoundedSemaphore(MAX_WAITING)
_running = threading.BoundedSemaphore(max((os.cpu_count() or 1) // 2, 1))


@contextmanager
def slow_lane() -> Iterator[None]:
    if not _admitted.acquire(blocking=False):
        raise BusyError("Many broad searches are waiting. Add a word, or try again shortly.")
    try:
        with _running:
            yield
    finally:
        _admitted.release()

"""When Python's collector of reference cycles runs."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager

_OBJECTS_BETWEEN_COLLECTIONS = 50_000  # Python's own 700 costs a fifth of a short run


@contextmanager
def collector_paused() -> Iterator[None]:
    """For work that makes many objects and no garbage, which would set off scans of all memory."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def collect_rarely() -> None:
    """For a process that is gridcert's own. Most of its objects come from imports, and stay."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # frozen objects are spared the collection at exit

"""When memory is given back: by Python's collector of reference cycles, and by C's allocator."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

_OBJECTS_BETWEEN_COLLECTIONS = 50_000  # Python's own 700 costs a fifth of a short run
_KEPT_BYTES = 2**24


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
    atexit.register(gc.freeze)  # which spares them the last collection


@cache
def reuse_freed_memory() -> None:
    """glibc unmaps freed arrays as large as any that it has seen, and each new one then faults its
    pages in: a tenth of a short run. So it is shown one larger, whose pages are never touched."""
    bytes(_KEPT_BYTES)

"""Threads: gridcert's own, and those of the linear algebra libraries."""

import contextvars
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, suppress
from functools import cache
from queue import SimpleQueue
from typing import Any

from threadpoolctl import ThreadpoolController

from gridcert.support.budget import Budget

_libraries = cache(ThreadpoolController)
_WORTH_SHARING = 8  # less than this part of a batch is quicker on one thread


def one_thread_each() -> AbstractContextManager[Any]:
    """Keeps BLAS to one thread for a while: on matrices this small, more only get in the way."""
    return _libraries().limit(limits=1)


class _Standby:
    """Threads that stay, as starting one takes as long as a small task.

    An executor's would hang the process at its exit, if Ctrl-C came while one was starting.
    """

    def __init__(self) -> None:
        self.tasks, self.threads = SimpleQueue[Callable[[], None]](), 0

    def grow(self, count: int) -> None:
        with suppress(RuntimeError):  # no more threads are allowed
            while self.threads < count:
                threading.Thread(target=self._serve, daemon=True).start()
                self.threads += 1

    def _serve(self) -> None:
        while True:
            with suppress(MemoryError):
                self.tasks.get()()


@cache
def _standby(_process: int) -> _Standby:
    """A forked process needs its own."""
    return _Standby()


def offer(tasks: Sequence[Callable[[], None]]) -> None:
    """Hands tasks to other threads. Any may run late or never, so the caller must not need them."""
    standby = _standby(os.getpid())
    standby.grow(len(tasks))
    for task in tasks[: standby.threads]:
        standby.tasks.put(task)


def in_parts(
    work: Callable[[slice], None], count: int, most: int, budget: Budget, doing: str
) -> None:
    """Does the work on slices of `range(count)` of at most this length, on the budget's cores."""
    parts = -(-count // most)
    if count * _WORTH_SHARING > most:
        parts = min(-(-parts // budget.jobs) * budget.jobs, count)
    slices = [slice(k * count // parts, (k + 1) * count // parts) for k in range(parts)]

    def checked(part: slice) -> int:
        budget.check()
        work(part)
        return part.stop - part.start

    with budget.bar(doing, total=count) as bar:
        if min(parts, budget.jobs) < 2:
            for part in slices:
                bar.update(checked(part))
            return
        pool = ThreadPoolExecutor(budget.jobs)
        try:
            # A copy of the context carries NumPy's settings for errors into each thread.
            for future in [pool.submit(contextvars.copy_context().run, checked, s) for s in slices]:
                bar.update(future.result())
        finally:
            pool.shutdown(cancel_futures=True)

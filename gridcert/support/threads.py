"""Threads: gridcert's own, and those of the linear algebra libraries."""

import contextvars
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from gridcert.support.budget import Budget

_libraries = cache(ThreadpoolController)
_WORTH_SHARING = 8  # less than this part of a batch is quicker on one thread


def one_thread_each() -> AbstractContextManager[Any]:
    """Keeps BLAS to one thread for a while: on matrices this small, more only get in the way."""
    return _libraries().limit(limits=1)


@cache
def _helpers(_process: int, jobs: int) -> ThreadPoolExecutor:
    """The pool is kept, as starting a thread takes as long as a small task.

    A forked process inherits no threads, so each process has its own pool.
    """
    return ThreadPoolExecutor(jobs - 1)


def offer(tasks: Iterable[Callable[[], None]], jobs: int) -> None:
    """Hands tasks to `jobs - 1` other threads. A task may run late or never."""
    pool = _helpers(os.getpid(), jobs)
    try:
        for task in tasks:
            pool.submit(task)
    except BaseException as error:
        # If Ctrl-C comes while a thread starts, the pool loses track of that thread. Without a
        # shutdown it would wait for work for ever, and the process could not exit.
        pool.shutdown(wait=False, cancel_futures=True)
        _helpers.cache_clear()
        if not isinstance(error, RuntimeError):  # which only means that no thread may start
            raise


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

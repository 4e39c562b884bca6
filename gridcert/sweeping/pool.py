"""Handing tasks to workers, with only a few under way at a time."""

from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import islice
from typing import Protocol

from gridcert.proof.kernel.machine import machine
from gridcert.support.files import uninterrupted
from gridcert.sweeping.processes import Processes
from gridcert.sweeping.task import PointResult, PointTask

_TICK = 1.0  # seconds


class Pool(Protocol):
    has_workers: bool

    def capacity(self) -> int:
        """How many tasks to have under way just now: at least one."""

    def submit(self, task: PointTask) -> Future[PointResult]: ...

    def collect(self, task: PointTask, future: Future[PointResult]) -> PointResult: ...

    def close(self) -> None:
        """Abandons whatever is still under way."""


class LocalPool:
    has_workers = True

    def __init__(self, jobs: int) -> None:
        machine()  # on a first run, it is compiled here and not by every worker
        self._jobs, self._processes, self._threads = jobs, Processes(), ThreadPoolExecutor(jobs)

    def capacity(self) -> int:
        return self._jobs + 1  # so that no worker waits while an outcome is being saved

    def submit(self, task: PointTask) -> Future[PointResult]:
        with uninterrupted():  # Ctrl-C while a thread starts would hang the process at its exit
            return self._threads.submit(self._processes.run, task)

    def collect(self, task: PointTask, future: Future[PointResult]) -> PointResult:
        return future.result()

    def close(self) -> None:
        self._processes.close()
        self._threads.shutdown(cancel_futures=True)


def completed(
    pool: Pool, tasks: Iterable[PointTask]
) -> Iterator[tuple[PointTask, PointResult] | None]:
    """Each task with its outcome, as they arrive; and None for each second in which none does."""
    waiting = iter(tasks)
    under_way: dict[Future[PointResult], PointTask] = {}
    while True:
        for task in islice(waiting, max(0, pool.capacity() - len(under_way))):
            under_way[pool.submit(task)] = task
        if not under_way:
            return
        done, _ = wait(under_way, _TICK, FIRST_COMPLETED)
        for future in done:
            task = under_way.pop(future)
            yield task, pool.collect(task, future)
        if not done:
            yield None

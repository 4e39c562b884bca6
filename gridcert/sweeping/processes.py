"""Worker processes. The death of one costs no other its work."""

import threading
from concurrent.futures import BrokenExecutor

from gridcert.results.sweep import CRASH, TIME_LIMIT
from gridcert.support.worker_process import WorkerProcess
from gridcert.sweeping.task import PointResult, PointTask

GRACE = 60.0  # seconds beyond a task's own limits, after which its worker counts as hung
_ATTEMPTS = 2  # a worker may be killed through no fault of its task


class Processes:
    """Keeps one process for each thread that calls `run` at the same time."""

    def __init__(self, idle_seconds: float | None = None) -> None:
        self._idle_seconds = idle_seconds
        self._lock = threading.Lock()
        self._all: set[WorkerProcess] = set()
        self._idle: list[WorkerProcess] = []
        self._closed = False

    def run(self, task: PointTask) -> PointResult:
        patience = min(task.time_limit + GRACE, threading.TIMEOUT_MAX)
        for _ in range(_ATTEMPTS):
            process = self._take()
            try:
                outcome: PointResult = process.submit(task.run).result(patience)
            except BrokenExecutor:
                self._kill(process)
                continue
            except TimeoutError:
                reason = f"the worker did not stop at the time limit of {task.time_limit:g} s."
                outcome = task.failed(TIME_LIMIT, f"{reason} It was killed.")
            if outcome.row.condition in (TIME_LIMIT, CRASH):
                self._kill(process)  # a solver may still be running in it
            else:
                self._idle.append(process)
            return outcome
        return task.failed(
            CRASH, "the worker died, and so did a fresh one. If memory ran out, use fewer jobs."
        )

    def close(self) -> None:
        with self._lock:
            self._closed, processes = True, list(self._all)
        for process in processes:
            self._kill(process)

    def _take(self) -> WorkerProcess:
        with self._lock:
            if self._closed:
                raise RuntimeError("the sweep has ended")
            if self._idle:
                return self._idle.pop()
            process = WorkerProcess(self._idle_seconds)
            self._all.add(process)
            return process

    def _kill(self, process: WorkerProcess) -> None:
        with self._lock:
            if process in self._all:
                self._all.remove(process)
                process.kill()

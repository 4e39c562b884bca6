"""A worker process that has one thread, leaves Ctrl-C to its parent, and does not outlive it.

It is reached through a pipe. An executor's queues would need semaphores, which cannot be made
where /dev/shm is read-only or missing.
"""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from multiprocessing import resource_tracker
from typing import Any

import psutil
from loky.backend import resource_tracker as loky_tracker
from loky.backend.process import LokyProcess
from tqdm import tqdm

from gridcert.support.collector import collect_rarely

_THREAD_COUNTS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "RAYON_NUM_THREADS",
    "PJRT_NPROC",
)
_ENVIRONMENT = dict.fromkeys(_THREAD_COUNTS, "1") | {"JAX_PLATFORMS": "cpu"}
_WAS_IDLE = 75  # the exit code of a worker that stopped waiting for work


def _exit_with(parent: int) -> None:
    while getattr(psutil.Process().parent(), "pid", None) == parent:
        time.sleep(0.5)
    os._exit(1)


def _serve(pipe: Any, parent: int, idle_seconds: float | None) -> None:
    """Answers each piece of work with its result and its error, one of which is None."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    collect_rarely()
    tqdm.set_lock(threading.RLock())  # its own is a semaphore, which a killed process would leak
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
    multiprocessing.current_process().daemon = False  # so that a solver may have a worker too
    with suppress(EOFError, OSError):  # the parent has closed the pipe
        while True:
            work = pipe.recv()
            try:
                answer: tuple[Any, Exception | None] = work(), None
            except Exception as error:
                answer = None, error
            pipe.send(answer)
            if not pipe.poll(idle_seconds):
                sys.exit(_WAS_IDLE)


def _shield_children_from_ctrl_c() -> None:
    """A process inherits the blocked signals of its thread, and so is safe while it starts."""
    if sys.platform != "win32":
        # Starting either tracker unblocks the signal, so that must not be left until later.
        resource_tracker.ensure_running()
        loky_tracker.ensure_running()
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])


class WorkerProcess:
    """Does one piece of work at a time. It starts when needed, and exits when idle for long."""

    def __init__(self, idle_seconds: float | None = None) -> None:
        self._idle_seconds, self._lock, self._is_killed = idle_seconds, threading.Lock(), False
        self._process: Any = None
        self._pipe: Any = None

    def submit(self, work: Callable[[], Any]) -> Future[Any]:
        """The future raises BrokenExecutor if the process dies."""
        future: Future[Any] = Future()

        def attend() -> None:
            try:
                future.set_result(self._run(work))
            except Exception as error:
                future.set_exception(error)

        threading.Thread(target=attend, daemon=True).start()
        return future

    def kill(self) -> None:
        """For good, and with any worker that it has started in its turn."""
        with self._lock, suppress(psutil.NoSuchProcess):
            self._is_killed = True
            if self._process and self._process.is_alive():
                process = psutil.Process(self._process.pid)
                for each in [process, *process.children(recursive=True)]:
                    each.kill()

    def _run(self, work: Callable[[], Any]) -> Any:
        while True:
            self._start()
            try:
                self._pipe.send(work)
                result, error = self._pipe.recv()
            except (EOFError, OSError):
                self._process.join()
                with self._lock:
                    code, self._process = self._process.exitcode, None
                if code == _WAS_IDLE:
                    continue
                raise BrokenExecutor("its process died") from None
            if error is not None:
                raise error
            return result

    def _start(self) -> None:
        """Loky starts a fresh interpreter, and does not run the user's script again in it."""
        with self._lock:
            if self._is_killed:
                raise BrokenExecutor("its process was ended")
            if self._process is None:
                self._pipe, other_end = multiprocessing.Pipe()
                arguments = other_end, os.getpid(), self._idle_seconds
                process = LokyProcess(target=_serve, args=arguments, daemon=True, env=_ENVIRONMENT)
                _shield_children_from_ctrl_c()
                with other_end:
                    process.start()
                self._process = process

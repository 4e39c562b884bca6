"""Running tasks on a Dask cluster. Each Dask thread minds one process, as a local thread does."""

import logging
import multiprocessing
from concurrent.futures import CancelledError, Future

from gridcert.model.mistakes import quoted
from gridcert.results.sweep import CRASH
from gridcert.support.errors import InputError
from gridcert.sweeping.processes import Processes
from gridcert.sweeping.task import PointResult, PointTask
from gridcert.version import VERSION

CONNECT_SECONDS = 10.0
_processes = Processes(idle_seconds=60)  # on a Dask worker, which outlives the sweep


def _run_on_worker(task: PointTask, version: str) -> PointResult:
    if version != VERSION:
        raise InputError(f"it has gridcert {VERSION}")
    # Dask's workers are daemons, which may have no children lest they orphan them. Ours exit then.
    multiprocessing.current_process().daemon = False
    return _processes.run(task)


class DaskPool:
    def __init__(self, address: str, jobs: int | None) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "a scheduler needs Dask, which is not installed. Run `pip install distributed`, "
                "or install gridcert with its `dask` extra."
            ) from None
        if not isinstance(address, str) or not address.strip():
            raise InputError("scheduler: give an address, such as tcp://127.0.0.1:8786.")
        self._address, self._jobs, self.has_workers = quoted(address), jobs, False
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"cannot reach a Dask scheduler at {self._address} ({error}). Start one with "
                "`dask scheduler`, and give the address that it prints."
            ) from None
        self._executor = self._client.get_executor(pure=False)

    def capacity(self) -> int:
        try:
            threads: int = sum(self._client.nthreads().values())
        except (OSError, AttributeError, CancelledError):  # a closed client has no scheduler
            raise self._lost() from None
        self.has_workers = threads > 0
        return min(threads + 1, self._jobs or threads + 1)

    def submit(self, task: PointTask) -> Future[PointResult]:
        if self._client.status != "running":
            raise self._lost()
        return self._executor.submit(_run_on_worker, task, VERSION)

    def collect(self, task: PointTask, future: Future[PointResult]) -> PointResult:
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker:
            return task.failed(CRASH, "several Dask workers died on this point. See their logs.")
        except Exception as error:
            if isinstance(error, CancelledError) or self._client.status != "running":
                raise self._lost() from None
            raise InputError(
                f"a Dask worker cannot run the sweep: {error}. Install gridcert {VERSION} on the "
                "scheduler and on every worker."
            ) from None

    def close(self) -> None:
        # Closing a client that has lost its scheduler logs a traceback; `_lost` has said it all.
        logger = logging.getLogger("distributed.client")
        before, logger.disabled = logger.disabled, True
        try:
            self._client.close()
        finally:
            logger.disabled = before

    def _lost(self) -> InputError:
        return InputError(
            f"lost the Dask scheduler at {self._address}. Finished points are kept: start it "
            "again, and repeat the command."
        )

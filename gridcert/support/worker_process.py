"""Starting a worker process that has one thread, and does not outlive its parent."""

import os
import signal
import threading
import time

import psutil
from loky import ProcessPoolExecutor
from loky.backend import get_context
from tqdm import tqdm

_THREAD_COUNTS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "RAYON_NUM_THREADS",
    "PJRT_NPROC",
)
_ENVIRONMENT = dict.fromkeys(_THREAD_COUNTS, "1") | {"JAX_PLATFORMS": "cpu"}


def _serve(parent: int) -> None:
    """Leaves Ctrl-C to the parent, and exits once the parent is gone."""

    def watch() -> None:
        while getattr(psutil.Process().parent(), "pid", None) == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tqdm.set_lock(threading.RLock())  # its own is a semaphore, which a killed process would leak
    threading.Thread(target=watch, daemon=True).start()


def worker_process(idle_seconds: float | None = None) -> ProcessPoolExecutor:
    """Loky starts a fresh interpreter, and does not run the user's script again in it."""
    return ProcessPoolExecutor(
        max_workers=1,
        timeout=idle_seconds,
        context=get_context("loky"),
        initializer=_serve,
        initargs=(os.getpid(),),
        env=_ENVIRONMENT,
    )

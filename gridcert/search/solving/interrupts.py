"""Ctrl-C inside ECOS and SCS, which replace Python's handler and merely return a status."""

import signal
import threading
from typing import Any

TAKE_CTRL_C = ("ECOS", "SCS")
_ECOS_SIGINT, _SCS_SIGINT = -4, -5


def was_interrupted(solution: Any) -> bool:
    """From what a solver returned, before CVXPY has read it."""
    info = solution.get("info", {}) if isinstance(solution, dict) else {}
    return bool(info.get("exitFlag") == _ECOS_SIGINT or info.get("status_val") == _SCS_SIGINT)


def in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def reclaim_ctrl_c() -> None:
    """Installs Python's handler again. Python still believes that it is in place."""
    handler = signal.getsignal(signal.SIGINT)
    if handler is not None and in_main_thread():  # None: it was not set from Python
        signal.signal(signal.SIGINT, handler)

"""Ctrl-C inside ECOS and SCS, which replace Python's handler and merely return a status."""

import ctypes
import signal
import sys
import threading
from typing import Any

TAKE_CTRL_C = ("ECOS", "SCS")
_ECOS_SIGINT, _ECOS_CLOSE, _SCS_SIGINT = -4, 10, -5


def was_interrupted(solution: Any) -> bool:
    """From what a solver returned, before CVXPY has read it."""
    info = solution.get("info", {}) if isinstance(solution, dict) else {}
    if "exitFlag" in info:
        return info["exitFlag"] == _ECOS_SIGINT or _ecos_hid_ctrl_c(info)
    return bool(info.get("status_val") == _SCS_SIGINT)


def _ecos_hid_ctrl_c(info: dict[str, Any]) -> bool:
    """Stopped before its first step or near its last, ECOS reports an answer "close to optimal"."""
    if info["exitFlag"] == _ECOS_CLOSE and info["iter"] == 0:
        return True
    try:
        return bool(ctypes.CDLL(sys.modules["_ecos"].__file__).check_ctrlc())
    except (AttributeError, KeyError, OSError):  # not every build exports that flag
        return False


def in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def reclaim_ctrl_c() -> None:
    """Installs Python's handler again. Python still believes that it is in place."""
    handler = signal.getsignal(signal.SIGINT)
    if handler is not None and in_main_thread():  # None: it was not set from Python
        signal.signal(signal.SIGINT, handler)

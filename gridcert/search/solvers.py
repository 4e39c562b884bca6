"""Choosing a solver, falling back when it fails, and holding it to the time limit."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from gridcert.arrays import Array
from gridcert.budget import Budget, OutOfTime
from gridcert.errors import InputError
from gridcert.search.conic import Conic, UnsuitableSolver, by_cvxpy, by_piqp

# By the size of the largest matrix. Quickest first, as experiments/solvers.py measures.
_AUTO = {
    1: ("PIQP", "ECOS", "CLARABEL", "SCS"),
    2: ("ECOS", "CLARABEL", "SCS"),
    3: ("CLARABEL", "SCS"),
}


def _options(name: str, seconds: float) -> dict[str, Any]:
    """Loose tolerances: samples judge each answer, and solvers stall on the last digits."""
    seconds = min(max(seconds, 0.01), 1e6)
    if name == "CLARABEL":
        wanted = {"tol_gap_abs": 1e-4, "tol_gap_rel": 1e-4, "tol_feas": 1e-6}
        accepted = {f"reduced_{key}": 1e-2 for key in wanted}
        return wanted | accepted | {"time_limit": seconds, "max_threads": 1, "max_iter": 80}
    if name == "SCS":
        return {"time_limit_secs": seconds, "eps_abs": 1e-5, "eps_rel": 1e-5, "max_iters": 5000}
    return {"abstol": 1e-5, "reltol": 1e-5} if name == "ECOS" else {}


class Solver:
    def __init__(self, name: str, budget: Budget) -> None:
        self.name, self.budget = name.upper(), budget
        if self.name not in ("AUTO", *_AUTO[1]):
            import cvxpy

            if self.name not in cvxpy.installed_solvers():
                installed = ", ".join(each.lower() for each in cvxpy.installed_solvers())
                raise InputError(
                    f'search.solver: "{name}" is not installed. Use "auto" or one of: {installed}.'
                )

    @property
    def prefers_rows(self) -> bool:
        """Whether a few large quadratic programs take less time than many small ones."""
        return self.name in ("AUTO", "PIQP")

    def solve(self, program: Conic) -> Array | None:
        """None if no solver gave an answer."""
        for name in _AUTO[min(program.largest, 3)] if self.name == "AUTO" else [self.name]:
            self.budget.check()
            try:
                x = self._attempt(program, name)
            except UnsuitableSolver:
                cone = ("quadratic objective", "second-order cone", "semidefinite cone")
                raise InputError(
                    f'search.solver: "{name.lower()}" has no {cone[min(program.largest, 3) - 1]}, '
                    'which this problem needs. Use "clarabel", "scs" or "auto".'
                ) from None
            if x is not None and np.isfinite(x).all():
                return x
        self.budget.check()
        return None

    def _attempt(self, program: Conic, name: str) -> Array | None:
        if name == "PIQP" and program.largest == 1:
            return self._in_time(lambda: by_piqp(program))
        return by_cvxpy(program, name, _options(name, self.budget.remaining), self._in_time)

    def _in_time(self, work: Callable[[], Any]) -> Any:
        """Its result, or None if it raises. Waiting on a thread lets the time limit and Ctrl-C
        act on a solver that heeds neither."""
        outcome: list[Any] = []

        def run() -> None:
            try:
                outcome.append(work())
            except BaseException:  # a panic in a Rust solver is no Exception
                outcome.append(None)

        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        thread.join(min(max(self.budget.remaining, 0) + 0.2, threading.TIMEOUT_MAX))
        if not outcome:
            raise OutOfTime
        return outcome[0]

"""Choosing a solver, falling back when it fails, and holding it to the time limit."""

import _thread
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, wait
from functools import partial
from typing import Any

import numpy as np

from gridcert.search.solving.conic import (
    GAP,
    TOLERANCE,
    Conic,
    SolverFailed,
    UnsuitableSolver,
    by_cvxpy,
    by_piqp,
    piqp_work,
)
from gridcert.search.solving.interrupts import (
    TAKE_CTRL_C,
    in_main_thread,
    reclaim_ctrl_c,
    was_interrupted,
)
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget, OutOfTime
from gridcert.support.errors import InputError

# The clock is read after so many seconds, so that Ctrl-C acts at once.
_GLANCE = 0.02
# A solver needs a time limit that is finite.
_LONGEST_LIMIT = 1e6
# When Clarabel's iterations run out, an answer this near is taken.
_CLARABEL_ITERATIONS, _CLARABEL_ACCEPTED = 80, 1e-2
# SCS would otherwise spend most of its time on digits that the samples do not need.
_SCS_ITERATIONS = 5000


def _options(name: str, seconds: float) -> dict[str, Any]:
    seconds = min(max(seconds, _GLANCE), _LONGEST_LIMIT)
    if name == "CLARABEL":
        wanted = {"tol_gap_abs": GAP, "tol_gap_rel": GAP, "tol_feas": TOLERANCE / 10}
        accepted = {f"reduced_{key}": _CLARABEL_ACCEPTED for key in wanted}
        limits = {"time_limit": seconds, "max_threads": 1, "max_iter": _CLARABEL_ITERATIONS}
        return wanted | accepted | limits
    if name == "SCS":
        return {
            "time_limit_secs": seconds,
            "eps_abs": TOLERANCE,
            "eps_rel": TOLERANCE,
            "max_iters": _SCS_ITERATIONS,
        }
    return {"abstol": TOLERANCE, "reltol": TOLERANCE} if name == "ECOS" else {}


# A solver's message is cut to so many characters, as it must fit in a summary.
_LONGEST_ERROR = 200


def _in_words(error: BaseException) -> str:
    text = " ".join(str(error).split())[:_LONGEST_ERROR].rstrip(".")
    return text if isinstance(error, SolverFailed) else f"raised {type(error).__name__}: {text}"


# The key is the size of the largest matrix. The quickest solver, by experiments/solvers.py, is
# first.
AUTO_SOLVERS = {
    1: ("PIQP", "ECOS", "CLARABEL", "SCS"),
    2: ("ECOS", "CLARABEL", "SCS"),
    3: ("CLARABEL", "SCS"),
}
# A solver that heeds the time limit gets so many seconds more to return.
_GRACE = 0.2
# With so many multiplications in an iteration, PIQP takes as long as a process takes to start.
_WORTH_A_PROCESS = 5e8
# That process waits so long for the next program.
_IDLE_SECONDS = 20.0


class Solver:
    def __init__(self, name: str, budget: Budget) -> None:
        self.name, self.budget = name.upper(), budget
        self._errors: dict[str, str] = {}  # by solver, on the last program that none solved
        self._solved = self._unsolved = 0
        self._process: Any = None
        if self.name not in ("AUTO", *AUTO_SOLVERS[1]):
            import cvxpy

            if self.name not in cvxpy.installed_solvers():
                installed = ", ".join(each.lower() for each in cvxpy.installed_solvers())
                raise InputError(
                    f'search.solver: "{name}" is not installed. Use "auto" or one of: {installed}.'
                )

    @property
    def always_failed(self) -> bool:
        """Whether programs were posed and none was solved, so that the search showed nothing."""
        return self._unsolved > 0 and not self._solved

    @property
    def trouble(self) -> str | None:
        """For the user, if some program got no answer: each solver's error, and the remedy."""
        if not self._unsolved:
            return None
        errors = "; ".join(f"{name.lower()} {error}" for name, error in self._errors.items())
        remedy = (
            "Check the solvers' installation, lower `search.degree`, or rescale extreme states"
            if self.name == "AUTO"
            else 'Set `search.solver` to "auto" or to another solver'
        )
        return (
            f"the solver failed on {self._unsolved} of {self._solved + self._unsolved} programs "
            f"({errors}), so the search may have missed a proof that exists. {remedy}."
        )

    def solve(self, program: Conic) -> Array | None:
        """None if no solver gave an answer."""
        self.budget.check()
        if not program.is_finite:
            return None  # the samples overflowed, which is no solver's fault
        errors = {}
        suitable = AUTO_SOLVERS[min(program.largest, 3)]
        for name in suitable if self.name == "AUTO" else [self.name]:
            try:
                x = self._attempt(program, name)
                if x is not None and np.isfinite(x).all():
                    self._solved += 1
                    return x
                errors[name] = "gave no answer"
            except UnsuitableSolver:
                cone = ("quadratic objective", "second-order cone", "semidefinite cone")
                raise InputError(
                    f'search.solver: "{name.lower()}" has no {cone[min(program.largest, 3) - 1]}, '
                    'which this problem needs. Use "clarabel", "scs" or "auto".'
                ) from None
            except (OutOfTime, np.linalg.LinAlgError):
                raise
            except Exception as error:
                errors[name] = _in_words(error)
            self.budget.check()
        self._errors, self._unsolved = errors, self._unsolved + 1
        return None

    def _attempt(self, program: Conic, name: str) -> Array | None:
        if name != "PIQP" or program.largest > 1:
            call = partial(self._in_time, takes_ctrl_c=name in TAKE_CTRL_C)
            return by_cvxpy(program, name, _options(name, self.budget.remaining), call)
        if piqp_work(program) > _WORTH_A_PROCESS:
            return self._in_process(partial(by_piqp, program))
        return by_piqp(program)  # a thread could not be waited on, as PIQP lets no other run

    def _result(self, future: Future[Any], at_each_glance: Callable[[], None] | None = None) -> Any:
        deadline = time.monotonic() + max(self.budget.remaining, 0) + _GRACE
        while True:
            done = wait([future], _GLANCE).done
            if at_each_glance:
                at_each_glance()
            if done:
                return future.result()
            if time.monotonic() > deadline:
                raise OutOfTime

    def _in_time(self, work: Callable[[], Any], takes_ctrl_c: bool = False) -> Any:
        """Waiting on a thread lets the time limit and Ctrl-C act on a solver that heeds neither."""
        future: Future[Any] = Future()
        main_is_waiting = in_main_thread()

        def run() -> None:
            try:
                solution = work()
                if not was_interrupted(solution):
                    future.set_result(solution)
                    return
                future.set_exception(KeyboardInterrupt())
                if not main_is_waiting:
                    _thread.interrupt_main()
            except KeyboardInterrupt as error:
                future.set_exception(error)
            except BaseException as error:  # a panic in a Rust solver is no Exception
                future.set_exception(SolverFailed(_in_words(error)))

        if takes_ctrl_c:
            reclaim_ctrl_c()  # from an abandoned solver, as this one will restore what it finds
        try:
            threading.Thread(target=run, daemon=True).start()
            return self._result(future, reclaim_ctrl_c if takes_ctrl_c else None)
        finally:
            main_is_waiting = False

    def _in_process(self, work: Callable[[], Any]) -> Any:
        """PIQP has no time limit, but a process can be ended."""
        from gridcert.support.worker_process import WorkerProcess

        self._process = self._process or WorkerProcess(_IDLE_SECONDS)
        future = self._process.submit(work)
        try:
            return self._result(future)
        except (BrokenExecutor, OSError, AssertionError):  # the last: in a daemon
            raise SolverFailed("could not be run in a process of its own") from None
        finally:
            if not future.done():
                self._process.kill()
                self._process = None

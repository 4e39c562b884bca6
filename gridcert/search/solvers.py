"""Running a CVXPY problem on the chosen solver, within the time that is left."""

import threading
import warnings
from typing import Any

from gridcert.budget import Budget, OutOfTime
from gridcert.errors import InputError

# Quickest first, as measured by experiments/solvers.py. The rest serve when one fails.
_AUTO = {False: ("CLARABEL", "ECOS", "SCS"), True: ("CLARABEL", "SCS")}
_NO_SEMIDEFINITE_CONE = {"ECOS", "ECOS_BB"}


def _options(name: str, seconds: float) -> dict[str, Any]:
    seconds = min(max(seconds, 0.01), 1e6)
    return {
        "CLARABEL": {
            "time_limit": seconds,
            "max_threads": 1,
            "tol_gap_abs": 1e-6,
            "tol_gap_rel": 1e-6,
            "tol_feas": 1e-7,
            "iterative_refinement_enable": False,
        },
        "ECOS": {"abstol": 1e-6, "reltol": 1e-6},
        "SCS": {"time_limit_secs": seconds, "eps_abs": 1e-5, "eps_rel": 1e-5, "max_iters": 10_000},
    }.get(name, {})


class Solver:
    def __init__(self, name: str, budget: Budget) -> None:
        self.name, self.budget = name.upper(), budget
        if self.name not in ("AUTO", *_AUTO[False]):
            import cvxpy

            if self.name not in cvxpy.installed_solvers():
                installed = ", ".join(each.lower() for each in cvxpy.installed_solvers())
                raise InputError(
                    f'search.solver: "{name}" is not installed. Use "auto" or one of: {installed}.'
                )

    def solve(self, problem: Any, semidefinite: bool) -> bool:
        """Whether the variables now have values. Only samples can tell if those are any good."""
        if semidefinite and self.name in _NO_SEMIDEFINITE_CONE:
            raise self._unsuitable("has no semidefinite cone, which this problem needs")
        for name in _AUTO[semidefinite] if self.name == "AUTO" else [self.name]:
            self.budget.check()
            if self._attempt(problem, name):
                return True
        self.budget.check()
        return False

    def _unsuitable(self, reason: str) -> InputError:
        return InputError(
            f'search.solver: "{self.name.lower()}" {reason}. Use "clarabel", "scs" or "auto".'
        )

    def _attempt(self, problem: Any, name: str) -> bool:
        import cvxpy

        options = _options(name, self.budget.remaining)
        backend = "SCIPY" if any(c.args[0].ndim > 2 for c in problem.constraints) else None
        try:
            data, chain, inverse = problem.get_problem_data(
                name, canon_backend=backend, solver_opts=options
            )
        except cvxpy.SolverError:
            raise self._unsuitable("cannot take this problem's cones") from None
        outcome: list[Any] = []

        def work() -> None:
            try:
                outcome.append(chain.solve_via_data(problem, data, solver_opts=options))
            except BaseException as error:  # a panic in a Rust solver is no Exception
                outcome.append(error)

        # Waiting on a thread lets the time limit and Ctrl-C act on a solver that ignores both.
        thread = threading.Thread(target=work, daemon=True)
        thread.start()
        thread.join(min(max(self.budget.remaining, 0) + 0.2, threading.TIMEOUT_MAX))
        if not outcome:
            raise OutOfTime
        if isinstance(outcome[0], BaseException):
            return False
        try:
            with warnings.catch_warnings(action="ignore"):
                problem.unpack_results(outcome[0], chain, inverse)
        except cvxpy.SolverError:
            return False
        return all(variable.value is not None for variable in problem.variables())

"""One convex program, and the two ways to solve it: through CVXPY, or by PIQP directly."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csc_matrix, csr_array

from gridcert.support.arrays import Array

# These bound the residuals and the duality gap. They are loose, because the samples judge each
# answer, and solvers stall on the last digits.
TOLERANCE, GAP = 1e-5, 1e-4


class UnsuitableSolver(Exception):
    """The solver lacks a cone that the program needs."""


class SolverFailed(Exception):
    """The message says what the solver did, and reads on from its name."""


@dataclass(frozen=True)
class Conic:
    """Minimise `xᵀ gram x - 2 pull · x` with `vanishing @ x = 0` and `rows @ x + constant ⪰ 0`."""

    gram: Array
    pull: Array
    vanishing: Array
    inequalities: dict[int, tuple[Array, Array]]  # by size m: rows (N, m, m, x), constant (N, m, m)

    @property
    def largest(self) -> int:
        """1 for a quadratic program, 2 for second-order cones, and more for semidefinite ones."""
        return max(self.inequalities)

    @property
    def is_finite(self) -> bool:
        tables = [table for pair in self.inequalities.values() for table in pair]
        return all(np.isfinite(t).all() for t in (self.gram, self.pull, self.vanishing, *tables))


# A spline's rows have a smaller share of entries that are not zero, and a polynomial's a larger.
_SPARSE_BELOW = 0.1
# A multiplication takes so many times as long in a sparse factorisation as in a dense one.
_PRICE_OF_SPARSITY = 30


def piqp_work(program: Conic) -> float:
    """About how many multiplications each of PIQP's iterations takes."""
    rows = program.inequalities[1][0][:, 0, 0]
    filled, unknowns = np.count_nonzero(rows), rows.shape[1]
    if filled < _SPARSE_BELOW * rows.size:
        return _PRICE_OF_SPARSITY * (len(rows) + unknowns) * (filled / len(rows)) ** 2
    return (len(rows) + unknowns / 3) * unknowns**2


# When the iterations run out, an answer this near is taken, as the next solver would be much
# slower.
_PIQP_ITERATIONS, _PIQP_ACCEPTED = 100, 1e-3


def by_piqp(program: Conic) -> Array:
    """For scalar rows only. Its dense factorisation suits rows as full as a polynomial's."""
    import piqp

    rows, constant = (each[:, 0, 0] for each in program.inequalities[1])
    sparse = np.count_nonzero(rows) < _SPARSE_BELOW * rows.size
    solver = piqp.SparseSolver() if sparse else piqp.DenseSolver()
    settings, matrix = solver.settings, csc_matrix if sparse else np.asfortranarray
    settings.eps_abs, settings.eps_duality_gap_abs = TOLERANCE, GAP
    settings.max_iter = _PIQP_ITERATIONS
    if not sparse:  # a basis of polynomials comes scaled, and each round takes as long as a step
        settings.preconditioner_iter, settings.preconditioner_scale_cost = 1, True
    zeros = np.zeros(len(program.vanishing))
    cost = matrix(2 * program.gram), -2 * program.pull
    solver.setup(*cost, matrix(program.vanishing), zeros, matrix(rows), -constant, None)
    status, info = solver.solve(), solver.result.info
    is_near = all(e < _PIQP_ACCEPTED for e in (info.primal_res, info.dual_res, info.duality_gap))
    if status != piqp.PIQP_SOLVED and not (status == piqp.PIQP_MAX_ITER_REACHED and is_near):
        raise SolverFailed(f"ended with the status {status.name}")
    return np.array(solver.result.x)


def _cone(rows: Array, constant: Array, x: Any) -> Any:
    """One batched constraint. Up to size 2 it needs no semidefinite cone, which ECOS lacks."""
    import cvxpy

    def entry(weights: Array) -> Any:
        flat = np.einsum("nijv,ij->nv", rows, weights)
        return csr_array(flat) @ x + np.einsum("nij,ij->n", constant, weights)

    if constant.shape[1] == 1:
        return entry(np.ones((1, 1))) >= 0
    if constant.shape[1] == 2:
        spread = [entry(np.diag([0.5, -0.5])), entry(np.array([[0, 0.5], [0.5, 0]]))]
        return cvxpy.SOC(entry(np.eye(2) / 2), cvxpy.vstack(spread), axis=0)
    flat = csr_array(rows.reshape(-1, rows.shape[3])) @ x + constant.ravel()
    return cvxpy.PSD(cvxpy.reshape(flat, constant.shape, order="C"))


def by_cvxpy(
    program: Conic, name: str, options: dict[str, Any], call: Callable[[Callable[[], Any]], Any]
) -> Array:
    """`call` runs the solver itself."""
    import cvxpy

    x = cvxpy.Variable(len(program.pull))
    constraints = [_cone(rows, constant, x) for rows, constant in program.inequalities.values()]
    if len(program.vanishing):
        constraints.append(program.vanishing @ x == 0)
    # As a sum of squares the cost suits solvers that have no quadratic objective.
    priced = np.flatnonzero(program.gram.diagonal())
    root = np.linalg.cholesky(program.gram[np.ix_(priced, priced)]).T
    cost = cvxpy.sum_squares(csr_array(root) @ x[priced]) - 2 * program.pull @ x
    problem = cvxpy.Problem(cvxpy.Minimize(cost), constraints)
    backend = "SCIPY" if program.largest > 2 else None  # the default takes no batches of matrices
    try:
        data, chain, inverse = problem.get_problem_data(
            name, canon_backend=backend, solver_opts=options
        )
    except cvxpy.SolverError:
        if name not in cvxpy.installed_solvers():
            raise SolverFailed("is not installed, or cannot be imported") from None
        raise UnsuitableSolver from None
    solution = call(lambda: chain.solve_via_data(problem, data, solver_opts=dict(options)))
    try:
        with warnings.catch_warnings(action="ignore"):  # samples judge accuracy, not the status
            problem.unpack_results(solution, chain, inverse)
    except cvxpy.SolverError:
        raise SolverFailed("gave up in numerical trouble") from None
    if x.value is None:
        raise SolverFailed(f"ended with the status {problem.status}")
    return np.asarray(x.value)

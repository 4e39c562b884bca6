"""Matrix inequalities at many samples, solved with only the few that matter in the solver."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.sparse import csr_array

from gridcert.arrays import Array
from gridcert.search.solvers import Solver

_PRICE_OF_SHORTFALL = 30.0  # far above what any shortfall gains in the objective
_MOST_PASSES = 25


@dataclass(frozen=True)
class Term:
    """`sum matrices[:, e] * basis[:, b] * x[start + e * len(b) + b]`, at each sample."""

    matrices: Array  # (N, entries, m, m)
    basis: Array  # (N, functions)
    start: int

    @staticmethod
    def scalar(basis: Array, start: int) -> Term:
        return Term(np.ones((len(basis), 1, 1, 1)), basis, start)

    @property
    def columns(self) -> slice:
        return slice(self.start, self.start + self.matrices.shape[1] * self.basis.shape[1])


@dataclass(frozen=True)
class Block:
    """`constant + terms ⪰ bound * I` at each of N samples.

    The bound is the objective t for "rate", 0 for "hard", and a costly shortfall for "soft".
    """

    kind: Literal["rate", "soft", "hard"]
    constant: Array  # (N, m, m)
    terms: Sequence[Term]

    def least(self, x: Array) -> Array:
        """(N,): the least eigenvalue at each sample."""
        total = self.constant.copy()
        for term in self.terms:
            weights = term.basis @ x[term.columns].reshape(-1, term.basis.shape[1]).T
            total += np.einsum("ne,neij->nij", weights, term.matrices)
        return least_eigenvalue(total)

    def rows(self, samples: Array, unknowns: int) -> Array:
        """(samples, m, m, unknowns)."""
        result = np.zeros((len(samples), *self.constant.shape[1:], unknowns))
        for term in self.terms:
            product = np.einsum("neij,nb->nijeb", term.matrices[samples], term.basis[samples])
            result[..., term.columns] += product.reshape(*result.shape[:3], -1)
        return result


def least_eigenvalue(matrices: Array) -> Array:
    if matrices.shape[1] == 1:
        return matrices[:, 0, 0]
    return np.linalg.eigvalsh(matrices)[:, 0]


def _cone(rows: Array, constant: Array, x: Any, bound: Any) -> Any:
    """One batched constraint. Up to size 2 it needs no semidefinite cone, which ECOS lacks."""
    import cvxpy

    def entry(weights: Array) -> Any:
        flat = np.einsum("nijv,ij->nv", rows, weights)
        return csr_array(flat) @ x + np.einsum("nij,ij->n", constant, weights)

    count, size = constant.shape[:2]
    if size == 1:
        return entry(np.ones((1, 1))) >= bound
    if size == 2:
        spread = [entry(np.diag([0.5, -0.5])), entry(np.array([[0, 0.5], [0.5, 0]]))]
        return cvxpy.SOC(entry(np.eye(2) / 2) - bound, cvxpy.vstack(spread), axis=0)
    identity = np.broadcast_to(np.eye(size), constant.shape).ravel()
    flat = csr_array(rows.reshape(-1, rows.shape[3])) @ x + constant.ravel() - identity * bound
    return cvxpy.PSD(cvxpy.reshape(flat, (count, size, size), order="C"))


@dataclass(frozen=True)
class Program:
    """Maximise `t + gain · x - |penalty * x|²`, with t at most `ceiling`."""

    blocks: Sequence[Block]
    penalty: Array
    ceiling: float = 0.0
    equalities: tuple[Array, Array] | None = None
    gain: Array | None = None

    def _solve_on(
        self, active: list[Array], solver: Solver
    ) -> tuple[Array, dict[str, float]] | None:
        import cvxpy

        x, t, shortfall = cvxpy.Variable(len(self.penalty)), cvxpy.Variable(), cvxpy.Variable()
        bounds = {"rate": t, "soft": -shortfall, "hard": 0.0}
        constraints = [t <= self.ceiling, shortfall >= 0]
        if self.equalities is not None:
            constraints.append(self.equalities[0] @ x == self.equalities[1])
        groups: dict[tuple[str, int], list[tuple[Array, Array]]] = {}
        for block, samples in zip(self.blocks, active, strict=True):
            part = block.rows(samples, x.size), block.constant[samples]
            groups.setdefault((block.kind, block.constant.shape[1]), []).append(part)
        for (kind, _), parts in groups.items():
            rows, constant = map(np.concatenate, zip(*parts, strict=True))
            constraints.append(_cone(rows, constant, x, bounds[kind]))
        objective = (
            t - _PRICE_OF_SHORTFALL * shortfall - cvxpy.sum_squares(cvxpy.multiply(self.penalty, x))
        )
        if self.gain is not None:
            objective += self.gain @ x
        problem = cvxpy.Problem(cvxpy.Maximize(objective), constraints)
        if not solver.solve(problem, semidefinite=any(size > 2 for _, size in groups)):
            return None
        if not np.isfinite(x.value).all():
            return None
        return x.value, {"rate": float(t.value), "soft": -float(shortfall.value), "hard": 0.0}

    def solve(
        self, solver: Solver, tolerance: float, guess: Array | None = None, enough: float = -np.inf
    ) -> tuple[Array, float] | None:
        """x and t, or None if the solver fails. It gives up once t falls below `enough`.

        It starts from a spread of the samples, and adds those that each answer violates most.
        """
        unknowns = len(self.penalty)
        active, quotas = [], []
        for block in self.blocks:
            count, size = block.constant.shape[:2]
            weight = 3 if block.kind == "rate" else 1
            quotas.append(max(12, weight * unknowns // (size * len(self.blocks) ** 0.5)))
            chosen = _spread(np.arange(count), int(1.5 * quotas[-1]))
            if guess is not None:
                tightest = np.argsort(block.least(guess))[: count // 12 + 1]
                chosen = np.union1d(chosen, _spread(tightest, int(quotas[-1])))
            active.append(chosen)
        answer = None
        for _ in range(_MOST_PASSES):
            found = self._solve_on(active, solver)
            if found is None:
                break
            x, bounds = found
            answer, complete = (x, bounds["rate"]), True
            for index, block in enumerate(self.blocks):
                slack = block.least(x) - bounds[block.kind]
                order = np.argsort(slack)
                fresh = order[~np.isin(order, active[index])]
                if len(fresh) and slack[fresh[0]] < -tolerance:
                    complete = False
                    quota = int(quotas[index])
                    near = fresh[: max(quota, (slack[fresh] < 0).sum())]
                    kept = active[index][np.argsort(slack[active[index]])[: 4 * quota]]
                    active[index] = np.union1d(
                        kept, np.union1d(near[: quota // 3], _spread(near, quota))
                    )
            if complete or bounds["rate"] < enough:
                break
        return answer


def _spread(items: Array, count: int) -> Array:
    """At most `count` items, picked in golden-ratio strides so that no period of theirs shows."""
    if len(items) <= count:
        return items
    return items[np.unique((np.arange(count) * 0.6180339887 % 1 * len(items)).astype(int))]

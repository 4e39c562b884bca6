"""Determinants and linear systems of expressions, by cofactors.

Elimination would divide by pivots, which can vanish where the matrix is regular. Cofactors need
one division, by the determinant. Cholesky factors and triangular systems divide as JAX does.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce

import numpy as np

from gridcert.algebra.expression import ONE, ZERO, Expr, build
from gridcert.model.tracing.zeros import without_zero_products
from gridcert.support import limits
from gridcert.support.arrays import Array

_Indices = tuple[int, ...]


def _without(indices: _Indices, position: int) -> _Indices:
    return indices[:position] + indices[position + 1 :]


def _alternating_sum(pairs: Sequence[tuple[Expr, Expr]]) -> Expr:
    total = ZERO
    for position, pair in enumerate(pairs):
        total = build("sub" if position % 2 else "add", total, build("mul", *pair))
    return total


class _Minors:
    def __init__(self, matrix: Array) -> None:
        limits.require_at_most(len(matrix), limits.MAX_MATRIX_ROWS, "coupled rows in a matrix")
        self.matrix, self.all = matrix, tuple(range(len(matrix)))
        self._known: dict[tuple[_Indices, _Indices], Expr] = {((), ()): ONE}

    def minor(self, rows: _Indices, columns: _Indices) -> Expr:
        if (rows, columns) not in self._known:
            self._known[rows, columns] = _alternating_sum(
                [
                    (self.matrix[rows[0], column], self.minor(rows[1:], _without(columns, k)))
                    for k, column in enumerate(columns)
                ]
            )
        return self._known[rows, columns]

    def unknown(self, column: int, right_side: Array) -> Expr:
        """Cramer's rule."""
        others = _without(self.all, column)
        top = _alternating_sum(
            [(right_side[row], self.minor(_without(self.all, row), others)) for row in self.all]
        )
        return build("div", build("neg", top) if column % 2 else top, self.determinant())

    def determinant(self) -> Expr:
        return self.minor(self.all, self.all)


def determinant(matrix: Array) -> Expr:
    return _Minors(matrix).determinant()


def _blocks(matrix: Array) -> Iterator[list[int]]:
    """The sets of unknowns that are coupled. Each column of an inverse is one."""
    simplified = without_zero_products(list(matrix.flat))
    coupled = np.array([[simplified[entry] is not ZERO for entry in row] for row in matrix])
    coupled |= coupled.T
    remaining = set(range(len(matrix)))
    while remaining:
        block = [min(remaining)]
        for member in block:  # which grows on the way
            block += [int(k) for k in np.flatnonzero(coupled[member]) if k not in block]
        remaining -= set(block)
        yield sorted(block)


def _with_poles(entries: Array, divisors: Iterable[Expr]) -> Array:
    """The entries, undefined wherever a divisor is zero: a failed factorisation spoils them all."""
    poles = [build("mul", ZERO, build("div", ONE, each)) for each in dict.fromkeys(divisors)]
    return entries + reduce(Expr.__add__, poles, ZERO)


def solve(matrix: Array, right_side: Array) -> tuple[Array, list[Array]]:
    """(n, n), (n,) -> (n,), and the matrices of the independent systems that it holds."""
    solution = np.empty(len(matrix), dtype=object)
    blocks: dict[Expr, Array] = {}  # by their determinants
    for block in _blocks(matrix):
        minors = _Minors(matrix[np.ix_(block, block)])
        solution[block] = [minors.unknown(k, right_side[block]) for k in range(len(block))]
        blocks[minors.determinant()] = minors.matrix
    return _with_poles(solution, blocks), list(blocks.values())


def _less_products(total: Expr, left: Array, right: Array) -> Expr:
    for pair in zip(left, right, strict=True):
        total = build("sub", total, build("mul", *pair))
    return total


def cholesky(matrices: Array) -> Array:
    """(..., n, n) -> the lower factors. Only the lower triangles are read."""
    size = matrices.shape[-1]
    limits.require_at_most(matrices.size * size, limits.MAX_TRACED_VALUES, "array entries")
    factors = np.full(matrices.shape, ZERO, dtype=object)
    for batch in np.ndindex(matrices.shape[:-2]):
        matrix, factor = matrices[batch], factors[batch]
        for i, j in zip(*np.tril_indices(size), strict=True):
            rest = _less_products(matrix[i, j], factor[i, :j], factor[j, :j])
            factor[i, j] = build("sqrt", rest) if i == j else build("div", rest, factor[j, j])
        factors[batch] = _with_poles(factor, factor.diagonal())
    return factors


def triangular_solve(
    a: Array,
    b: Array,
    *,
    left_side: bool,
    lower: bool,
    transpose_a: bool,
    conjugate_a: bool,  # which leaves real numbers alone
    unit_diagonal: bool,
) -> Array:
    """The x with a x = b, or else x a = b, for a (..., n, n). Only one triangle is read."""
    size = a.shape[-1]
    limits.require_at_most(b.size * size, limits.MAX_TRACED_VALUES, "array entries")
    if transpose_a == left_side:
        a, lower = a.swapaxes(-1, -2), not lower
    vectors = b.swapaxes(-1, -2) if left_side else b
    x = np.empty(vectors.shape, dtype=object)
    for vector in np.ndindex(vectors.shape[:-1]):
        matrix = a[vector[:-1]]
        for row in range(size) if lower else reversed(range(size)):
            known = slice(row) if lower else slice(row + 1, size)
            rest = _less_products(vectors[vector][row], matrix[row, known], x[vector][known])
            x[vector][row] = rest if unit_diagonal else build("div", rest, matrix[row, row])
    return x.swapaxes(-1, -2) if left_side else x


TRIANGULAR_RULES: dict[str, Callable[..., Array]] = {
    "cholesky": cholesky,
    "triangular_solve": triangular_solve,
}

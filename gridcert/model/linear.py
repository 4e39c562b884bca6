"""Determinants and linear systems of expressions.

Elimination would divide by pivots, which can vanish where the matrix is regular. So a small system
goes by cofactors, with one division, and a larger one is left whole for the prover to enclose.
Cholesky factors and triangular systems divide as JAX does.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial, reduce

import numpy as np

from gridcert.algebra.expression import ONE, ZERO, Expr, build
from gridcert.algebra.floats.function import to_float
from gridcert.algebra.matrices import solution
from gridcert.model.zeros import without_zero_products
from gridcert.support import limits
from gridcert.support.arrays import Array

_Indices = tuple[int, ...]
_MOST_ROWS_BY_COFACTORS = 3


def _without(indices: _Indices, position: int) -> _Indices:
    return indices[:position] + indices[position + 1 :]


def _alternating_sum(pairs: Sequence[tuple[Expr, Expr]]) -> Expr:
    total = ZERO
    for position, pair in enumerate(pairs):
        total = build("sub" if position % 2 else "add", total, build("mul", *pair))
    return total


class _Minors:
    def __init__(self, matrix: Array) -> None:
        limits.require_at_most(len(matrix), limits.MAX_DETERMINANT_ROWS, "rows in a determinant")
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


def _with_poles(entries: Array, sources: Iterable[Expr]) -> Array:
    """The entries, undefined wherever a source is: a failed factorisation spoils them all."""
    poles = [build("mul", ZERO, each) for each in dict.fromkeys(sources)]
    return entries + reduce(Expr.__add__, poles, ZERO)


def by_cofactors(matrix: Array, right_side: Array) -> list[Expr]:
    minors = _Minors(matrix)
    return [minors.unknown(k, right_side) for k in range(len(matrix))]


def _by_elimination(matrix: Array, right_side: Array) -> list[Expr]:
    """For a constant matrix, whose pivots are constants too."""
    rows, each = list(np.column_stack([matrix, right_side])), partial(np.frompyfunc, nin=2, nout=1)
    less, times, over = (each(partial(build, op)) for op in ("sub", "mul", "div"))
    for k in range(len(rows)):
        best = k + int(np.nan_to_num([abs(to_float(row[k])) for row in rows[k:]]).argmax())
        rows[k], rows[best] = rows[best], rows[k]
        lead = over(rows[k], rows[k][k])
        rows = [lead if j == k else less(row, times(lead, row[k])) for j, row in enumerate(rows)]
    return [row[-1] for row in rows]


def _solved(matrix: Array, right_side: Array) -> tuple[Sequence[Expr], Expr]:
    """The solution, and something that is undefined where the matrix is singular."""
    limits.require_at_most(len(matrix), limits.MAX_MATRIX_ROWS, "coupled rows in a matrix")
    if len(matrix) <= _MOST_ROWS_BY_COFACTORS:
        return by_cofactors(matrix, right_side), build("div", ONE, determinant(matrix))
    if all(entry.constant for entry in matrix.flat):
        found = _by_elimination(matrix, right_side)
    else:
        found = list(solution(list(matrix.flat), list(right_side)))
    return found, found[-1]


def solve(matrix: Array, right_side: Array) -> tuple[Array, list[Array]]:
    """(n, n), (n,) -> (n,), and the matrices of the independent systems that it holds."""
    unknowns, poles = np.empty(len(matrix), dtype=object), list[Expr]()
    blocks: dict[tuple[Expr, ...], Array] = {}
    for block in _blocks(matrix):
        part = matrix[np.ix_(block, block)]
        unknowns[block], pole = _solved(part, right_side[block])
        if tuple(part.flat) not in blocks and len(block) < len(matrix):
            poles.append(pole)
        blocks[tuple(part.flat)] = part
        between = np.delete(matrix[block], block, axis=1)
        poles += [entry for entry in between.flat if not entry.total]  # zero, where it is defined
    return _with_poles(unknowns, poles), list(blocks.values())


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
        factors[batch] = _with_poles(factor, [build("div", ONE, d) for d in factor.diagonal()])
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

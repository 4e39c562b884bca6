"""Determinants and linear systems of expressions, by cofactors.

Elimination would divide by pivots, which can vanish where the matrix is regular. Cofactors need
one division, by the determinant.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from gridcert import limits
from gridcert.arrays import Array
from gridcert.model.expression import ONE, ZERO, Expr, build
from gridcert.model.tracing.zeros import without_zero_products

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


def solve(matrix: Array, right_side: Array) -> Array:
    """(n, n), (n,) -> (n,)."""
    solution = np.empty(len(matrix), dtype=object)
    for block in _blocks(matrix):
        minors = _Minors(matrix[np.ix_(block, block)])
        solution[block] = [minors.unknown(k, right_side[block]) for k in range(len(block))]
    return solution

"""Well-conditioned bases for the polynomials and splines that the search looks for."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg.blas import dtrmm
from scipy.linalg.lapack import dgeqrt, dtrtri
from scipy.sparse import csr_array

from gridcert.algebra.bsplines import ORDER
from gridcert.algebra.floats.splines import control_weights
from gridcert.algebra.monomials import Monomials, unit
from gridcert.algebra.spline import Spline
from gridcert.support.arrays import Array

# In blocks of so many columns, a tall matrix takes half as long as with NumPy's `qr`.
_QR_BLOCK = 16


# A few points for each term fix a polynomial. A small family gets more, as they cost nothing.
_POINTS_FOR_EACH_TERM, _MORE_POINTS = 4, 100


@dataclass(frozen=True)
class Family:
    """Polynomials in `terms`, times B-splines over `pieces` of the first axis if that is set."""

    terms: Monomials
    pieces: int | None = None

    @property
    def size(self) -> int:
        return len(self.terms) * (self.pieces + ORDER if self.pieces else 1)

    def thinned(self, points: Array) -> Array:
        """Just enough of the points to tell its functions apart."""
        wanted = _POINTS_FOR_EACH_TERM * self.size + _MORE_POINTS
        return points[:: 1 + len(points) // wanted]

    def design(self, points: Array, axis: int | None = None) -> Any:
        """(N, size): each function, or its derivative along an axis. Sparse if in pieces."""
        if axis is None:
            return self._in_pieces(points, self.terms.values(np.ascontiguousarray(points.T)))
        return self.rates(points, np.eye(1, axis + 1, axis))

    def rates(self, points: Array, field: Array) -> Any:
        """The same for time derivatives along a field of the first coordinates."""
        values = self.terms.values(np.ascontiguousarray(points.T))
        table = np.zeros(values.shape)
        for axis, speed in enumerate(np.ascontiguousarray(field.T)):
            if not speed.any():
                continue
            rows, lowered, factors = self.terms.derivative(unit(points.shape[1], axis))
            multiples = np.outer(np.arange(factors.max(initial=0) + 1), speed)
            for row, low, factor in zip(rows, lowered, factors.astype(int), strict=True):
                table[row] += values[low] * multiples[factor]
        across = self._in_pieces(points, table)
        if self.pieces is None or not field[:, 0].any():
            return across
        return across + self._in_pieces(points, values * field[:, 0], derivative=1)

    def _in_pieces(self, points: Array, table: Array, derivative: int = 0) -> Any:
        """(terms, N) -> (N, size): times each B-spline, or its derivative, if there are any."""
        if self.pieces is None:
            return table.T
        weights = control_weights(points[:, 0], self.pieces, derivative)
        data = weights.data.reshape(len(points), -1, 1) * table.T[:, None]
        columns = weights.indices[:, None] * len(table) + np.arange(len(table))
        layout = data.ravel(), columns.ravel(), weights.indptr * len(table)
        return csr_array(layout, shape=(len(points), self.size))


# The conditions use slopes as well as values, so a function's size counts its slopes by this much.
_ROUGHNESS = 0.1
# This bounds the monomial coefficients of a basis function, and with them its rounding.
_RIDGE = 1e-7


class Basis:
    """A family's functions, mixed so that a vector's length is its function's size on K."""

    def __init__(self, family: Family, points: Array) -> None:
        self.family = family
        self._mix: Array | None = None  # B-splines are well conditioned and sparse as they are
        if family.pieces is None:
            some = family.thinned(points)
            slopes = [_ROUGHNESS * family.design(some, axis) for axis in range(some.shape[1])]
            rows = np.vstack([family.design(some), *slopes]) / np.sqrt(max(len(some), 1))
            rows = np.vstack([rows, _RIDGE * np.eye(family.size)])
            triangle = np.triu(dgeqrt(min(family.size, _QR_BLOCK), rows)[0][: family.size])
            self._mix = dtrtri(triangle)[0]

    @property
    def size(self) -> int:
        return self.family.size

    @property
    def norm(self) -> float:
        """The size on K of a function whose coefficients have length 1."""
        return 1.0 if self.family.pieces is None else (self.family.pieces + ORDER) ** -0.5

    def _mixed(self, design: Array) -> Array:
        """It overwrites the design."""
        if self._mix is None:
            return design
        return np.asarray(dtrmm(1.0, self._mix, design, side=1, overwrite_b=True))

    def values(self, points: Array) -> Array:
        return self._mixed(self.family.design(points))

    def rates(self, points: Array, field: Array) -> Array:
        return self._mixed(self.family.rates(points, field))

    def spline(self, coefficients: Array) -> Spline:
        """From (outputs * size,) coefficients, one output after another."""
        table = coefficients.reshape(-1, self.size).T
        table = table if self._mix is None else self._mix @ table
        terms = self.family.terms
        return Spline(terms, table.reshape(self.size // len(terms), len(terms), table.shape[1]))


def lay_out(sizes: list[int]) -> list[slice]:
    """Consecutive ranges of the unknowns."""
    ends = np.cumsum([0, *sizes]).tolist()
    return [slice(start, stop) for start, stop in zip(ends, ends[1:], strict=False)]

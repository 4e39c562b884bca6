"""Polynomials on the cube [-1, 1]^d, optionally in smoothly joined pieces along the first axis."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from gridcert.algebra.expression import ZERO, Expr, node
from gridcert.algebra.monomials import Exponent, Monomials, unit
from gridcert.support.arrays import Array

if TYPE_CHECKING:
    from scipy.sparse import csr_array

ORDER = 5  # pieces are quintic, and join with four continuous derivatives


def _piece_basis() -> Array:
    """Row j: the j-th uniform B-spline over one piece, in powers of t in [-1, 1]."""
    whole = [
        [
            sum(
                (-1) ** i
                * math.comb(ORDER + 1, i)
                * math.comb(ORDER, k)
                * (2 * (ORDER - j - i) + 1) ** (ORDER - k)
                for i in range(ORDER - j + 1)
            )
            for k in range(ORDER + 1)
        ]
        for j in range(ORDER + 1)
    ]
    return np.array(whole) / (math.factorial(ORDER) * 2**ORDER)


PIECE_BASIS = _piece_basis()


def locate(first: Array, pieces: int) -> tuple[Array, Array]:
    """Each value's piece, and that piece's middle. The end pieces extend beyond the cube."""
    piece = np.clip(np.nan_to_num((first + 1) * (pieces / 2)), 0, pieces - 1).astype(int)
    return piece, (2 * piece + 1) / pieces - 1


def control_weights(first: Array, pieces: int, derivative: int = 0) -> csr_array:
    """(N,) -> (N, pieces + ORDER): the B-splines, or a derivative of them."""
    from scipy.sparse import csr_array  # reading a config must not wait for SciPy

    piece, middle = locate(first, pieces)
    basis = np.polynomial.polynomial.polyder(PIECE_BASIS.T, derivative, scl=pieces)
    values = np.vander((first - middle) * pieces, len(basis), increasing=True) @ basis
    columns, starts = piece[:, None] + np.arange(ORDER + 1), (ORDER + 1) * np.arange(len(first) + 1)
    return csr_array((values.ravel(), columns.ravel(), starts), shape=(len(first), pieces + ORDER))


def blend(weights: csr_array, controls: Array) -> Array:
    """(N, controls) and (controls, ...) -> (N, ...)."""
    return (weights @ controls.reshape(len(controls), -1)).reshape(-1, *controls.shape[1:])


@dataclass(frozen=True, eq=False)
class Spline:
    """`sum B_i(y[0]) * monomial_j(y) * coefficients[i, j, :]`.

    With one row of coefficients, B is 1 and this is a plain polynomial. Otherwise B are uniform
    B-splines over a power of two of pieces, and the monomials leave out y[0].
    """

    terms: Monomials
    coefficients: Array  # (controls, terms, outputs)

    def __post_init__(self) -> None:
        if self.coefficients.ndim != 3 or self.coefficients.shape[1] != len(self.terms):
            raise ValueError("there must be one coefficient for each monomial")
        if self.piecewise and (self.pieces < 1 or self.pieces & (self.pieces - 1)):
            raise ValueError("the number of pieces must be a power of two")
        if self.piecewise and self.terms.exponents[:, 0].any():
            raise ValueError("a spline's monomials must leave out its first variable")

    @property
    def piecewise(self) -> bool:
        return len(self.coefficients) != 1

    @property
    def pieces(self) -> int:
        return len(self.coefficients) - ORDER if self.piecewise else 1

    @property
    def outputs(self) -> int:
        return self.coefficients.shape[2]

    def split(self, order: Exponent) -> tuple[int, Exponent]:
        """The parts of a derivative that fall on the B-splines, and on the monomials."""
        return (order[0], (0, *order[1:])) if self.piecewise else (0, order)

    def expressions(self, args: Sequence[Expr], *axes: int) -> Array:
        """The outputs, differentiated along the given axes, as expressions."""
        order = unit(len(args), *axes)
        rows = self.terms.derivative(self.split(order)[1])[0]
        used: Any = self.coefficients[:, rows].any(axis=(0, 1))
        whole = node("spline", args, self)
        items = [node("item", [whole], (k, order)) if used[k] else ZERO for k in range(len(used))]
        return np.array(items, dtype=object)

    def at(self, points: Array) -> SplineValues:
        return SplineValues(self, points)


class SplineValues:
    """A spline at (N, d) points in floating point. Derivatives are computed when asked for."""

    def __init__(self, spline: Spline, points: Array) -> None:
        self._spline, self._first = spline, points[:, 0]
        self._monomials = spline.terms.values(points.T)
        self._blended: dict[int, Array] = {}
        self._results: dict[Exponent, Array] = {}

    def along(self, *axes: int) -> Array:
        """(N, outputs): the value, differentiated along the given axes."""
        return self._derivative(unit(self._spline.terms.dimension, *axes))

    def __getitem__(self, key: tuple[int, Exponent]) -> Array:
        return self._derivative(key[1])[:, key[0]]

    def _derivative(self, order: Exponent) -> Array:
        if order not in self._results:
            spline = self._spline
            on_pieces, on_monomials = spline.split(order)
            rows, lowered, factors = spline.terms.derivative(on_monomials)
            basis = np.zeros_like(self._monomials)
            basis[rows] = self._monomials[lowered] * factors[:, None]
            if spline.piecewise:
                self._results[order] = (basis.T[:, None] @ self._blend(on_pieces))[:, 0]
            else:
                self._results[order] = basis.T @ spline.coefficients[0]
        return self._results[order]

    def _blend(self, derivative: int) -> Array:
        if derivative not in self._blended:
            weights = control_weights(self._first, self._spline.pieces, derivative)
            self._blended[derivative] = blend(weights, self._spline.coefficients)
        return self._blended[derivative]


def invert(matrices: Array) -> Array:
    """Inverses of (N, n, n) matrices; NaN for those that have none."""
    with np.errstate(all="ignore"):
        sign, size = np.linalg.slogdet(matrices)
    usable = ((sign != 0) & np.isfinite(size))[:, None, None]
    return np.where(
        usable, np.linalg.inv(np.where(usable, matrices, np.eye(matrices.shape[1]))), np.nan
    )


@dataclass(frozen=True, eq=False)
class Preimage:
    """The y with `spline(y) = x`, for a square spline, that Newton's method finds from `guess`."""

    spline: Spline
    guess: float  # of y[0]; the other coordinates start from zero

    @cached_property
    def _start(self) -> Array:
        return np.eye(1, self.spline.outputs) * self.guess

    def solve(self, targets: Array, start: Array | None = None) -> Array:
        """(N, n) -> (N, n), in floating point; NaN where the method does not converge."""
        found = np.array(np.broadcast_to(self._start if start is None else start, targets.shape))
        pending = np.arange(len(found))
        with np.errstate(all="ignore"):
            for _ in range(20):
                values = self.spline.at(found[pending])
                slopes = np.stack([values.along(axis) for axis in range(found.shape[1])], axis=2)
                step = np.einsum("nij,nj->ni", invert(slopes), targets[pending] - values.along())
                length = np.abs(step).max(axis=1)
                found[pending] += step / np.maximum(length / 2, 1)[:, None]
                lost = ~(np.abs(found[pending]).max(axis=1) < 6)
                found[pending[lost]] = np.nan
                pending = pending[(length > 1e-8) & ~lost]
                if not len(pending):
                    break
        found[pending] = np.nan
        return found

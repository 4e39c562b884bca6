"""Splines and their preimages, in plain floating point."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Protocol

import numpy as np

from gridcert.algebra.bsplines import ORDER, PIECE_BASIS
from gridcert.algebra.monomials import Exponent, Monomials, unit
from gridcert.support.arrays import Array

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class SplineLike(Protocol):
    """What is read of a `Spline`."""

    @property
    def terms(self) -> Monomials: ...
    @property
    def coefficients(self) -> Array: ...
    @property
    def piecewise(self) -> bool: ...
    @property
    def pieces(self) -> int: ...
    def split(self, order: Exponent) -> tuple[int, Exponent]: ...


def _locate(first: Array, pieces: int) -> tuple[Array, Array]:
    """Each value's piece, and that piece's middle. The end pieces extend beyond the cube."""
    piece = np.clip(np.nan_to_num((first + 1) * (pieces / 2)), 0, pieces - 1).astype(int)
    return piece, (2 * piece + 1) / pieces - 1


def control_weights(first: Array, pieces: int, derivative: int = 0) -> csr_array:
    """(N,) -> (N, pieces + ORDER): the B-splines, or a derivative of them."""
    from scipy.sparse import csr_array  # reading a config must not wait for SciPy

    piece, middle = _locate(first, pieces)
    basis = np.polynomial.polynomial.polyder(PIECE_BASIS.T, derivative, scl=pieces)
    values = np.vander((first - middle) * pieces, len(basis), increasing=True) @ basis
    columns, starts = piece[:, None] + np.arange(ORDER + 1), (ORDER + 1) * np.arange(len(first) + 1)
    return csr_array((values.ravel(), columns.ravel(), starts), shape=(len(first), pieces + ORDER))


def blend(weights: csr_array, controls: Array) -> Array:
    """(N, controls) and (controls, ...) -> (N, ...)."""
    blended = weights @ controls.reshape(len(controls), -1)
    return blended.reshape(len(blended), *controls.shape[1:])


class SplineValues:
    """A spline at (N, d) points in floating point. Derivatives are computed when asked for."""

    def __init__(self, spline: SplineLike, points: Array) -> None:
        self._spline, self._first = spline, points[:, 0]
        self._monomials = spline.terms.values(np.ascontiguousarray(points.T))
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
            if spline.piecewise:
                basis = (self._monomials[lowered] * factors[:, None]).T
                whole = len(rows) == len(spline.terms)  # which saves a copy
                table = self._blend(on_pieces)[:, slice(None) if whole else rows]
                self._results[order] = np.einsum("nt,nto->no", basis, table)
            else:
                table = np.zeros(spline.coefficients.shape[1:])
                table[lowered] = spline.coefficients[0, rows] * factors[:, None]
                self._results[order] = self._monomials.T @ table
        return self._results[order]

    def _blend(self, derivative: int) -> Array:
        if derivative not in self._blended:
            weights = control_weights(self._first, self._spline.pieces, derivative)
            self._blended[derivative] = blend(weights, self._spline.coefficients)
        return self._blended[derivative]


def invert(matrices: Array) -> Array:
    """Inverses of (N, n, n) matrices; NaN for those that have none."""
    with suppress(np.linalg.LinAlgError):  # nearly always, all of them have one
        if np.isfinite(matrices).all():
            return np.linalg.inv(matrices)
    with np.errstate(all="ignore"):
        sign, size = np.linalg.slogdet(matrices)
    usable = ((sign != 0) & np.isfinite(size))[:, None, None]
    return np.where(
        usable, np.linalg.inv(np.where(usable, matrices, np.eye(matrices.shape[1]))), np.nan
    )


def newton(spline: SplineLike, targets: Array, start: Array) -> Array:
    """(N, d) -> (N, d): preimages, or NaN if not found. Columns beyond the outputs stay."""
    found, size = np.array(np.broadcast_to(start, targets.shape)), spline.coefficients.shape[2]
    found[:, size:], targets = targets[:, size:], targets[:, :size]
    pending = np.arange(len(found))
    with np.errstate(all="ignore"):
        for _ in range(20):
            values = SplineValues(spline, found[pending])
            slopes = np.stack([values.along(axis) for axis in range(size)], axis=2)
            step = np.einsum("nij,nj->ni", invert(slopes), targets[pending] - values.along())
            length = np.abs(step).max(axis=1)
            found[pending, :size] += step / np.maximum(length / 2, 1)[:, None]
            lost = ~(np.abs(found[pending]).max(axis=1) < 6)
            found[pending[lost]] = np.nan
            pending = pending[(length > 1e-8) & ~lost]
            if not len(pending):
                break
    found[pending] = np.nan
    return found

"""Splines and their preimages, in plain floating point."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Protocol

import numpy as np

from gridcert.algebra.bsplines import ORDER, PIECE_BASIS
from gridcert.algebra.floats.spline_machine import PiecewiseTable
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


def table_of(spline: SplineLike, orders: tuple[Exponent, ...]) -> Callable[[Array], Array]:
    """These derivatives of a spline, as a function from (N, d) to (N, orders, outputs)."""
    terms, coefficients = spline.terms, spline.coefficients
    if spline.piecewise:
        return PiecewiseTable(terms, coefficients, orders)
    table = np.zeros((len(terms), len(orders), coefficients.shape[2]))
    for index, order in enumerate(orders):
        rows, lowered, factors = terms.derivative(order)
        table[lowered, index] = coefficients[0, rows] * factors[:, None]

    def at(points: Array) -> Array:
        values = terms.values(np.ascontiguousarray(points.T)).T @ table.reshape(len(terms), -1)
        return values.reshape(len(points), *table.shape[1:])

    return at


def with_slopes(spline: SplineLike, axes: int) -> Callable[[Array], Array]:
    """The table of a spline's value, and then of its slopes along the first so many axes."""
    size = spline.terms.dimension
    return table_of(spline, (unit(size), *(unit(size, axis) for axis in range(axes))))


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
    pending, table = np.arange(len(found)), with_slopes(spline, size)
    with np.errstate(all="ignore"):
        for _ in range(20):
            values = table(found[pending])
            step = np.einsum("nji,nj->ni", invert(values[:, 1:]), targets[pending] - values[:, 0])
            length = np.abs(step).max(axis=1)
            found[pending, :size] += step / np.maximum(length / 2, 1)[:, None]
            lost = ~(np.abs(found[pending]).max(axis=1) < 6)
            found[pending[lost]] = np.nan
            pending = pending[(length > 1e-8) & ~lost]
            if not len(pending):
                break
    found[pending] = np.nan
    return found

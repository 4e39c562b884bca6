"""Eigenvalues of many small symmetric matrices. One that is not finite has NaN for them.

The kernel is five times as fast as LAPACK on two rows, twice on three, and no faster on more.
"""

from functools import cache

import numpy as np

from gridcert.measuring import numerics as tuning
from gridcert.proof.enclosure.guesses.row_algebra import eigenvectors
from gridcert.proof.kernel.kernel import Kernel
from gridcert.proof.kernel.rows import inputs
from gridcert.support.arrays import Array
from gridcert.support.budget import check_deadline

_MATRICES_AT_ONCE, _MOST_ROWS = 8192, 3


@cache
def _eigen(size: int, with_vectors: bool) -> Kernel:
    rows = [inputs(size, k * size) for k in range(size)]
    values, vectors = zip(*eigenvectors(rows, size.bit_length() + tuning.SPARE_SWEEPS), strict=True)
    return Kernel([*values, *vectors] if with_vectors else values)


def _run(kernel: Kernel, rows: Array) -> Array:
    """In parts, between which the time limit may end the search."""
    found = np.empty((kernel.outputs, rows.shape[1]))
    for start in range(0, rows.shape[1], _MATRICES_AT_ONCE):
        check_deadline()
        part = slice(start, start + _MATRICES_AT_ONCE)
        found[:, part] = kernel(rows[:, part])
    return found


def _by_entry(matrices: Array) -> tuple[Array, Array]:
    """(entries, N) at unit size, so that no square overflows; and the sizes."""
    entries = np.ascontiguousarray(matrices.reshape(len(matrices), matrices.shape[1] ** 2).T)
    sizes = np.abs(entries).max(axis=0) + tuning.TINY
    return entries / sizes, sizes


def _finite(matrices: Array) -> tuple[Array, Array]:
    """With zeros for those that LAPACK would refuse; and NaN for each of those, else zero."""
    check_deadline()
    is_finite = np.asarray(np.isfinite(matrices).all(axis=(1, 2)))
    return np.where(is_finite[:, None, None], matrices, 0), np.where(is_finite, 0, np.nan)


def eigen(matrices: Array) -> tuple[Array, Array]:
    """Of (N, m, m) symmetric matrices: the eigenvalues in any order, and their columns."""
    if matrices.shape[1] > _MOST_ROWS:
        finite, unknown = _finite(matrices)
        values, vectors = np.linalg.eigh(finite)
        return values + unknown[:, None], vectors
    size, (entries, sizes) = matrices.shape[1], _by_entry(matrices)
    found = _run(_eigen(size, True), entries)
    return (found[:size] * sizes).T, found[size:].reshape(size, size, len(matrices)).T


def least_eigenvalue(matrices: Array) -> Array:
    if matrices.shape[1] == 1:
        return matrices[:, 0, 0]
    if matrices.shape[1] > _MOST_ROWS:
        finite, unknown = _finite(matrices)
        return np.asarray(np.linalg.eigvalsh(finite)[:, 0] + unknown)
    entries, sizes = _by_entry(matrices)
    return np.asarray(_run(_eigen(matrices.shape[1], False), entries).min(axis=0) * sizes)

"""Linear algebra on many small matrices. The kernel does it several times as fast as LAPACK."""

from functools import cache

import numpy as np

from gridcert.measuring import numerics as tuning
from gridcert.proof.enclosure.guesses.row_algebra import dot, eigenvectors
from gridcert.proof.enclosure.guesses.solutions import inverse
from gridcert.proof.kernel.kernel import Kernel
from gridcert.proof.kernel.rows import inputs
from gridcert.support.arrays import Array
from gridcert.support.budget import check_deadline

_MATRICES_AT_ONCE = 8192


@cache
def _eigen(size: int, with_vectors: bool) -> Kernel:
    rows = [inputs(size, k * size) for k in range(size)]
    values, vectors = zip(*eigenvectors(rows, size.bit_length() + tuning.SPARE_SWEEPS), strict=True)
    return Kernel([*values, *vectors] if with_vectors else values)


@cache
def _solver(size: int) -> Kernel:
    right = inputs(size, size * size)
    return Kernel(dot(row, right) for row in inverse(list(inputs(size * size))))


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


def eigen(matrices: Array) -> tuple[Array, Array]:
    """Of (N, m, m) symmetric matrices: the eigenvalues in any order, and their columns."""
    size, (entries, sizes) = matrices.shape[1], _by_entry(matrices)
    found = _run(_eigen(size, True), entries)
    return (found[:size] * sizes).T, found[size:].reshape(size, size, len(matrices)).T


def least_eigenvalue(matrices: Array) -> Array:
    if matrices.shape[1] == 1:
        return matrices[:, 0, 0]
    entries, sizes = _by_entry(matrices)
    return np.asarray(_run(_eigen(matrices.shape[1], False), entries).min(axis=0) * sizes)


def solve(matrices: Array, vectors: Array) -> Array:
    """(N, n, n) and (N, n) -> (N, n). It is not finite where a matrix is singular."""
    size = vectors.shape[1]
    rows = np.hstack([matrices.reshape(len(vectors), size * size), vectors]).T
    return _run(_solver(size), rows).T

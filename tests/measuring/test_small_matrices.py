"""Against LAPACK."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gridcert.measuring.small_matrices import eigen, least_eigenvalue, solve


@pytest.mark.parametrize("size", [2, 3, 5, 9])
@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_eigenvalues_and_vectors(size, scale):
    halves = np.random.default_rng(size).normal(size=(50, size, size))
    halves[0], halves[1] = np.eye(size), 0
    matrices = halves + halves.mT
    values, vectors = eigen(matrices * scale)
    assert_allclose(np.sort(values / scale), np.linalg.eigvalsh(matrices), atol=1e-12)
    assert_allclose(matrices @ vectors, vectors * values[:, None] / scale, atol=1e-9)
    assert_allclose(least_eigenvalue(matrices * scale), values.min(axis=1))


def test_solve_pivots_and_marks_a_singular_matrix():
    rng = np.random.default_rng(0)
    matrices, vectors = rng.normal(size=(40, 4, 4)), rng.normal(size=(40, 4))
    matrices[0], matrices[1] = 0, np.eye(4)[::-1]
    found = solve(matrices, vectors)
    assert not np.isfinite(found[0]).any()
    assert_allclose(
        found[1:], np.linalg.solve(matrices[1:], vectors[1:, :, None])[..., 0], rtol=1e-9
    )

"""Against LAPACK."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gridcert.measuring.small_matrices import eigen, least_eigenvalue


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


@pytest.mark.parametrize("size", [2, 5])
def test_a_matrix_that_is_not_finite_has_no_eigenvalues(size):
    matrices = np.array([np.eye(size), np.full((size, size), np.nan)])
    assert_allclose(least_eigenvalue(matrices), [1, np.nan])
    assert np.isnan(eigen(matrices)[0]).all(axis=1).tolist() == [False, True]

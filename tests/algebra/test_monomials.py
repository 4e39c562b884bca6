"""Monomials in floating point, against powers."""

import numpy as np
import pytest

from gridcert.algebra.monomials import monomials, up_to

SETS = [up_to(5, [5, 5, 5]), up_to(4, [0, 1, 4]), up_to(0, [0, 0, 0])]


@pytest.mark.parametrize("terms", [*SETS, monomials(tuple(SETS[0].index)[::-1])])
@pytest.mark.parametrize("count", [0, 7, 2000])
def test_values_are_products_of_powers(terms, count):
    coordinates = np.random.default_rng(0).uniform(-1, 1, (3, count))
    expected = (coordinates ** terms.exponents[..., None]).prod(axis=1)
    np.testing.assert_allclose(terms.values(coordinates), expected, rtol=1e-14)

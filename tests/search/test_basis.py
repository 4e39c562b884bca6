"""Bases, against functions that they must hold exactly."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gridcert.algebra.monomials import up_to
from gridcert.search.basis import Basis, Family, lay_out

POINTS, FRESH = np.random.default_rng(0).uniform(-1, 1, (2, 400, 2))
POLYNOMIALS, SPLINES = Family(up_to(5, [5, 5])), Family(up_to(2, [0, 2]), pieces=4)


@pytest.mark.parametrize("family", [POLYNOMIALS, SPLINES])
def test_a_fit_has_the_values_and_rates_of_its_function(family):
    basis, (x, y) = Basis(family, POINTS), POINTS.T
    fit = np.linalg.lstsq(basis.values(POINTS) @ np.eye(basis.size), x**3 * y**2 - y)[0]
    x, y = FRESH.T
    assert_allclose(basis.spline(fit).at(FRESH)[:, 0], x**3 * y**2 - y, atol=1e-9)
    rate = 3 * x**2 * y**2 * y + (2 * x**3 * y - 1) * -x
    assert_allclose(basis.rates(FRESH, np.column_stack([y, -x])) @ fit, rate, atol=1e-8)


@pytest.mark.parametrize("family", [POLYNOMIALS, SPLINES])
def test_the_constant_one_has_size_one(family):
    basis = Basis(family, POINTS)
    fit = np.linalg.lstsq(basis.values(POINTS) @ np.eye(basis.size), np.ones(len(POINTS)))[0]
    assert np.linalg.norm(fit) * basis.norm == pytest.approx(1)


def test_mixing_conditions_the_monomials_of_a_small_region():
    points = 0.5 + POINTS / 4
    assert np.linalg.cond(POLYNOMIALS.design(points)) > 1e4
    assert np.linalg.cond(Basis(POLYNOMIALS, points).values(points)) < 10


def test_unknowns_are_laid_out_in_turn():
    assert lay_out([2, 0, 3]) == [slice(0, 2), slice(2, 2), slice(2, 5)]

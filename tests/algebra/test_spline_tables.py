"""Splines in floating point, against SciPy's B-splines."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline

from gridcert.algebra.bsplines import ORDER
from gridcert.algebra.floats.splines import table_of
from gridcert.algebra.monomials import monomials, up_to
from gridcert.algebra.spline import Spline

ORDERS = ((0, 0, 0), (2, 0, 0), (1, 1, 0), (0, 1, 2), (0, 0, 4), (6, 0, 0))


def textbook(spline, order, points):
    knots = np.arange(-ORDER, spline.pieces + ORDER + 1) * 2 / spline.pieces - 1
    along = BSpline(knots, spline.coefficients, ORDER)(points[:, 0], order[0])
    total = np.zeros((len(points), spline.outputs))
    for row, exponent in enumerate(spline.terms.exponents):
        factors = [
            np.polynomial.Polynomial.basis(exponent[k]).deriv(order[k])(points[:, k])
            for k in (1, 2)
        ]
        total += along[:, row] * np.prod(factors, axis=0)[:, None]
    return total


@pytest.mark.parametrize("pieces", [1, 8])
@pytest.mark.parametrize("outputs", [1, 3, 16, 45])
@pytest.mark.parametrize("degree", [0, 3])
def test_derivatives_agree_within_the_cube_and_beyond_it(pieces, outputs, degree):
    rng = np.random.default_rng(0)
    terms = monomials(tuple(up_to(degree, [0, degree, degree]).index)[::-1])  # in any order
    spline = Spline(terms, rng.normal(size=(pieces + ORDER, len(terms), outputs)))
    points = np.vstack([rng.uniform(-1.2, 1.2, (40, 3)), np.ones(3), -np.ones(3)])
    table = table_of(spline, ORDERS)(points)
    for index, order in enumerate(ORDERS):
        assert_allclose(table[:, index], textbook(spline, order, points), rtol=1e-9, atol=1e-9)


def test_a_point_that_is_not_finite_spoils_no_other():
    spline = Spline(up_to(1, [0, 1]), np.ones((4 + ORDER, 2, 2)))
    values = spline.at(np.array([[np.nan, 0], [0, 1], [np.inf, 0], [-1e300, 0], [0.5, 2]]))
    assert_allclose(values[[1, 4]], [[2, 2], [3, 3]])
    assert not np.isfinite(values[[0, 2]]).any()
    assert spline.at(np.empty((0, 2))).shape == (0, 2)

"""Polynomials that follow some smooth function over the ranges."""

from collections.abc import Callable
from functools import cache
from itertools import product

import numpy as np

from gridcert.algebra.monomials import up_to
from gridcert.certificates.on_section import values_of
from gridcert.proof.basin.frames import OverRanges
from gridcert.support.arrays import Array

_DEGREES = (1, 2, 4, 8, 16)  # each has the points of the one before
_MOST_POINTS = 130
_NEARLY_EXACT = 1e-5  # of a fit at the next one's points. That one's error is about its square


def polynomial_of(exponents: Array, coefficients: Array) -> OverRanges:
    return OverRanges(*(tuple(map(tuple, each.tolist())) for each in (exponents, coefficients)))


def fit(points: Array, values: Array, degree: int) -> OverRanges:
    """From (N, ranges) and (N, size), by least squares."""
    if not points.shape[1]:
        return polynomial_of(points, values)
    terms = up_to(degree, [degree] * points.shape[1])
    return polynomial_of(terms.exponents, np.linalg.lstsq(terms.values(points.T).T, values)[0])


def sampled(
    function: Callable[[Array], Array], ranges: int, scales: Array
) -> tuple[Array, Array, int]:
    """Chebyshev's points, the function's values there, and the degree that those call for."""
    at, last = cache(lambda place: function(np.array(place))), None
    for degree in [d for d in _DEGREES if d == 1 or (d + 1) ** ranges <= _MOST_POINTS]:
        line = np.sin(np.pi * np.linspace(-0.5, 0.5, degree + 1)).round(14).tolist()
        places = list(product(line, repeat=ranges))
        points, values = np.array(places), np.array(list(map(at, places)))
        if last and (np.abs(values_of(last, points) - values) <= _NEARLY_EXACT * scales).all():
            break
        last = fit(points, values, degree)
    return points, values, degree

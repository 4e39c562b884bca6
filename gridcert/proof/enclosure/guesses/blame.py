"""Which axes of a cell make a model wide."""

from functools import cache

import numpy as np

from gridcert.proof.enclosure.guesses.row_algebra import finite, total
from gridcert.proof.enclosure.taylor import Space, Taylor
from gridcert.proof.kernel.routine import routine
from gridcert.proof.kernel.rows import Bilinear, Rows, is_finite, where

_FOR_UNDEFINED = 1e30


@cache
def _shares(space: Space, count: int) -> Bilinear:
    exponents, degrees = space.terms.exponents[:count], space.terms.degrees
    terms = [(k, row, 0, exponents[row, k] / degrees[row]) for row, k in np.argwhere(exponents)]
    return Bilinear(space.dimension, terms)


@routine
def widths(model: Taylor, price_of_error: float = 1.0) -> Rows:
    """What each axis adds to its variation and its remainder."""
    varied = _shares(model.space, model.count)(abs(model.coefficients))
    return varied + model.errors[1:] * price_of_error


def normalised(parts: Rows) -> Rows:
    return parts / (total(parts) + 1e-300)


@routine
def shares(*models: Taylor) -> Rows:
    """Each axis's share in the width of the models."""
    first, *rest = (finite(widths(each, 2.0)) for each in models)
    return normalised(sum(rest, first))


def of_fallback(argument: Taylor, radius: Rows) -> Rows:
    """For an interval that stands in for a function of the argument."""
    return normalised(widths(argument)) * where(is_finite(radius), radius, _FOR_UNDEFINED)

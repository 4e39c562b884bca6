"""Power series of Taylor models, and the two functions that need nothing else."""

import math
from collections.abc import Sequence
from functools import cache

from gridcert.proof.enclosure.guesses.blame import of_fallback
from gridcert.proof.enclosure.taylor import Space, Taylor
from gridcert.proof.kernel.instructions import EPSILON, INFLATION
from gridcert.proof.kernel.routine import routine
from gridcert.proof.kernel.rows import (
    Operand,
    Rows,
    as_rows,
    each_row,
    is_finite,
    product,
    stack,
    where,
)


@cache
def ratio(space: Space, top: float, bottom: int) -> Taylor:
    return space.constant(top / bottom, EPSILON * abs(top / bottom))


def tail(radius: Rows, order: int) -> Rows:
    """`radius ^ (order + 1)`."""
    return product([radius] * (order + 1))


def series(x: Taylor, coefficients: Sequence[Taylor], tail: Operand = 0.0) -> Taylor:
    total = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total.widened(tail, like=x)


def or_else(
    model: Taylor, keep: Rows, middle: Operand, radius: Operand, argument: Taylor
) -> Taylor:
    """The model where `keep` holds; elsewhere the interval `middle ± radius`.

    Where the argument is undefined, so is the result.
    """
    defined = is_finite(argument.magnitude)
    keep, radius = keep & defined, where(defined, radius, math.inf)
    centre = where(keep, model.centre, where(is_finite(radius), middle, 0.0))
    coefficients = stack([centre, where(keep, model.coefficients, 0.0)[1:]])
    errors = stack([radius, of_fallback(argument, radius)])
    return model.space.model(coefficients, where(keep, model.errors, errors))


def order_for(x: Taylor) -> int:
    """A constant needs only the first term of a series."""
    return x.space.order if x.degree else 0


def _over_centre(x: Taylor) -> Taylor:
    inverse = 1 / x.centre
    return x.space.constant(inverse, EPSILON * abs(inverse))


def near_one(x: Taylor, coefficients: Sequence[Taylor]) -> tuple[Taylor, Rows]:
    """A series in q = x / centre - 1 with no coefficient above 1, and where it converges."""
    q = x.offset() * _over_centre(x)
    reach = q.deviation
    return series(q, coefficients, tail(reach, len(coefficients) - 1) / (1 - reach)), reach < 0.9


def reciprocal(x: Taylor) -> Taylor:
    if x.reciprocal is None:
        x.reciprocal = _reciprocal(x, 0.5 / as_rows(x.clearance))  # infinite if there is none
    return x.reciprocal


@routine
def _reciprocal(x: Taylor, half: Rows) -> Taylor:
    """The form of x may show that the result is no larger than twice `half`."""
    signs = [ratio(x.space, (-1) ** k, 1) for k in range(order_for(x) + 1)]
    model, converges = near_one(x, signs)
    model = model * _over_centre(x)
    keep = converges & (model.remainder < half)
    return or_else(model, keep, half * x.sign, half * INFLATION, x).signed(x.sign)


@routine
def sqrt(x: Taylor) -> Taylor:
    binomials = [
        ratio(x.space, (-1) ** (k + 1) * math.comb(2 * k, k), 4**k * (2 * k - 1))
        for k in range(order_for(x) + 1)
    ]
    model, converges = near_one(x, binomials)
    root = each_row("sqrt", x.centre)
    model = model * x.space.constant(root, EPSILON * root)
    return or_else(model, converges & (x.centre > 0), 0.0, math.inf, x)

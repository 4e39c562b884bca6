"""Taylor models of elementary functions.

NumPy promises no error bound for these, so their values at the cells' centres come from Arb.
Each function is a series in its argument's offset from the centre, plus a bound on the tail.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from flint import arb
from numpy.polynomial import Polynomial

from gridcert.algebra.constants import ball_to_floats, precision
from gridcert.proof.enclosure.taylor import EPSILON, INFLATION, Taylor
from gridcert.support.arrays import Array

_BLAME_FOR_UNDEFINED = 1e30
_DOUBLE_BITS = 53
_EXP_RANGE = 700.0  # exp stays a normal double within it


def _from_arb(function: Callable[[Any], Any], arguments: Array) -> tuple[Array, Array]:
    """Values, and bounds on their errors."""
    distinct, position = np.unique(arguments, return_inverse=True)
    with precision(_DOUBLE_BITS):
        table = np.array([ball_to_floats(function(arb(x))) for x in distinct.tolist()])
    table[~np.isfinite(distinct)] = np.nan
    return table[position, 0], table[position, 1]


def _exp_above(arguments: Array) -> Array:
    """An upper bound on exp, within a factor of 4. It also covers a rounded argument."""
    powers = np.ceil(np.clip(arguments, -_EXP_RANGE, 2 * _EXP_RANGE) / math.log(2)) + 1
    return np.where(np.isnan(powers), np.nan, np.ldexp(1.0, np.nan_to_num(powers).astype(int)))


def _tail(radius: Array, order: int) -> Array:
    """`radius ^ (order + 1)`, without trusting `pow`."""
    return np.prod([radius] * (order + 1), axis=0)


def _series(x: Taylor, coefficients: Sequence[Taylor], tail: Array) -> Taylor:
    total = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total.widened(tail, like=x)


def _ratio(x: Taylor, top: float, bottom: int) -> Taylor:
    return x.space.constant(top / bottom, EPSILON * abs(top / bottom))


def _over_centre(x: Taylor) -> Taylor:
    inverse = 1 / x.centre
    return x.space.constant(inverse, EPSILON * np.abs(inverse))


def _or_else(model: Taylor, keep: Array, middle: Any, radius: Any, argument: Taylor) -> Taylor:
    """The model where `keep` holds; elsewhere the interval `middle ± radius`.

    Where the argument is undefined, so is the result.
    """
    defined = np.isfinite(argument.deviation + argument.centre)
    keep = keep & defined
    if keep.all():
        return model
    radius = np.where(defined, radius, np.inf)
    coefficients = np.where(keep, model.coefficients, 0.0)
    coefficients[0] = np.where(keep, model.centre, np.where(np.isfinite(radius), middle, 0.0))
    blame = argument.variation + argument.errors
    errors = np.fmin(radius, _BLAME_FOR_UNDEFINED) * blame / (blame[1:].sum(axis=0) + 1e-300)
    errors[0] = radius
    return Taylor(model.space, coefficients, np.where(keep, model.errors, errors))


def _near_one(x: Taylor, coefficients: Sequence[Taylor]) -> tuple[Taylor, Array]:
    """A series in q = x / centre - 1 with no coefficient above 1, and where it converges."""
    q = x.offset() * _over_centre(x)
    reach = q.deviation
    return _series(q, coefficients, _tail(reach, x.space.order) / (1 - reach)), reach < 0.9


def reciprocal(x: Taylor) -> Taylor:
    if "reciprocal" not in x.memo:
        series, converges = _near_one(
            x, [_ratio(x, (-1) ** k, 1) for k in range(x.space.order + 1)]
        )
        half = 0.5 / x.clearance if x.sign and x.clearance else np.inf
        model = series * _over_centre(x)
        model = _or_else(
            model, converges & (model.remainder < half), x.sign * half, half * INFLATION, x
        )
        x.memo["reciprocal"] = model.signed(x.sign)
    return x.memo["reciprocal"]


def sqrt(x: Taylor) -> Taylor:
    binomials = [
        _ratio(x, (-1) ** (k + 1) * math.comb(2 * k, k), 4**k * (2 * k - 1))
        for k in range(x.space.order + 1)
    ]
    series, converges = _near_one(x, binomials)
    model = series * x.space.constant(*_from_arb(arb.sqrt, x.centre))
    return _or_else(model, converges & (x.centre > 0), 0.0, np.inf, x)


def log(x: Taylor) -> Taylor:
    terms = [_ratio(x, (-1) ** (k + 1), k) for k in range(1, x.space.order + 1)]
    model, converges = _near_one(x, [x.space.constant(*_from_arb(arb.log, x.centre)), *terms])
    return _or_else(model, converges & (x.centre > 0), 0.0, np.inf, x)


def exp(x: Taylor) -> Taylor:
    order, reach = x.space.order, x.deviation
    terms = [_ratio(x, 1, math.factorial(k)) for k in range(order + 1)]
    tail = _exp_above(reach) * _tail(reach, order) / math.factorial(order + 1)
    model = _series(x.offset(), terms, tail) * x.space.constant(*_from_arb(arb.exp, x.centre))
    half = np.minimum(_exp_above(x.centre + reach), 1.0 if x.sign < 0 else np.inf) / 2
    return _or_else(model, model.remainder < half, half, half, x).signed(1)


def _sine(x: Taylor, quarter_turns: int) -> Taylor:
    if "sine" not in x.memo:
        x.memo["sine"] = [_from_arb(arb.sin, x.centre), _from_arb(arb.cos, x.centre)]
    order, terms = x.space.order, []
    for k in range(order + 1):
        turns = k + quarter_turns
        sign = _ratio(x, (-1) ** (turns // 2), math.factorial(k))
        terms.append(x.space.constant(*x.memo["sine"][turns % 2]) * sign)
    model = _series(x.offset(), terms, _tail(x.deviation, order) / math.factorial(order + 1))
    return _or_else(model, model.remainder < 1, 0.0, 1.0, x)


def sin(x: Taylor) -> Taylor:
    return _sine(x, 0)


def cos(x: Taylor) -> Taylor:
    return _sine(x, 1)


def tan(x: Taylor) -> Taylor:
    return sin(x) * reciprocal(cos(x))


def tanh(x: Taylor) -> Taylor:
    # With T = tanh(x), the k-th derivative is (1 - T^2) * factor_k(T), and 1 - T^2 < 4 exp(-2|x|).
    order, reach = x.space.order, x.deviation
    value = x.space.constant(*_from_arb(arb.tanh, x.centre))
    slope = x.space.constant(1.0) - value * value
    factor, terms = Polynomial([1.0]), [value]
    for k in range(1, order + 1):
        scaled = [_ratio(x, each, math.factorial(k)) for each in map(float, factor.coef)]
        terms.append(slope * _series(value, scaled, np.zeros(1)))
        factor = (factor * Polynomial([1, 0, -1])).deriv()
    nearest = np.abs(x.centre) - reach
    gap = np.minimum(1, 4 * _exp_above(-2 * nearest))  # also bounds 1 - |T|
    tail = gap * np.abs(factor.coef).sum() * _tail(reach, order) / math.factorial(order + 1)
    model = _series(x.offset(), terms, tail)
    return _or_else(model, model.remainder < gap, np.sign(x.centre) * (gap < 1), gap, x)


def atan(x: Taylor) -> Taylor:
    # atan(x) = atan(c) + atan((x - c) / (1 + c x)) while 1 + c x > 0. A finite reciprocal shows
    # that it has the sign of its centre, 1 + c^2.
    order, constant = x.space.order, x.space.constant
    below = constant(1.0) + constant(x.centre) * x
    turn = x.offset() * reciprocal(below)
    terms = [_ratio(x, (-1) ** (k // 2) * (k % 2), k) for k in range(1, order + 1)]
    tail = _tail(turn.size + turn.remainder, order) / (order + 1)
    model = _series(turn, [constant(*_from_arb(arb.atan, x.centre)), *terms], tail)
    return _or_else(model, model.remainder < 1, 0.0, 1.571, x)

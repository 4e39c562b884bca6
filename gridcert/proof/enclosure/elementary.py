"""Taylor models of elementary functions.

Each is a series in its argument's offset from the centre, plus a bound on the tail.
"""

import math

from numpy.polynomial import Polynomial

from gridcert.proof.enclosure import at_points
from gridcert.proof.enclosure.at_points import exp_above
from gridcert.proof.enclosure.series import near_one, or_else, ratio, reciprocal, series, sqrt, tail
from gridcert.proof.enclosure.taylor import Taylor
from gridcert.proof.kernel.routine import routine
from gridcert.proof.kernel.rows import minimum, where


def _constant(x: Taylor, ball: Taylor) -> Taylor:
    return x.space.constant(ball.centre, ball.remainder)


@routine
def log(x: Taylor) -> Taylor:
    terms = [ratio(x.space, (-1) ** (k + 1), k) for k in range(1, x.space.order + 1)]
    model, converges = near_one(x, [_constant(x, at_points.log(x.centre)), *terms])
    return or_else(model, converges & (x.centre > 0), 0.0, math.inf, x)


@routine
def exp(x: Taylor) -> Taylor:
    order, reach = x.space.order, x.deviation
    terms = [ratio(x.space, 1, math.factorial(k)) for k in range(order + 1)]
    beyond = exp_above(reach) * tail(reach, order) / math.factorial(order + 1)
    model = series(x.offset(), terms, beyond) * _constant(x, at_points.exp(x.centre))
    half = minimum(exp_above(x.centre + reach), 1.0 if x.sign < 0 else math.inf) / 2
    return or_else(model, model.remainder < half, half, half, x).signed(1)


@routine
def _sine(x: Taylor, quarter_turns: int) -> Taylor:
    at_centre = [_constant(x, each) for each in at_points.sine_and_cosine(x.centre)]
    order, terms = x.space.order, []
    for k in range(order + 1):
        turns = k + quarter_turns
        sign = ratio(x.space, (-1) ** (turns // 2), math.factorial(k))
        terms.append(at_centre[turns % 2] * sign)
    model = series(x.offset(), terms, tail(x.deviation, order) / math.factorial(order + 1))
    return or_else(model, model.remainder < 1, 0.0, 1.0, x)


def sin(x: Taylor) -> Taylor:
    return _sine(x, 0)


def cos(x: Taylor) -> Taylor:
    return _sine(x, 1)


def tan(x: Taylor) -> Taylor:
    return sin(x) * reciprocal(cos(x))


@routine
def tanh(x: Taylor) -> Taylor:
    # With T = tanh(x), the k-th derivative is (1 - T^2) * factor_k(T), and 1 - T^2 < 4 exp(-2|x|).
    order, reach = x.space.order, x.deviation
    value = _constant(x, at_points.tanh(x.centre))
    slope = x.space.constant(1.0) - value * value
    factor, terms = Polynomial([1.0]), [value]
    for k in range(1, order + 1):
        scaled = [ratio(x.space, each, math.factorial(k)) for each in map(float, factor.coef)]
        terms.append(slope * series(value, scaled))
        factor = (factor * Polynomial([1, 0, -1])).deriv()
    nearest = abs(x.centre) - reach
    gap = minimum(4 * exp_above(-2 * nearest), 1.0)  # also bounds 1 - |T|
    beyond = (
        gap
        * sum(abs(float(c)) for c in factor.coef)
        * tail(reach, order)
        / math.factorial(order + 1)
    )
    model = series(x.offset(), terms, beyond)
    return or_else(model, model.remainder < gap, where(x.centre > 0, 1.0, -1.0) * (gap < 1), gap, x)


@routine
def atan(x: Taylor) -> Taylor:
    # atan(x) = atan(c) + atan((x - c) / (1 + c x)) while 1 + c x > 0. A finite reciprocal shows
    # that it has the sign of its centre, 1 + c^2.
    order, constant = x.space.order, x.space.constant
    below = constant(1.0) + constant(x.centre) * x
    turn = x.offset() * reciprocal(below)
    terms = [ratio(x.space, (-1) ** (k // 2) * (k % 2), k) for k in range(1, order + 1)]
    beyond = tail(turn.magnitude, order) / (order + 1)
    model = series(turn, [_constant(x, at_points.atan(x.centre)), *terms], beyond)
    return or_else(model, model.remainder < 1, 0.0, 1.571, x)


BY_NAME = {each.__name__: each for each in (sin, cos, tan, exp, log, sqrt, tanh, atan)}

"""Elementary functions at single doubles. No system library promises a bound on their error.

Each brings its argument near zero and sums a series there. All of it is done on models with no
variables, which are balls, so the arithmetic itself accounts for the rounding.
"""

import math

from gridcert.proof.enclosure.series import ratio, reciprocal, series, sqrt, tail
from gridcert.proof.enclosure.taylor import Taylor, combine, space
from gridcert.proof.kernel.instructions import EPSILON
from gridcert.proof.kernel.rows import Rows, clip, each_row, floor, maximum, where

_BALLS = space(0, 0)
_ball = _BALLS.constant
_ONE = _ball(1.0)
_HALF_PI = _ball(float.fromhex("0x1.921fb54442d18p+0"), EPSILON / 2)
_LOG_2 = _ball(float.fromhex("0x1.62e42fefa39efp-1"), EPSILON / 4)
_EXP_FLOOR = -700.0  # exp is a normal double above it
_SATURATED = 40.0  # tanh is within 1e-30 of its limit beyond it
_HUGE = 1e30  # and so is atan beyond this


def exp_above(x: Rows) -> Rows:
    """An upper bound on exp, within a factor of about 2. It also covers a rounded argument."""
    return each_row("power_of_two", floor(maximum(x, _EXP_FLOOR) / math.log(2)) + 1.0) * 1.001


def _split_exp(x: Rows) -> tuple[Rows, Taylor]:
    """A power of two s, and p, with exp(x) = s (1 + p)."""
    doublings = clip(floor(x / math.log(2) + 0.5), -1022.0, 1023.0)
    rest = _ball(x) - combine([doublings], [_LOG_2])
    terms = [ratio(_BALLS, 1, math.factorial(k)) for k in range(1, 14)]
    beyond = exp_above(rest.magnitude) * tail(rest.magnitude, 13) / math.factorial(14)
    return each_row("power_of_two", doublings), (rest * series(rest, terms)).widened(beyond, rest)


def exp(x: Rows) -> Taylor:
    scale, small = _split_exp(x)
    return combine([scale], [_ONE + small])


def tanh(x: Rows) -> Taylor:
    # With m = exp(-2 |x|) - 1, tanh |x| = -m / (2 + m).
    scale, small = _split_exp(maximum(-abs(x), -_SATURATED) * 2.0)
    m = combine([scale], [small]) + _ball(scale - 1.0, abs(scale - 1.0) * EPSILON)
    value = combine([where(x > 0, -1.0, 1.0)], [m * reciprocal(_ball(2.0) + m)])
    return value.widened((abs(x) > _SATURATED) * 1e-30, value)


def sine_and_cosine(x: Rows) -> tuple[Taylor, Taylor]:
    quarters = floor(x / (math.pi / 2) + 0.5)
    rest = _ball(x) - combine([quarters], [_HALF_PI])
    square, beyond = rest * rest, tail(rest.magnitude, 17) / math.factorial(18)
    terms = [ratio(_BALLS, (-1) ** (k // 2), math.factorial(k)) for k in range(18)]
    sine = (rest * series(square, terms[1::2])).widened(beyond, rest)
    cosine = series(square, terms[::2], beyond)
    turn = quarters - floor(quarters / 4.0) * 4.0  # exactly 0, 1, 2 or 3
    along, across = abs(turn - 2.0) - 1.0, 1.0 - abs(turn - 1.0)  # its cosine and sine
    return combine([along, across], [sine, cosine]), combine([along, -across], [cosine, sine])


def _odd_series(z: Taylor, sign: int) -> Taylor:
    """atanh z if the sign is 1, and atan z if it is -1."""
    terms = [ratio(_BALLS, sign**k, 2 * k + 1) for k in range(12)]
    beyond = where(z.magnitude < 0.9, tail(z.magnitude, 24), math.inf)  # as 25 (1 - z^2) > 1
    return (z * series(z * z, terms)).widened(beyond, z)


def log(x: Rows) -> Taylor:
    # log m = 2 atanh((m - 1) / (m + 1)), which is quick for m near 1.
    doublings = clip(each_row("exponent", x * math.sqrt(2)), -1022.0, 1022.0)
    m = combine([each_row("power_of_two", -doublings)], [_ball(x)])
    return combine([2.0, doublings], [_odd_series((m - _ONE) * reciprocal(m + _ONE), 1), _LOG_2])


def atan(x: Rows) -> Taylor:
    z = _ball(clip(x, -_HUGE, _HUGE))
    for _ in range(3):  # each halves the angle
        z = z * reciprocal(_ONE + sqrt(_ONE + z * z))
    return combine([8.0], [_odd_series(z, -1)]).widened((abs(x) > _HUGE) * 2e-30, z)

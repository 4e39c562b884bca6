"""Short forms of figures that are claimed, which never say more than the figure does."""

from decimal import ROUND_DOWN, Context


def towards_zero(value: float, digits: int) -> float:
    """The decimal that the value prints as, cut off after so many significant digits."""
    return float(Context(digits, ROUND_DOWN).create_decimal(repr(float(value))))


def rate_text(rate: float) -> str:
    return f"{towards_zero(rate, 6):.6g}"

"""Functions with a kink or a step. Each is a node with a level, and a branch for each of its signs.

`data` says which function it is, and so what it gives where the level is zero.
"""

from collections.abc import Callable

from gridcert.algebra.expression import ONE, PI, ZERO, Expr, build, node, number, power
from gridcert.algebra.identities import sign_of
from gridcert.support.errors import InputError

KINKS = ("abs", "max", "min")  # their branches agree where the level is zero


def branch(switch: Expr, sign: int) -> Expr:
    _, above, below = switch.args
    if sign == 0 and switch.data == "heaviside":
        raise InputError("heaviside(0) has no agreed value. Write if(x >= 0, 1, 0), or with >.")
    if sign == 0:
        return {"sign": ZERO, ">": below}.get(switch.data, above)
    return above if sign > 0 else below


def constant_branch(switch: Expr) -> Expr:
    """The value of a switch whose level is a constant."""
    if (sign := sign_of(switch.args[0])) is None:
        raise InputError("a comparison of constants is undefined, or too close to decide.")
    return branch(switch, sign)


def _switch(kind: str, level: Expr, above: Expr, below: Expr) -> Expr:
    found = node("switch", (level, above, below), kind)
    return constant_branch(found) if level.constant else found


def choice(level: Expr, then: Expr, otherwise: Expr, or_equal: bool = False) -> Expr:
    """`then` where the level is positive."""
    return _switch(">=" if or_equal else ">", level, then, otherwise)


def _atan2(y: Expr, x: Expr) -> Expr:
    """By half angles, so that each branch is smooth across both axes."""
    radius = build("sqrt", build("add", power(x, 2), power(y, 2)))
    right, left = (
        build("atan", build("div", y, build(op, radius, x))) * 2 for op in ("add", "sub")
    )
    return choice(x, right, choice(y, PI - left, -PI - left, True), True)


SWITCHES: dict[str, Callable[..., Expr]] = {
    "abs": lambda x: _switch("abs", x, x, -x),
    "max": lambda a, b: _switch("max", a - b, a, b),
    "min": lambda a, b: _switch("min", b - a, a, b),
    "sign": lambda x: _switch("sign", x, ONE, number(-1)),
    "heaviside": lambda x: _switch("heaviside", x, ONE, ZERO),
    "atan2": _atan2,
}

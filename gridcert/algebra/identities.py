"""Identities between expressions, by exact rational functions of their parts.

What is not arithmetic counts as an unknown of its own. So an identity that is found holds wherever
its expressions are defined, and one that is not found may hold all the same.
"""

import math
from collections.abc import Callable, Collection, Sequence
from fractions import Fraction
from functools import lru_cache, reduce
from typing import Any, cast

from flint import fmpq, fmpq_mpoly_ctx

from gridcert.algebra.constants import enclose_constant
from gridcert.algebra.expression import (
    ARITHMETIC,
    ONE,
    PARTIAL_OPERATIONS,
    PI,
    ZERO,
    Expr,
    build,
    number,
    power,
    walk,
)
from gridcert.algebra.matrices import solution

_MOST_PRODUCTS = 20_000  # of two terms, in one multiplication. Beyond it, nothing is found
_Quotient = tuple[Any, Any]  # of FLINT's polynomials


class _NotFound(Exception):
    pass


def _times(first: Any, second: Any) -> Any:
    if len(first) * len(second) > _MOST_PRODUCTS:
        raise _NotFound
    return first * second


def _reduced(top: Any, bottom: Any) -> _Quotient:
    if bottom.is_zero():
        raise _NotFound
    common = top.gcd(bottom)
    return top / common, bottom / common


def _combined(current: Expr, args: Sequence[_Quotient]) -> _Quotient:
    (a, b), (c, d) = args[0], args[-1]
    match current.op:
        case "neg":
            return -a, b
        case "power":
            return reduce(_times, [a] * current.data), reduce(_times, [b] * current.data)
        case "mul":
            return _reduced(_times(a, c), _times(b, d))
        case "div":
            return _reduced(_times(a, d), _times(b, c))
    return _reduced(ARITHMETIC[current.op](_times(a, d), _times(c, b)), _times(b, d))


def _exact_value(current: Expr) -> Fraction | None:
    """The exact value of a number, or of a sine or cosine after whole quarter turns."""
    if current.op == "number":
        return Fraction(current.data)
    if current.op in ("sin", "cos") and current.constant:
        turns = ratio(current.args[0], PI)
        if turns is not None and turns.op == "number" and (2 * turns.data).denominator == 1:
            return Fraction((0, 1, 0, -1)[int(2 * turns.data + (current.op == "cos")) % 4])
    return None


@lru_cache(maxsize=16384)
def _normal_form(root: Expr) -> tuple[_Quotient, list[Expr]] | None:
    """The quotient in lowest terms, and the parts that its unknowns stand for."""
    parts, waiting, seen = list[Expr](), [root], {root}
    while waiting:
        current = waiting.pop()
        if current.op in ARITHMETIC or current.op == "power":
            waiting += [arg for arg in dict.fromkeys(current.args) if arg not in seen]
            seen.update(current.args)
        elif _exact_value(current) is None:
            parts.append(current)
    ring = fmpq_mpoly_ctx.get(("x", len(parts) + 1), "lex")
    one = ring.constant(1)
    forms = {part: (unknown, one) for part, unknown in zip(parts, ring.gens(), strict=False)}
    try:
        for current in (each for each in walk([root]) if each in seen and each not in forms):
            if (value := _exact_value(current)) is not None:
                forms[current] = ring.constant(fmpq(value.numerator, value.denominator)), one
            else:
                forms[current] = _combined(current, [forms[arg] for arg in current.args])
    except _NotFound:
        return None
    return forms[root], parts


def _expression(polynomial: Any, parts: Sequence[Expr]) -> Expr:
    total = ZERO
    for exponents, factor in polynomial.terms():
        powers = [power(part, int(k)) for part, k in zip(parts, exponents, strict=False) if k]
        total += reduce(Expr.__mul__, powers, number(Fraction(int(factor.p), int(factor.q))))
    return total


def variables_of(*roots: Expr) -> set[Expr]:
    return {each for each in walk(roots, into_constants=False) if each.op == "variable"}


def as_constant(value: Expr, parameters: Collection[Expr] = ()) -> Expr | None:
    """The same value in terms of constants and these parameters alone, if all else cancels."""
    if (found := _normal_form(value)) is None:
        return None
    quotient, parts = found
    for k, part in enumerate(parts):
        if any(each.degrees()[k] > 0 for each in quotient) and variables_of(part) - {*parameters}:
            return None
    return build("div", *(_expression(each, parts) for each in quotient))


def ratio(top: Expr, bottom: Expr, parameters: Collection[Expr] = ()) -> Expr | None:
    """A constant r with `top = r * bottom`."""
    return as_constant(build("div", top, bottom), parameters)


def is_zero(value: Expr) -> bool:
    return as_constant(value) is ZERO


def sign_of(value: Expr) -> int | None:
    """1, 0 or -1, if it is shown to be a constant of that sign."""
    if (constant := value if value.constant else as_constant(value)) is None:
        return None
    middle, error = enclose_constant(constant)
    if abs(middle) > error:
        return 1 if middle > 0 else -1
    return 0 if is_zero(constant) else None


def orientation(first: Expr, second: Expr) -> int:
    """The sign of their ratio, if that is a constant. Or else 0."""
    return 1 if first is second else sign_of(build("div", first, second)) or 0


def pole_of(current: Expr, version: Callable[[Expr], Expr] = lambda same: same) -> Expr | None:
    """For a partial operation, a small expression that is undefined in the same places."""
    if current.op == "factor":
        entries = version(current).args
        return cast(Expr, solution(entries, [ONE] * math.isqrt(len(entries)))[0])
    if current.op == "div":
        return build("div", ONE, version(current.args[1]))
    return version(current) if current.op in PARTIAL_OPERATIONS else None


def keeping_poles(value: Expr, *sources: Expr) -> Expr:
    """The value, but undefined wherever a source is."""
    own = set(walk([value], into_constants=False))
    for each in walk(sources, into_constants=False):
        if each not in own and (pole := pole_of(each)) and not pole.constant:
            value = build("add", value, build("mul", ZERO, pole))
    return value

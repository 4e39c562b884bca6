"""Decimal numbers, to and from text, without rounding."""

import re
import sys
from collections.abc import Sequence
from decimal import Context, Decimal, Inexact, InvalidOperation
from fractions import Fraction

from gridcert.model.mistakes import quoted
from gridcert.support import limits
from gridcert.support.errors import InputError

UNSIGNED_NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
NUMBER = re.compile(rf"[-+]?{UNSIGNED_NUMBER}")
_LARGEST_DOUBLE = Decimal(sys.float_info.max)
_WHOLE_AT_END = re.compile(r"(?<![\w.])[0-9]+$")
_WHOLE_AT_START = re.compile(r"[0-9]+(?![0-9.])")


def _exact_context() -> Context:
    return Context(prec=limits.MAX_DIGITS, traps=[Inexact, InvalidOperation])


def read_decimal(text: str) -> Decimal:
    """The value of a text that matches NUMBER, without trailing zeros."""
    context = _exact_context()
    try:
        value = context.normalize(Decimal(text, context))
        usable = value.copy_abs() <= _LARGEST_DOUBLE and _places(value) <= limits.MAX_DIGITS
    except ArithmeticError:
        usable = False
    if not usable:
        raise InputError(
            f"the number {quoted(text, 30)} is out of range: the limits are 1.8e308 and "
            f"{limits.MAX_DIGITS} digits. Rescale or shorten it."
        )
    return value


def _places(value: Decimal) -> int:
    return -int(value.as_tuple().exponent)


def decimal_text(value: Decimal) -> str:
    """One spelling for each value."""
    if not value:
        return "0"
    value = _exact_context().normalize(value)
    return format(value, "f" if -7 < value.adjusted() < 16 else "e").replace("+", "")


def fraction_text(value: Fraction) -> str:
    """An expression with exactly this value: a decimal if there is one, or else a quotient."""
    context = _exact_context()
    top, bottom = Decimal(value.numerator), Decimal(value.denominator)
    try:
        exact = context.divide(top, bottom)
        if _places(exact) <= limits.MAX_DIGITS:
            return decimal_text(exact)
    except Inexact:
        pass
    if max(top.adjusted(), bottom.adjusted()) > limits.MAX_DIGITS - 1:
        raise InputError(f"a number has more than {limits.MAX_DIGITS} digits. Shorten it.")
    # Each half must itself be in the range of doubles.
    shift = -bottom.adjusted() if max(top.adjusted(), bottom.adjusted()) > 300 else 0
    return " / ".join(decimal_text(context.scaleb(half, shift)) for half in (top, bottom))


def comma_number(text: str, comma: int) -> str | None:
    """The likes of "0,5", if the comma at this position could be a decimal comma."""
    before = _WHOLE_AT_END.search(text[max(comma - 30, 0) : comma])
    after = _WHOLE_AT_START.match(text, comma + 1)
    return f"{before[0]},{after[0][:30]}" if before and after else None


def comma_remedy(found: str) -> str:
    return (
        f"{found!r} looks like a number with a decimal comma. Write {found.replace(',', '.')}, "
        f"or {found.replace(',', ', ')} for two numbers."
    )


def refuse_decimal_commas(text: str, commas: Sequence[int]) -> None:
    """Given the commas of one list, accept `1,2,3` and `1, 2, 3`, but not `1,2, 3` or `0,05`."""
    spaced = any(text[comma + 1 : comma + 2].isspace() for comma in commas)
    for comma in commas:
        found = comma_number(text, comma)
        if found and (spaced or re.search(",0[0-9]", found)):
            raise InputError(comma_remedy(found))

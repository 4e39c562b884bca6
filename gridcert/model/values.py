"""Single values of a config, from TOML, JSON or Python, each brought to one plain form."""

import numbers
import re
import unicodedata
from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from msgspec import Struct
from msgspec.structs import astuple

from gridcert.model.doubts import first_doubt
from gridcert.model.literals import NUMBER, decimal_text, fraction_text, read_decimal
from gridcert.model.mistakes import quoted
from gridcert.model.parser import NAME
from gridcert.model.text import plain, plain_word
from gridcert.support import limits
from gridcert.support.errors import InputError

_CONTROL_OR_SURROGATE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def wrong_kind(value: Any, expected: str) -> InputError:
    if isinstance(value, str):
        found = quoted(value)
    elif isinstance(value, bool):
        found = str(value).lower()
    elif isinstance(value, numbers.Number):
        found = "a number"
    else:
        found = "a table" if is_table(value) else f"a value of type {type(value).__name__}"
    return InputError(f"expected {expected}, not {found}.")


def _without_arrays(value: Any) -> Any:
    """NumPy's and JAX's arrays and scalars, as Python's lists and numbers."""
    if not hasattr(value, "tolist") or callable(value):
        return value
    if str(getattr(value, "dtype", "")) in ("float16", "float32"):
        # Widened as it is, a single-precision 0.1 would become 0.10000000149011612.
        narrow = np.asanyarray(value)
        printed = [float(np.format_float_scientific(each)) for each in narrow.flat]
        value = np.reshape(printed, narrow.shape)
    return value.tolist()


def is_table(value: Any) -> bool:
    return isinstance(value, Mapping | Struct)


def is_list(value: Any) -> bool:
    return (
        isinstance(value, Sequence)
        and not isinstance(value, str | bytes)
        or (getattr(value, "shape", ()) != ())
    )


def as_list(value: Any) -> Sequence[Any]:
    if not is_list(value):
        raise wrong_kind(value, "a list, in square brackets")
    return _without_arrays(value)


def as_table(value: Any) -> dict[str, Any]:
    """The entries that are not None, under plain keys."""
    if isinstance(value, Struct):
        value = dict(zip(value.__struct_encode_fields__, astuple(value), strict=True))
    if not isinstance(value, Mapping):
        raise wrong_kind(value, "a table of keys and values")
    limits.require_at_most(len(value), limits.MAX_NAMES, "keys")
    table: dict[str, Any] = {}
    for written, entry in value.items():
        key = as_word(written)
        if key in table:
            raise InputError(f"{key!r} is defined twice, in two spellings. Rename one.")
        if entry is not None:
            table[key] = entry
    return table


def _short_text(value: Any, longest: int) -> str:
    if not isinstance(value, str):
        raise wrong_kind(value, "text in quotes")
    limits.require_at_most(len(value), longest, "characters")
    return value


def _printable(text: str) -> str:
    if not text or _CONTROL_OR_SURROGATE.search(text):
        raise InputError(f"{quoted(text)} is empty or holds a control character. Type it again.")
    return text


def as_title(value: Any) -> str:
    text = _short_text(value, limits.MAX_NAME_LENGTH)
    text = unicodedata.normalize("NFC", " ".join(text.split()))
    return text and _printable(text)


def as_word(value: Any) -> str:
    """A key, or the name of a mode or an option."""
    return _printable(plain_word(_short_text(value, limits.MAX_NAME_LENGTH)))


def as_name(value: Any) -> str:
    """A name that expressions can use."""
    name = as_word(value)
    if not NAME.fullmatch(name) or first_doubt(name) or plain(name) != name:
        raise InputError(
            f"{quoted(name)} cannot be a name. Use letters, digits and _, and no digit first."
        )
    return name


def as_expression(value: Any) -> str:
    """A number or an expression, as text. A float stands for the decimal that it prints as."""
    if not is_list(value):
        value = _without_arrays(value)
    if isinstance(value, int | Fraction) and not isinstance(value, bool):
        if max(abs(value.numerator), value.denominator).bit_length() > 4 * limits.MAX_DIGITS:
            raise InputError(f"the number has more than {limits.MAX_DIGITS} digits. Shorten it.")
        value = fraction_text(Fraction(value))
    elif isinstance(value, float | Decimal):
        if not NUMBER.fullmatch(str(value)):
            raise InputError(f"{value} is not a finite number. Give a finite one.")
        value = str(value)
    elif not isinstance(value, str):
        raise wrong_kind(value, "a number, or an expression in quotes")
    text = plain(_short_text(value, limits.MAX_CONFIG_BYTES))
    return decimal_text(read_decimal(text)) if NUMBER.fullmatch(text) else text

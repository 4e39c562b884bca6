"""Notation that could mean something other than what the parser would make of it."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from gridcert.model.characters import (
    ACCENTS,
    CIRCUMFLEX,
    DASHES,
    DOTS,
    EXPONENTS,
    LETTERS,
    LOWERED,
    MINUS_SIGNS,
    RAISED_DIGITS,
    SIGNS,
)


class Doubt(NamedTuple):
    position: int
    problem: str


_BEFORE_AND_AFTER = (
    "In a guard or a reset, plain u already is the value before the jump, and the reset gives the "
    "value after it. Remove the sign, or write a power as u^(-1)."
)
_WRITE_POWER = "Write a power with ^ and brackets, as in x^(n + 1)."
_DEGREES = "Angles are in radians: write 30 * pi / 180."

_MINUS = "\\-" + "".join(map(chr, MINUS_SIGNS))
_RAISED = RAISED_DIGITS + "⁻"
_WORD = rf"\w{ACCENTS}"
_POWER = r"(?:\^|[*\u2217]{2})"
_NUMBER = rf"[+{_MINUS}]?[0-9.]++(?:[eE][+{_MINUS}]?[0-9]++)?"
_NAME = rf"(?<![{_WORD}])[^\W\d][{_WORD}]*+"
_ITALIC_E = "".join(chr(key) for key, letter in LETTERS.items() if letter in ("e", "E"))


def _compiled(rules: dict[str, str]) -> list[tuple[re.Pattern[str], str]]:
    return [(re.compile(pattern), problem) for pattern, problem in rules.items()]


# Each pattern is tried on text with single spaces, and takes linear time.
_TYPED = _compiled(
    {
        # x^--2 is let through, since a script that fills in an exponent writes it.
        rf"{_POWER} ?[+{_MINUS}](?!-[0-9]) ?[+{_MINUS}]": (
            f"a sign alone is no exponent. {_BEFORE_AND_AFTER}"
        ),
        # A superscript that is copied from a PDF comes down to the line, and keeps its spacing.
        rf"{_NAME}[+{_MINUS}] (?:[+{_MINUS}] |\+)": (
            f"this sign could belong to the name before it. {_BEFORE_AND_AFTER}"
        ),
        rf"{_NAME}(?:\* [+{_MINUS}] |\u2217 ?[+{_MINUS}])": (
            "this could be a starred name or a product. Write x_star - y, or x * (-y)."
        ),
    }
)
_PASTED = _compiled(
    {
        rf"⁻(?![{RAISED_DIGITS}])": f"'⁻' alone is no exponent. {_BEFORE_AND_AFTER}",
        rf"(?<![{_WORD}). ⁻])[{_RAISED}]|(?<![{_WORD})]) [{_RAISED}]|^[{_RAISED}]"
        rf"|[{RAISED_DIGITS}] ?(?:⁻|{_POWER})|[{RAISED_DIGITS}] [{RAISED_DIGITS}]"
        rf"|(?:{_POWER} ?|[0-9.][eE])[+{_MINUS}]? ?[0-9.]++ ?[{_RAISED}]": (
            f"it is unclear what this superscript raises, or to what. {_WRITE_POWER}"
        ),
        rf"[{RAISED_DIGITS}](?![{RAISED_DIGITS}])(?:[{_WORD}.]| ?\()": (
            "an operator is missing after this superscript. Write x^2 * y, x1^2, sin(x)^2 or "
            "x^(1.5). The inverse of tan is atan."
        ),
        rf"(?<![{_WORD}.])(?:[0-9.][{_WORD}.]*?)?[{LOWERED}]": (
            "a subscript can only be part of a name, as in x₁. For a product, write '*'."
        ),
        rf"(?<![0-9.A-Za-z_])[0-9]++[{DOTS}](?!10(?:{_POWER}|[{_RAISED}]))[0-9]": (
            "this dot could be a decimal point or a product. Write '.' or '*'."
        ),
        rf"[{DOTS}×][{DOTS}×*\u2217]|[*\u2217][{DOTS}×]": (
            "two signs of a product in a row. Write one, or ^ for a power."
        ),
        rf"(?:^|[\[{{,=<>≤≥]) ?{_NUMBER} ?[{DASHES}] ?{_NUMBER} ?(?:$|[\]}},<>≤≥])": (
            "this dash could mark a range or a difference. Write { min = ..., max = ... } or "
            "[low, high] for a range, and '-' for a difference."
        ),
        rf"{_NAME}[+{_MINUS}](?<!-)(?<!\+)\+": (
            f"this sign could belong to the name before it. {_BEFORE_AND_AFTER}"
        ),
        CIRCUMFLEX: "this could be a hat or a power. Write a name such as x_hat, or use ^.",
        rf"(?<![{_WORD}.])[0-9.]++[{_ITALIC_E}]": (
            "this could be a product with e, or a power of ten. Write 2 * e, or 2e-3."
        ),
    }
)


def _is_raised(character: str) -> bool:
    return unicodedata.decomposition(character).startswith("<super>")


def _is_known(character: str) -> bool:
    """Whether it has a plain spelling, or can be part of a name as it stands."""
    if character.isascii() or character.isalpha() or "\u0300" <= character <= "\u036f":
        return True
    if ord(character) in SIGNS or ord(character) in EXPONENTS or character in LOWERED:
        return True
    return character.isalnum() and not unicodedata.decomposition(character)


def _remedy(character: str) -> str:
    name = unicodedata.name(character, "")
    if character in "⁺₊₋":
        return f"{_BEFORE_AND_AFTER} A name cannot hold a sign."
    if unicodedata.category(character) == "Cf":
        return "It may be invisible, or change the order on screen. Type the expression again."
    if character in "°˚℃℉":
        return _DEGREES
    if "PRIME" in name or character in "’´˙¨":
        return "Give a derivative a state of its own, with a name such as x_dot."
    if "FRACTION" in name:
        return "Write a fraction with / and brackets, as in (2 + 1/2)."
    if _is_raised(character):
        return _WRITE_POWER
    return "Use plain digits, names, the operators + - * / ^, and <, <=, > or >= to compare."


@lru_cache(maxsize=1)  # a chain of inequalities asks once a link
def first_doubt(text: str) -> Doubt | None:
    rules = _TYPED
    if not text.isascii():
        if strangers := {each for each in set(text) if not _is_known(each)}:
            position, found = next(pair for pair in enumerate(text) if pair[1] in strangers)
            name = unicodedata.name(found, "unnamed").lower()
            return Doubt(position, f"cannot read {found!r} ({name}). {_remedy(found)}")
        rules = _TYPED + _PASTED
    for pattern, problem in rules:
        if match := pattern.search(text):
            return Doubt(match.start(), problem)
    return None


def remedy_for_name(name: str) -> str | None:
    """For an undefined name that was probably not meant as a name."""
    if name.startswith("º"):
        return _DEGREES
    if any(map(_is_raised, name)):
        return f"A raised letter counts as part of a name. {_WRITE_POWER}"
    if name in ("ℯ", "ⅇ"):
        return "For the exponential, write exp(x)."
    return None

"""Values as they are typed on a command line: `0.1`, `pi/8`, `[0, pi]`, `{min=1, max=2}`.

Unlike TOML, this needs no quotes, which a shell would strip.
"""

import re
from typing import Any

from gridcert.model.characters import STRAIGHT_QUOTES
from gridcert.model.literals import refuse_decimal_commas
from gridcert.model.mistakes import quoted
from gridcert.model.values import as_expression, as_list, as_table, is_list, is_table
from gridcert.support import limits
from gridcert.support.errors import InputError

_PUNCTUATION = re.compile(r"""[][{}(),]|"[^"]*"|'[^']*'""")
_CLOSING = {"[": "]", "{": "}"}


def _check_depth(depth: int) -> None:
    limits.require_at_most(depth, limits.MAX_TABLE_NESTING, "levels of nesting")


def _split(text: str) -> list[str]:
    """The parts between commas that are outside all brackets and quotes."""
    commas, depth = [], 0
    for match in _PUNCTUATION.finditer(text):
        depth += (match[0] in "[{(") - (match[0] in "]})")
        if match[0] == "," and depth == 0:
            commas.append(match.start())
    limits.require_at_most(len(commas), limits.MAX_SWEEP_POINTS, "values")
    refuse_decimal_commas(text, commas)
    parts = [text[a + 1 : b] for a, b in zip([-1, *commas], [*commas, len(text)], strict=True)]
    return parts if parts[-1].strip() else parts[:-1]


def _unquoted(text: str) -> str:
    text = text.strip()
    is_quoted = re.fullmatch("\"[^\"]*\"|'[^']*'", text.translate(STRAIGHT_QUOTES))
    return text[1:-1] if is_quoted else text


def read_inline(text: str, depth: int = 0) -> Any:
    """A string, or lists and dicts of strings."""
    _check_depth(depth)
    text = text.strip()
    if text[:1] not in _CLOSING:
        return _unquoted(text)
    if not text.endswith(_CLOSING[text[0]]):
        raise InputError(f"{quoted(text)} is not closed. End it with {_CLOSING[text[0]]!r}.")
    parts = _split(text[1:-1])
    if text[0] == "[":
        return [read_inline(part, depth + 1) for part in parts]
    table = {}
    for part in parts:
        written, equals, value = part.partition("=")
        name = _unquoted(written)
        if not equals or name in table:
            raise InputError(f"cannot read {quoted(part)}. Write each key once, as key=value.")
        table[name] = read_inline(value, depth + 1)
    return table


def write_inline(value: Any, depth: int = 0) -> str:
    _check_depth(depth)
    if is_table(value):
        entries = as_table(value).items()
        return "{" + ", ".join(f"{k}={write_inline(v, depth + 1)}" for k, v in entries) + "}"
    if is_list(value):
        return "[" + ", ".join(write_inline(each, depth + 1) for each in as_list(value)) + "]"
    return as_expression(value)

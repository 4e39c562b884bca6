"""TOML files as people save and type them.

`tomllib` does the parsing. A scan ahead of it mends what has only one meaning, refuses what has
two or is too large, and notes the line of each key for messages.
"""

import os
import re
import tomllib
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gridcert.model.characters import FULL_WIDTH, STRAIGHT_QUOTES
from gridcert.model.doubts import first_doubt
from gridcert.model.literals import NUMBER, comma_number, comma_remedy, refuse_decimal_commas
from gridcert.model.mistakes import Key, dotted, quoted
from gridcert.model.text import decode, is_ascii_but_for_signs, plain, plain_word, read_bytes
from gridcert.support import limits
from gridcert.support.errors import InputError

_TOKEN = re.compile(
    r"(?P<comment>#[^\n]*|^```\w*$)"  # or the fence of a block copied from Markdown
    r'|(?P<string>"""(?:[^\\]|\\.?)*?(?:"{3,5}|\Z)'
    r"|'''.*?(?:'{3,5}|\Z)"
    r'|"(?:[^"\\\n]|\\.)*+"?'
    r"|'[^'\n]*'?)"
    r"|(?P<sign>[][{}=,\n])"
    r"|(?P<space>[^\S\n]+)"
    r"""|(?P<word>[^][{}=,\s"'#]+)""",
    re.DOTALL | re.MULTILINE,
)
_PLACE = re.compile(r"(.*) \(at (?:line (\d+), column (\d+)|end of document)\)", re.DOTALL)
_NARROW = {key: sign for key, sign in FULL_WIDTH.items() if sign not in "\"'\\"}
# Some editors start a new line at these characters, and TOML does not.
_HIDDEN_LINE = re.compile(
    r"""([\v\f\x85\u2028\u2029])[ \t]*+(?:[-+.0-9"'[{]|[^#=\v\f\x85\u2028\u2029]*+=)"""
)
# TOML reads "\nu" as a line break and the name u.
_LATEX_NAME = re.compile(r"(?<!\\)\\(nu|rho|tau|theta)(?![A-Za-z])")
_MOST_TOKENS = 2 * limits.MAX_TERMS
_OTHER_FILES = {
    **dict.fromkeys(
        (".py", ".ipynb"), "To prove a model in Python, pass its Config to gridcert.certify there."
    ),
    ".json": "To check a certificate, run `gridcert verify` on it.",
    **dict.fromkeys(
        (".urdf", ".xacro", ".sdf", ".mjcf", ".xml", ".sbml", ".ode", ".m", ".jl", ".yaml", ".yml"),
        "Write the model's equations as one: `gridcert init` gives an example.",
    ),
}


@dataclass
class _Open:
    """An array or an inline table that the scan is inside."""

    bracket: str
    key: Key
    commas: list[int] = field(default_factory=list)


class _Scan:
    def __init__(self, text: str, guessed_code_page: bool) -> None:
        self.text, self.guessed_code_page = text, guessed_code_page
        self._narrow = text.translate(_NARROW)  # of the same length
        self.lines: dict[Key, int] = {}
        self.pieces: list[str] = []  # of the mended text, so far
        self.line = 1
        self.key: Key = ()  # of the value being read
        self._table: Key = ()
        self._parts: list[str] | None = []  # of the key being read; None within a value
        self._header_brackets = 0
        self._table_counts: Counter[Key] = Counter()
        self._open: list[_Open] = []

    def mended_text(self) -> str:
        pieces = self.pieces
        for match in _TOKEN.finditer(self._narrow):
            token, kind = match[0], match.lastgroup
            if kind == "sign":
                self._sign(token, match.start())
            elif kind == "string":
                token = self._word(self.text[match.start() : match.end()], is_string=True)
            elif kind == "word":
                token = self._word(token, is_string=False)
            elif kind == "comment" and (hidden := _HIDDEN_LINE.search(token)):
                raise InputError(
                    f"the comment holds {hidden[1]!r}, so what follows may look like a line of "
                    "its own. Put an ordinary line break there, or a space."
                )
            else:
                token = " "
            pieces.append(token)
            self.line += token.count("\n")
            limits.require_at_most(len(pieces), _MOST_TOKENS, "words and signs in the file")
        return "".join(pieces)

    def _word(self, token: str, is_string: bool) -> str:
        if self.guessed_code_page and not is_ascii_but_for_signs(token):
            raise InputError("this text is in an unknown code page. Save the file as UTF-8.")
        if self._parts is None:
            self.lines.setdefault(self.key, self.line)
            return self._quoted_value(token) if is_string else self._bare_value(token)
        parts = [token[1:-1]] if is_string else plain_word(token).split(".")
        self._parts += filter(None, parts)
        self._check_depth(len(self._parts))
        if is_string:
            return token
        return ".".join(part if part.isascii() else f"'{part}'" for part in parts)

    def _quoted_value(self, token: str) -> str:
        if token[0] == '"' and self.key != ("name",) and (found := _LATEX_NAME.search(token)):
            remedy = f"Write {found[1]}, without the backslash."
            remedy = "Put TeX in single quotes." if self.key[:1] == ("labels",) else remedy
            raise InputError(
                f"TOML reads the start of {found[0]} as a line break or a tab. {remedy}"
            )
        return token

    @staticmethod
    def _bare_value(token: str) -> str:
        token = plain(token)
        if not token.isascii() and (doubt := first_doubt(token)):
            raise InputError(f"in {quoted(token)}: {doubt.problem}")
        lacks_digit = NUMBER.fullmatch(token) and re.search(r"(?<!\d)\.|\.(?!\d)", token)
        return f'"{token}"' if lacks_digit else token

    def _sign(self, sign: str, position: int) -> None:
        if sign == "\n":
            if not self._open:
                self.key, self._parts, self._header_brackets = (), [], 0
        elif self._parts is not None and not self._open and sign in "[]":
            self._header(sign, self._parts)
        elif sign == "=" and self._parts is not None:
            self.key = (*(self._open[-1].key if self._open else self._table), *self._parts)
            self._note(self.key)
            self._parts = None
        elif sign in "[{":
            self._open.append(_Open(sign, self.key))
            self._check_depth(len(self._open))
            self._start_entry()
        elif sign == ",":
            self._comma(position)
        elif sign in "]}" and self._open:
            closed = self._open.pop()
            self.key, self._parts = closed.key, None
            refuse_decimal_commas(self._narrow, closed.commas)

    def _header(self, sign: str, parts: list[str]) -> None:
        if sign == "[":
            self._header_brackets += 1
            return
        self._table, self._parts = tuple(parts), None
        if self._header_brackets == 2:
            self.lines.setdefault(self._table, self.line)
            self._table_counts[self._table] += 1
            self._table = (*self._table, self._table_counts[self._table] - 1)
        self.key = self._table
        self._note(self.key)

    def _comma(self, position: int) -> None:
        in_array = self._open and self._open[-1].bracket == "["
        if not in_array and (found := comma_number(self._narrow, position)):
            raise InputError(comma_remedy(found))
        if self._open:
            self._open[-1].commas.append(position)
            self._start_entry()

    def _start_entry(self) -> None:
        inner = self._open[-1]
        if inner.bracket == "[":
            self.key, self._parts = (*inner.key, len(inner.commas)), None
        else:
            self.key, self._parts = inner.key, []

    def _note(self, key: Key) -> None:
        if key in self.lines and self._parts != []:
            raise InputError(f"defined twice, first on line {self.lines[key]}. Remove one.")
        self.lines[key] = self.line

    def _check_depth(self, depth: int) -> None:
        limits.require_at_most(depth, limits.MAX_TABLE_NESTING, "levels of nesting")


def _syntax_mistake(error: ValueError, scan: _Scan) -> str:
    """What follows the file's name in the message for an error of `tomllib`."""
    place = _PLACE.fullmatch(str(error))
    if not place:
        return ": a number has too many digits. Shorten it."
    if not place[2]:
        return f": not valid TOML ({place[1]}) at its end. Close every quote and bracket."
    line = int(place[2])
    keys = [key for key, at in scan.lines.items() if at == line]
    written = scan.text.split("\n")[line - 1].strip()
    return (
        f", line {line}, column {place[3]}: {dotted(keys[0])[:200] + ': ' if keys else ''}"
        f"not valid TOML ({place[1][:200]}) in {quoted(written)}. Write key = value, with text and "
        "expressions in quotes, decimals with a point, and commas between the entries of a list."
    )


def _earlier_syntax_mistake(scan: _Scan) -> str | None:
    """In the lines before the one at which the scan stopped."""
    try:
        tomllib.loads("".join(scan.pieces).rpartition("\n")[0] + "\n")
    except ValueError as error:
        if (place := _PLACE.fullmatch(str(error))) and place[2]:
            return _syntax_mistake(error, scan)
    return None


def _parse(text: str, guessed_code_page: bool, path: str) -> tuple[dict[str, Any], dict[Key, int]]:
    scan = _Scan(text, guessed_code_page)
    try:
        mended = scan.mended_text()
    except InputError as error:
        if earlier := _earlier_syntax_mistake(scan):  # the scan's is then only an effect of that
            raise InputError(path + earlier) from None
        key = f"{dotted(scan.key)[:200]}: " if scan.key else ""
        raise InputError(f"{path}, line {scan.line}: {key}{error}") from None
    try:
        return tomllib.loads(mended, parse_float=lambda text: text.replace("_", "")), scan.lines
    except ValueError as error:
        raise InputError(path + _syntax_mistake(error, scan)) from None


def read_toml(path: str | os.PathLike[str]) -> tuple[dict[str, Any], dict[Key, int]]:
    """The file's data, with floats as the text that was typed; and the line of each key."""
    data, suffix = read_bytes(path, limits.MAX_CONFIG_BYTES), Path(path).suffix.lower()
    try:
        return _read(data, str(path))
    except InputError:
        if suffix not in _OTHER_FILES:
            raise
    raise InputError(
        f"{path}: a {suffix} file is not a config, which is TOML. {_OTHER_FILES[suffix]}"
    )


def _read(data: bytes, path: str) -> tuple[dict[str, Any], dict[Key, int]]:
    text, guessed_code_page = decode(data, path)
    try:
        return _parse(text, guessed_code_page, path)
    except InputError:
        # Curly quotes may be part of a string, so they count as quotes only as a last resort.
        straightened = text.translate(STRAIGHT_QUOTES)
        if straightened == text:
            raise
    return _parse(straightened, guessed_code_page, path)

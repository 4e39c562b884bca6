"""Text as people save and paste it."""

import codecs
import os
import re
import unicodedata

from gridcert.model.characters import (
    ACCENTS,
    CIRCUMFLEX,
    EXPONENTS,
    LETTERS,
    MINUS_SIGNS,
    RAISED_DIGITS,
    RIGHT_TO_LEFT_MARK,
    SIGNS,
    SIZES,
    SOFT_HYPHEN,
    SUBSCRIPTS,
    ZERO_WIDTH,
)
from gridcert.model.doubts import first_doubt
from gridcert.support import limits
from gridcert.support.errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # ahead of UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_ASCII = re.compile(r"[^\x00-\x7f]+")
_EXPONENT = re.compile(f"⁻?[{RAISED_DIGITS}]+")
_WORD = re.compile(rf"[\w{ACCENTS}]+")
# Elsewhere it may be what is left of a minus sign, and many editors show it as one.
_HYPHENATION = re.compile(f"(?<=[A-Za-z]{{2}}){SOFT_HYPHEN}(?=[A-Za-z]{{2}})")
_CARET = re.compile(rf"{CIRCUMFLEX}(?= ?(?!{CIRCUMFLEX})[\w.(])")
_GREEK_NAMES = {unicodedata.name(letter).split()[-1].lower() for letter in "βγδηθικμνξπρστφχψω"}
_NOT_LETTERS = SIGNS | EXPONENTS | ZERO_WIDTH | str.maketrans("", "", CIRCUMFLEX + SOFT_HYPHEN)


def _single_spaces(text: str) -> str:
    return " ".join(text.split())


def _as_seen(text: str) -> str:
    """Without the differences that a reader cannot see, or would not heed."""
    # Unicode normalisation takes quadratic time on a long run of accents.
    longest = max(map(len, _NOT_ASCII.findall(text)), default=0)
    limits.require_at_most(longest, limits.MAX_NAME_LENGTH, "non-ASCII characters in a row")
    text = unicodedata.normalize("NFC", text.translate(ZERO_WIDTH).translate(SIZES))
    return _single_spaces(_HYPHENATION.sub("", text))


def _level(match: re.Match[str]) -> str:
    """x₁ is x1, but pᵢ is not pi, nor mᵤ mu."""
    word, level = match[0], match[0].translate(SUBSCRIPTS)
    starts_a_name = not word[0].isdigit() and word[0] == level[0]
    return level if starts_a_name and level.lower() not in _GREEK_NAMES else word


def _plain_letters(text: str) -> str:
    return unicodedata.normalize("NFC", _WORD.sub(_level, text.translate(LETTERS)))


def plain(text: str) -> str:
    """An expression with plain signs and letters, and single spaces.

    One that is in any doubt keeps its signs, so that the parser sees them and refuses it.
    """
    if text.isascii():
        return _single_spaces(text)
    text = _CARET.sub("^", _as_seen(text))
    if first_doubt(text):
        return text
    text = _EXPONENT.sub(lambda raised: "^" + raised[0].translate(EXPONENTS), text)
    return _plain_letters(text.translate(SIGNS))


def plain_word(text: str) -> str:
    """A name or a key, with the letters that `plain` gives it. It is not read as mathematics."""
    if text.isascii():
        return _single_spaces(text)
    text = _as_seen(text.replace(SOFT_HYPHEN, "").replace(RIGHT_TO_LEFT_MARK, ""))
    return _plain_letters(text.translate(MINUS_SIGNS))


def is_ascii_but_for_signs(text: str) -> bool:
    return _single_spaces(text.translate(_NOT_LETTERS)).isascii()


def read_bytes(path: str | os.PathLike[str], largest_bytes: int) -> bytes:
    try:
        with open(path, "rb") as file:
            data = file.read(largest_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path.") from None
    except (OSError, ValueError) as error:
        if os.path.isdir(path):
            raise InputError(f"{path}: this is a folder. Name a file in it.") from None
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read ({reason}). Check the path.") from None
    if len(data) > largest_bytes:
        raise InputError(
            f"{path}: the file is larger than the limit of {largest_bytes:,} bytes. "
            "Check that it is the right file."
        )
    return data


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    even_zeros, odd_zeros = data[0::2].count(0), data[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(data) / 4:  # mostly ASCII, in two bytes a character
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return "utf-8-sig"


def decode(data: bytes) -> tuple[str, bool]:
    """The text with Unix line ends, and whether its code page had to be guessed."""
    encoding, guessed = _encoding(data), False
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        guessed = True
        fallback = "cp1252" if encoding == "utf-8-sig" else encoding
        text = data.removeprefix(codecs.BOM_UTF8).decode(fallback, errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n"), guessed


def read_text(path: str | os.PathLike[str], largest_bytes: int) -> str:
    """A file in UTF-8, UTF-16 or UTF-32, or failing those in Windows-1252."""
    return decode(read_bytes(path, largest_bytes))[0]

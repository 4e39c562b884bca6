"""Text as people save and paste it."""

import codecs
import os
import re
import unicodedata

import chardet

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

# Any other code page is read as Windows-1252. That does no harm in a comment, and a guess between
# code pages could change a name. ISO-2022-JP is listed as its escapes would pass for binary data.
_ENCODINGS = (
    "utf-8",
    "utf-16",
    "utf-16-le",
    "utf-16-be",
    "utf-32",
    "cp1252",
    "iso2022_jp",
    "ascii",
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


def decode(data: bytes, path: str | os.PathLike[str]) -> tuple[str, bool]:
    """The text with Unix line ends, and whether its code page had to be guessed."""
    data = data.removeprefix(codecs.BOM_UTF8)  # a comment in a code page may follow the mark
    encoding = (
        chardet.detect(
            data, include_encodings=_ENCODINGS, max_bytes=len(data) + 1, compat_names=False
        )["encoding"]
        or "utf-8"
    )
    if "\0" in (text := data.decode(encoding, errors="replace")):
        raise InputError(f"{path}: this is not a text file. Save it as plain text.")
    return text.replace("\r\n", "\n").replace("\r", "\n"), not encoding.startswith("utf")


def read_text(path: str | os.PathLike[str], largest_bytes: int) -> str:
    return decode(read_bytes(path, largest_bytes), path)[0]

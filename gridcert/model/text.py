"""Text as people save and paste it."""

import codecs
import os
import re
import unicodedata

from gridcert import limits
from gridcert.errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # ahead of UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PASTED = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212\ufe63", "-")
    | dict.fromkeys("\u00b7\u00d7\u2217\u2219\u22c5", "*")
    | dict.fromkeys("\u00f7\u2215", "/")
    | dict.fromkeys("\u2264\u2a7d", "<=")
    | dict.fromkeys("\u2265\u2a7e", ">=")
    | dict.fromkeys("\u02c6", "^")
    | dict.fromkeys("\u00ad\u200b\u200c\u200d\u200e\u200f\u2060\ufeff", "")
)
_NOT_ASCII = re.compile(r"[^\x00-\x7f]+")
_SUPERSCRIPT = re.compile("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
STRAIGHT_QUOTES = str.maketrans(dict.fromkeys("“”„‟«»", '"') | dict.fromkeys("‘’‚‛", "'"))


def plain(text: str) -> str:
    """A name or an expression with plain signs and letters, and single spaces."""
    if not text.isascii():
        # Unicode normalisation takes quadratic time on a long run of accents.
        longest = max(map(len, _NOT_ASCII.findall(text)))
        limits.require_at_most(longest, limits.MAX_NAME_LENGTH, "non-ASCII characters in a row")
        # NFKC alone would turn x² into the name x2.
        text = _SUPERSCRIPT.sub(r"^\g<0>", text.translate(_PASTED))
        text = unicodedata.normalize("NFKC", text).translate(_PASTED)
    return " ".join(text.split())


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

"""Errors that know the config key they are about, and the wording that they share."""

import unicodedata
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from itertools import islice

from gridcert.support.errors import InputError

Key = tuple[str | int, ...]  # ("jumps", 0, "guard")
_NAMES_COMPARED, _LONGEST_COMPARED = 500, 40  # difflib is slow
_NAMES_LISTED = 12


class KeyedError(InputError):
    """A mistake at one key. `read_problem` adds the file and the line."""

    def __init__(self, key: Key, problem: str) -> None:
        super().__init__(f"{dotted(key)}: {problem}" if key else problem)
        self.key = key


def dotted(key: Key) -> str:
    return ".".join(map(str, key))


def is_within(key: Key, table: Key) -> bool:
    """Also true of the same key."""
    return key[: len(table)] == table


@contextmanager
def at_key(key: Key) -> Iterator[None]:
    """Blame the key for any InputError that has none yet."""
    try:
        yield
    except KeyedError:
        raise
    except InputError as error:
        raise KeyedError(key, str(error)) from error.__cause__


def quoted(text: str, longest: int = 80) -> str:
    """The user's text, cut short and safe to print."""
    return repr(text if len(text) <= longest else text[:longest] + "...")


def suggestion(wrong: str, known: Collection[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    by_lower_case = {name.lower(): name for name in known}
    if wrong.lower() in by_lower_case:
        return f"Did you mean {by_lower_case[wrong.lower()]!r}? Letter case matters."
    if (alike := unicodedata.normalize("NFKC", wrong[:_LONGEST_COMPARED])) in known:
        return f"Did you mean {alike!r}? A letter in another style is another letter."
    short = (name for name in by_lower_case if len(name) <= _LONGEST_COMPARED)
    candidates = list(islice(short, _NAMES_COMPARED))
    if close := get_close_matches(wrong.lower()[:_LONGEST_COMPARED], candidates, n=1):
        return f"Did you mean {by_lower_case[close[0]]!r}?"
    if not known:
        return "None is defined."
    more = ", ..." if len(known) > _NAMES_LISTED else "."
    return "Choose from: " + ", ".join(islice(known, _NAMES_LISTED)) + more

"""Saying why a file could not be written, and what to do about it."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gridcert.support.errors import InputError

_REMEDIES = {
    errno.ENOSPC: "Free some space",
    errno.EDQUOT: "Free some of your quota",
    errno.EACCES: "Check its permissions",
    errno.EPERM: "Check its permissions",
    errno.ENAMETOOLONG: "Shorten the name",
    errno.EFBIG: "Raise the limit on the size of files",
}
_IN_USE = (errno.EACCES, errno.EPERM, errno.EBUSY, errno.ETXTBSY)  # the last two on shared drives


class Locked(InputError):
    """A file cannot be replaced, moved or removed, as when a program on Windows has it open."""


def _cause(error: OSError | ValueError, path: Path) -> str:
    """The system says "File exists" or "Not a directory" without naming what is in the way."""
    if isinstance(error, FileExistsError | NotADirectoryError):
        for each in Path(error.filename or path), *Path(error.filename or path).parents:
            if os.path.lexists(each) and not os.path.isdir(each):
                found = "a file" if os.path.exists(each) else "a broken link"
                return f"{each} is {found}, where a folder is needed"
    return str(getattr(error, "strerror", None) or error)


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turns a failure to write into an error for the user."""
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError) as error:
        remedy = _REMEDIES.get(getattr(error, "errno", 0))
        advice = f"{remedy}, or choose another place" if remedy else "Choose another place"
        raise InputError(f"cannot write {path}: {_cause(error, path)}. {advice}.") from None


@contextmanager
def changing(path: Path) -> Iterator[None]:
    """As `explained`, for replacing, moving or removing a file that may be in use."""
    with explained(path):
        try:
            yield
        except OSError as error:
            if error.errno not in _IN_USE:
                raise
            raise Locked(
                f"cannot change {path}: {error.strerror}. Check its permissions, close whatever "
                "has it open, or choose another place."
            ) from None

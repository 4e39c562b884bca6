"""Results that are kept between runs, in the user's own cache folder."""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import platformdirs

from gridcert.support.errors import InputError
from gridcert.support.files import write_file

_SEAL = hashlib.sha256().digest_size


def _seal(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def private_folder() -> Path | None:
    """None unless it can be made, and only this user can enter it: it holds code that is run."""
    try:
        folder = platformdirs.user_cache_path("gridcert", appauthor=False)
        folder.mkdir(0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except (OSError, RuntimeError):  # the last: there is no home
        return None
    is_shared = os.name == "posix" and (status.st_uid != os.getuid() or status.st_mode & 0o077)
    return None if is_shared else folder


def remembered(key: str, make: Callable[[], bytes]) -> bytes:
    """What `make` gave for this key. A damaged file is made again, and no folder is no error.

    A file appears whole or not at all, so any number of processes may ask at once.
    """
    if (folder := private_folder()) is None:
        return make()
    with suppress(OSError):
        stored = (folder / key).read_bytes()
        if stored[:_SEAL] == _seal(key, stored[_SEAL:]):
            return stored[_SEAL:]
    content = make()
    with suppress(InputError):
        write_file(folder / key, _seal(key, content) + content)
    return content

"""Results that are kept between runs, in the user's own cache folder."""

import hashlib
from collections.abc import Callable
from contextlib import suppress

import platformdirs

from gridcert.support.errors import InputError
from gridcert.support.files import write_file

_SEAL = hashlib.sha256().digest_size


def _seal(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def remembered(key: str, make: Callable[[], bytes]) -> bytes:
    """What `make` gave for this key. A damaged file is made again, and no folder is no error.

    A file appears whole or not at all, so any number of processes may ask at once.
    """
    path = platformdirs.user_cache_path("gridcert", appauthor=False) / key
    with suppress(OSError):
        stored = path.read_bytes()
        if stored[:_SEAL] == _seal(key, stored[_SEAL:]):
            return stored[_SEAL:]
    content = make()
    with suppress(InputError):
        write_file(path, _seal(key, content) + content)
    return content

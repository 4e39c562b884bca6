"""Which files gridcert wrote, by a record of their digests for each folder.

A file that the record lacks counts as the user's. So a record that is missing, damaged or out of
date can make gridcert keep too much, but never too little.
"""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Literal

import msgspec

from gridcert.support.disk_cache import private_folder
from gridcert.support.errors import InputError
from gridcert.support.files import write_file

HIDDEN = ".gridcert"  # the subfolder for the record, the locks and unfinished files
RECORD = "written.json"


class Origin(msgspec.Struct, frozen=True):
    """The work that a file came from, and the digest of the certificate that it is about."""

    work: Literal["run", "simulation", "sweep"]
    certificate: str | None = None


class _Entry(msgspec.Struct):
    sha256: str
    origin: Origin


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def of_run(certificate: bytes | None) -> Origin:
    """The origin of a run's files, and of all that is drawn or exported from its certificate."""
    return Origin("run", None if certificate is None else digest(certificate))


def has_digest(path: Path, sha256: str) -> bool:
    """False for a symbolic link, which gridcert never makes."""
    with suppress(OSError):
        if path.is_file() and not path.is_symlink():
            with open(path, "rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest() == sha256
    return False


def bookkeeping(folder: Path, as_guest: bool) -> Path:
    """Where a folder's record and locks are.

    A guest leaves nothing in a folder but the files that were asked for. So unless the folder is
    part of gridcert's own work, its record is in the user's cache.
    """
    is_own = not as_guest or any((each / HIDDEN).is_dir() for each in (folder, folder.parent))
    if is_own or (cache := private_folder()) is None:
        return folder / HIDDEN
    return cache / "folders" / digest(os.fsencode(folder.resolve()))


class Records:
    """The records of any folders, each read when it is first needed."""

    def __init__(self, as_guest: bool = False) -> None:
        self._as_guest = as_guest
        self._folders: dict[Path, dict[str, _Entry]] = {}
        self._changed: set[Path] = set()

    def origin(self, path: Path) -> Origin | None:
        """None unless gridcert wrote the file, and it has not changed since."""
        entry = self._entries(path.parent).get(path.name)
        return entry.origin if entry and has_digest(path, entry.sha256) else None

    def add(self, path: Path, content: bytes, origin: Origin) -> None:
        self._entries(path.parent)[path.name] = _Entry(digest(content), origin)
        self._changed.add(path.parent)

    def remove(self, path: Path, moved_to: Path | None = None) -> None:
        if entry := self._entries(path.parent).pop(path.name, None):
            self._changed.add(path.parent)
            if moved_to:
                self._entries(moved_to.parent)[moved_to.name] = entry
                self._changed.add(moved_to.parent)

    def save(self) -> None:
        for folder in self._changed:
            with suppress(InputError):  # a result matters more than the record of it
                text = json.dumps(msgspec.to_builtins(self._folders[folder]))
                write_file(bookkeeping(folder, self._as_guest) / RECORD, text.encode())

    def _entries(self, folder: Path) -> dict[str, _Entry]:
        if folder not in self._folders:
            try:
                stored = json.loads((bookkeeping(folder, as_guest=True) / RECORD).read_bytes())
                self._folders[folder] = msgspec.convert(stored, dict[str, _Entry])
            except (OSError, ValueError, RecursionError, msgspec.ValidationError):
                self._folders[folder] = {}
        return self._folders[folder]

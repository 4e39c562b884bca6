"""Saving into a folder that may also hold the user's files, without ever destroying one of those.

Only a file that gridcert wrote, and that has not changed since, is replaced or removed. Any other
file stays where it is, or moves to `earlier/N/` if its name is needed.
"""

import itertools
import logging
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from gridcert.support.errors import InputError
from gridcert.support.files import DRAFTS, PathLike, as_path, move, staged, uninterrupted
from gridcert.support.ownership import (
    HIDDEN,
    RECORD,
    Origin,
    Records,
    bookkeeping,
    digest,
    has_digest,
)
from gridcert.support.write_errors import changing, explained

if TYPE_CHECKING:
    from filelock import BaseFileLock

_LOCK = "saving.lock"
_log = logging.getLogger(__name__)


class OutputFolder:
    """With `keeps_proofs`, the files of another certificate move to `earlier/N/` too.

    `as_guest` is for files that are added to any folder, which then gains no hidden one.
    """

    def __init__(self, path: PathLike, keeps_proofs: bool = False, as_guest: bool = False) -> None:
        self.path, self._keeps_proofs, self._as_guest = as_path(path), keeps_proofs, as_guest
        self._archive: Path | None = None

    @property
    def _drafts(self) -> Path:
        """Where unfinished files go. It must be on the folder's own file system."""
        return self.path / HIDDEN if (self.path / HIDDEN).is_dir() else self.path

    def prepare(self, names: Iterable[str] = ()) -> None:
        """Makes the folder and tries writing in it, so that trouble shows before the long work."""
        self._require_files(names)
        with self._locked(), staged({self.path: b"\0"}, self._drafts):
            pass

    def save(
        self, files: Mapping[str, bytes | None], origin: Origin, outdated: Iterable[str] = ()
    ) -> list[Path]:
        """Writes all the files, in their order, or else none. A name with None is left free.

        Then the `outdated` files go, if gridcert wrote them in work of the same kind, and not
        about the same certificate. Returns those that went.
        """
        self._require_files(files)
        contents = {self.path / name: data for name, data in files.items() if data is not None}
        with (
            self._locked() as records,
            staged(contents, self._drafts) as drafts,
            uninterrupted(),
        ):
            needed = [self.path / name for name in files if os.path.lexists(self.path / name)]
            strangers = [
                path
                for path in needed
                if not (records.origin(path) or _holds(path, contents.get(path)))
            ]
            others = [self.path / name for name in outdated if name not in files]
            proofs = [p for p in needed + others if self._is_other_proof(records.origin(p), origin)]
            self._exchange([p for p in needed if p in strangers or p in proofs], drafts, records)
            for path, content in contents.items():
                records.add(path, content, origin)
            vacated = [path for path in needed if path not in contents]
            gone = self._retire(vacated + others, origin, records)
            records.save()
        if proofs and self._archive:
            _log.info("moved the earlier run to %s", self._archive)
        if strangers:
            _log.warning(
                "moved %s to %s. gridcert overwrites only what it knows that it wrote, and that "
                "has not changed since.",
                ", ".join(path.name for path in strangers),
                self._archive,
            )
        return gone

    def save_with_figures(
        self,
        files: Mapping[str, bytes | None],
        figures: Mapping[str, bytes],
        origin: Origin,
        outdated: Iterable[str],
    ) -> list[Path]:
        """As `save`, but without the figures if they cannot be written. Returns what it wrote."""
        wanted, outdated = {**files, **figures}, list(outdated)
        try:
            self.save(wanted, origin, outdated)
        except InputError as error:
            if not figures:
                raise
            self.save(wanted := dict(files), origin, outdated)
            _log.warning("saved without the figures: %s", error)
        self.mention_strangers(outdated)
        return [self.path / name for name, data in wanted.items() if data is not None]

    def set_aside(self, names: Iterable[str]) -> None:
        """Moves these to `earlier/N/`, whoever wrote them."""
        with self._locked() as records, uninterrupted():
            paths = (self.path / name for name in names)
            self._exchange(filter(os.path.lexists, paths), {}, records)
            records.save()

    def own(self, names: Iterable[str]) -> list[str]:
        """Those of the files that gridcert wrote, and that have not changed since."""
        records = Records()
        return [name for name in names if records.origin(self.path / name)]

    def mention_strangers(self, names: Iterable[str]) -> None:
        """A file that is named like a part of the result must not be taken for one."""
        present = [name for name in names if os.path.lexists(self.path / name)]
        if not present:
            return
        with self._locked():  # or another process's files could be ahead of their record
            strangers = sorted(set(present).difference(self.own(present)))
        if strangers:
            _log.info(
                "left in %s, and not part of this result: %s. gridcert removes only what it "
                "knows that it wrote.",
                self.path,
                ", ".join(strangers),
            )

    def archive(self) -> Path:
        """The `earlier/N/` that takes whatever this object sets aside."""
        if self._archive is None:
            with explained(self.path):
                self._archive = _new_archive(self.path)
        return self._archive

    def lock(self, name: str) -> "BaseFileLock":
        """It holds between threads as between processes, and a killed process gives it up."""
        from filelock import FileLock  # commands that write nothing should not wait for it

        self.path.mkdir(parents=True, exist_ok=True)
        hidden = bookkeeping(self.path, self._as_guest)
        if not hidden.is_dir():
            hidden.mkdir(parents=True, exist_ok=True)
            # Whoever may write in a shared folder must be able to take its lock.
            with suppress(OSError):
                shutil.copymode(self.path, hidden)
        return FileLock(hidden / name, mode=0o666)

    def remove_if_empty(self) -> None:
        with suppress(OSError):
            if os.listdir(self.path) == [HIDDEN] and not self.path.is_symlink():
                for name in (RECORD, _LOCK):
                    (self.path / HIDDEN / name).unlink(missing_ok=True)
                (self.path / HIDDEN).rmdir()
            self.path.rmdir()

    @contextmanager
    def _locked(self) -> Iterator[Records]:
        with explained(self.path), self.lock(_LOCK):
            for draft in (self.path / HIDDEN).glob(DRAFTS):  # a killed process left it
                with suppress(OSError):
                    draft.unlink()
            yield Records(self._as_guest)

    def _require_files(self, names: Iterable[str]) -> None:
        """To move a folder or a device out of the way would go too far."""
        for path in (self.path / name for name in names):
            with explained(path):
                if path.exists() and not path.is_file():
                    kind = "a folder" if path.is_dir() else "not a regular file"
                    raise OSError(f"{path.name or path} is {kind}")

    def _is_other_proof(self, found: Origin | None, origin: Origin) -> bool:
        return bool(
            self._keeps_proofs and found and found.certificate not in (None, origin.certificate)
        )

    def _exchange(
        self, precious: Iterable[Path], drafts: Mapping[Path, Path], records: Records
    ) -> None:
        """Sets files aside and puts the drafts in place. A failure undoes the moves."""
        moved = {}
        with ExitStack() as undo:
            for path in precious:
                moved[path] = self._move_aside(path)
                undo.callback(move, moved[path], path)
            for path, draft in drafts.items():
                is_new = not os.path.lexists(path)
                with changing(path):
                    draft.replace(path)
                if is_new:
                    undo.callback(path.unlink)
            undo.pop_all()
        for path, target in moved.items():
            records.remove(path, target)

    def _move_aside(self, path: Path) -> Path:
        name = path.relative_to(self.path)
        if os.path.lexists(self.archive() / name):
            self._archive = None
        with changing(path):
            move(path, self.archive() / name)
        return self.archive() / name

    def _retire(self, paths: Iterable[Path], origin: Origin, records: Records) -> list[Path]:
        """The new files are in place by now, so one that will not go only earns a warning."""
        gone = []
        for path in paths:
            found = records.origin(path)
            if not found or found.work != origin.work or (found.certificate and found == origin):
                continue
            try:
                if self._is_other_proof(found, origin):
                    records.remove(path, self._move_aside(path))
                else:
                    with changing(path):
                        path.unlink()
                    records.remove(path)
                gone.append(path)
            except InputError as error:
                _log.warning("%s is out of date, but stays: %s", path.name, error)
        return gone


def _holds(path: Path, content: bytes | None) -> bool:
    """Nothing is lost when such a file is written again, whoever wrote it first."""
    return content is not None and has_digest(path, digest(content))


def _new_archive(folder: Path) -> Path:
    """Its number is above all others, so that the highest is the latest."""
    names = itertools.chain(["earlier"], (f"earlier-{n}" for n in itertools.count(2)))
    root = next(p for name in names if (p := folder / name).is_dir() or not os.path.lexists(p))
    root.mkdir(exist_ok=True)
    number = 1 + max((int(name) for name in os.listdir(root) if name.isdecimal()), default=0)
    (root / str(number)).mkdir()
    return root / str(number)

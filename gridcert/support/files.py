"""Writing files so that a failure or an interruption never leaves half of one."""

import os
import secrets
import signal
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from gridcert.support.errors import InputError
from gridcert.support.write_errors import explained

PathLike = str | os.PathLike[str]
DRAFTS = ".????????????.part"  # the names that `staged` gives


def as_path(path: PathLike) -> Path:
    """`open` would take a number for a file descriptor, and close it."""
    try:
        return Path(path)
    except TypeError:
        raise InputError(
            f"give a path, as a string or a Path, not {type(path).__name__}."
        ) from None


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Holds back Ctrl-C over a few renames."""
    before, is_held = signal.getsignal(signal.SIGINT), False
    received: list[int] = []
    # None is a handler that was installed from C, which Python could not put back.
    if before not in (None, signal.SIG_IGN):
        with suppress(ValueError):  # only the main thread of the main interpreter gets signals
            signal.signal(signal.SIGINT, lambda number, _: received.append(number))
            is_held = True
    try:
        yield
    finally:
        if is_held:
            signal.signal(signal.SIGINT, before)
        if received:
            signal.raise_signal(signal.SIGINT)


def create_file(path: Path, content: bytes) -> None:
    """Raises FileExistsError if the name is taken, even by a broken link."""
    file = open(path, "xb")  # noqa: SIM115
    try:
        with file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    except BaseException:
        path.unlink()
        raise


@contextmanager
def staged(contents: Mapping[Path, bytes], place: Path) -> Iterator[dict[Path, Path]]:
    """Writes a draft of each file in `place`, and removes whichever drafts the caller leaves."""
    drafts = {path: place / f".{secrets.token_hex(6)}.part" for path in contents}
    try:
        for path, draft in drafts.items():
            with explained(path):
                create_file(draft, contents[path])
        yield drafts
    finally:
        for draft in drafts.values():
            if os.path.lexists(draft):
                draft.unlink()


def write_file(path: Path, content: bytes) -> None:
    """Replaces whatever is there, so files among the user's own go through `OutputFolder`."""
    with explained(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with staged({path: content}, path.parent) as drafts:
            drafts[path].replace(path)


def move(source: Path, target: Path) -> None:
    """Within one file system. A symbolic link still leads where it did."""
    target.parent.mkdir(parents=True, exist_ok=True)
    if source.is_symlink() and not source.readlink().is_absolute():
        way_back = os.path.relpath(source.parent.resolve(), target.parent.resolve())
        target.symlink_to(way_back / source.readlink())
        source.unlink()
    else:
        source.replace(target)

"""Writing files so that a failure or an interruption never leaves half of one."""

import os
import secrets
import signal
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from gridcert.support.errors import InputError

PathLike = str | os.PathLike[str]
_ROOM_NEEDED = 1 << 20  # bytes: enough for a certificate and its figures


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


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turns a failure to write into an error for the user."""
    try:
        yield
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        is_denied = isinstance(error, PermissionError)
        remedy = (
            "Check its permissions, close whatever has it open" if is_denied else "Free some space"
        )
        raise InputError(
            f"cannot write {path}: {reason}. {remedy}, or choose another place."
        ) from None


@contextmanager
def staged(contents: Mapping[Path, bytes]) -> Iterator[dict[Path, Path]]:
    """Writes each file in full under a hidden name, and removes whatever the caller leaves."""
    drafts = {path: path.parent / f".{secrets.token_hex(6)}.part" for path in contents}
    try:
        for path, draft in drafts.items():
            with explained(path), open(draft, "xb") as file:
                file.write(contents[path])
                file.flush()
                os.fsync(file.fileno())
        yield drafts
    finally:
        for draft in drafts.values():
            if os.path.lexists(draft):
                draft.unlink()


def write_file(path: PathLike, content: bytes) -> Path:
    path = as_path(path)
    with explained(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    with staged({path: content}) as drafts, explained(path):
        drafts[path].replace(path)
    return path


def prepare_folder(folder: PathLike) -> Path:
    """Makes the folder and tries writing in it, so that trouble shows before the long work."""
    folder = as_path(folder)
    with explained(folder):
        folder.mkdir(parents=True, exist_ok=True)
    with staged({folder / "results": bytes(_ROOM_NEEDED)}):
        return folder

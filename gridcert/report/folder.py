"""A run's output folder, in which the files always belong to one and the same run."""

import itertools
import json
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gridcert.certificate import encoded
from gridcert.files import PathLike, explained, prepare_folder, staged
from gridcert.result import Result

CERTIFICATE, RESULT = "certificate.json", "result.json"
_FIGURES = [
    f"{name}.{kind}" for name in ("portrait", "margins", "cycle") for kind in ("png", "pdf")
]


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Holds back Ctrl-C over a few renames."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    before = signal.signal(signal.SIGINT, lambda number, _: received.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
    if received:
        signal.raise_signal(signal.SIGINT)


def _set_aside(folder: Path, certificate: bytes | None) -> None:
    """Clears the last run's files. If they hold another certificate, they go to `earlier/N/`."""
    present = [
        folder / name for name in (CERTIFICATE, RESULT, *_FIGURES) if (folder / name).is_file()
    ]
    if not (folder / CERTIFICATE).is_file() or (folder / CERTIFICATE).read_bytes() == certificate:
        for path in present:
            if path.name != CERTIFICATE:
                path.unlink()
        return
    archive = next(p for n in itertools.count(1) if not (p := folder / "earlier" / str(n)).exists())
    archive.mkdir(parents=True)
    for path in present:
        path.replace(archive / path.name)


def save_run(result: Result, folder: PathLike, figures: bool) -> list[Path]:
    """Everything is written in full before anything in the folder changes."""
    folder = prepare_folder(folder)
    files = {CERTIFICATE: encoded(result.certificate)} if result.certificate else {}
    files[RESULT] = json.dumps(result.to_dict(), indent=1, ensure_ascii=False).encode() + b"\n"
    if figures:
        from gridcert.report.figures import run_figures

        files |= run_figures(result)
    with staged({folder / name: data for name, data in files.items()}) as drafts:
        with _uninterrupted(), explained(folder):
            _set_aside(folder, files.get(CERTIFICATE))
            for path, draft in drafts.items():
                draft.replace(path)
    return list(drafts)

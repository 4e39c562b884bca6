"""A sweep's folder, in which gridcert's files outside `earlier/` belong to one config."""

import logging
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import msgspec
from filelock import Timeout

from gridcert.model.text import read_bytes
from gridcert.report.folder import write_run
from gridcert.results.file_names import CERTIFICATE
from gridcert.results.sweep import CHANGES, Change, Row, SweepData
from gridcert.support.errors import InputError
from gridcert.support.files import PathLike, as_path, uninterrupted
from gridcert.support.output_folder import OutputFolder
from gridcert.support.write_errors import explained
from gridcert.sweeping.plan import FORMAT, Point, SweepPlan
from gridcert.sweeping.summaries import OF_SWEEP, TABLE, Summaries
from gridcert.sweeping.table import as_csv
from gridcert.sweeping.task import PointResult

MANIFEST = "sweep.json"
_POINTS, _ROW = "points", "row.json"
_DIGEST = "[0-9a-f]" * 16  # the name of a point's folder, as a pattern
_MAX_MANIFEST_BYTES = 50_000_000
_UNREADABLE = (OSError, ValueError, msgspec.DecodeError)
_log = logging.getLogger(__name__)


class _LaterFormat(InputError):
    """Unlike a damaged folder, one from a later release must be left as it is."""


class _Header(msgspec.Struct):
    format: int


def read_plan(folder: Path) -> SweepPlan:
    path = folder / MANIFEST
    data = read_bytes(path, _MAX_MANIFEST_BYTES)
    try:
        stored = msgspec.json.decode(data, type=_Header).format
        if stored <= FORMAT:
            return msgspec.json.decode(data, type=SweepPlan)
    except (ValueError, msgspec.DecodeError, RecursionError) as error:
        raise InputError(
            f"{path}: not a sweep's manifest, or a damaged one ({error}). Run the sweep again."
        ) from None
    raise _LaterFormat(
        f"{path}: its format is {stored}, and this gridcert knows up to {FORMAT}. "
        "Upgrade gridcert, or choose another folder."
    )


def _readable(data: msgspec.Struct) -> bytes:
    return msgspec.json.format(msgspec.json.encode(data), indent=1) + b"\n"


def _point_folders(sweep: Path) -> list[Path]:
    """Whatever else lies in `points/` is the user's."""
    return [each for each in sweep.glob(f"{_POINTS}/{_DIGEST}") if each.is_dir()]


def _move_points(source: Path, target: Path) -> None:
    for point in _point_folders(source):
        (target / _POINTS).mkdir(exist_ok=True)
        if not os.path.lexists(target / _POINTS / point.name):
            shutil.move(point, target / _POINTS)
    with suppress(OSError):  # it stays unless it is empty
        (source / _POINTS).rmdir()


class Folder:
    def __init__(self, path: Path, plan: SweepPlan) -> None:
        self.path, self.plan = path, plan
        self.output = OutputFolder(path)
        self.summaries = Summaries(self.output)

    def row(self, point: Point) -> Row | None:
        """None unless the point is stored in full."""
        try:
            data = (self.path / self._place(point) / _ROW).read_bytes()
            row = msgspec.json.decode(data, type=Row)
        except _UNREADABLE:
            return None
        return None if row.certificate and not (self.path / row.certificate).is_file() else row

    def rows(self) -> Iterator[Row]:
        return (row for row, _ in self._rows_and_changes())

    def _rows_and_changes(self) -> Iterator[tuple[Row, Change | None]]:
        for before, point in self.plan.steps():
            if row := self.row(point):
                change = self._change(before, point) if before else None
                kind = change.in_column(row) if change else None
                yield msgspec.structs.replace(row, change=kind), change

    def _change_path(self, before: Point, point: Point) -> Path:
        return self.path / self._place(point) / f"since_{self.plan.digest(before)}.json"

    def _read_change(self, before: Point, point: Point) -> Change | None:
        data = self._change_path(before, point).read_bytes()
        change: Change | None = msgspec.json.decode(data, type=Change | None)
        if change and (change.kind not in CHANGES or change.key not in self.plan.axes):
            raise ValueError("damaged")
        return change

    def _change(self, before: Point, point: Point) -> Change | None:
        with suppress(*_UNREADABLE):
            return self._read_change(before, point)
        return None

    def knows_change(self, before: Point, point: Point) -> bool:
        with suppress(*_UNREADABLE):
            self._read_change(before, point)
            return True
        return False

    def save_change(self, before: Point, point: Point, data: bytes) -> None:
        path = self._change_path(before, point)
        OutputFolder(path.parent).save({path.name: data}, OF_SWEEP)

    def contents(self, notes: tuple[str, ...] = ()) -> SweepData:
        plan, found = self.plan, list(self._rows_and_changes())
        return SweepData(
            name=plan.name,
            keys=tuple(plan.axes),
            folder=self.path,
            rows=tuple(row for row, _ in found),
            edges=tuple(plan.edges),
            size=plan.size,
            input_notes=notes,
            changes=tuple(change for _, change in found if change),
            labels=plan.labels,
        )

    def save_point(self, point: Point, outcome: PointResult) -> None:
        """The row comes last: once it is there, so is everything else."""
        place, row = self._place(point), outcome.row
        if CERTIFICATE in outcome.files:
            row = msgspec.structs.replace(row, certificate=f"{place}/{CERTIFICATE}")
        write_run(self.path / place, {**outcome.files, _ROW: _readable(row)}, {})

    def save_plan(self) -> None:
        self.output.save({MANIFEST: _readable(self.plan)}, OF_SWEEP)

    def update_table(self) -> None:
        self.summaries.update_table(as_csv(self.plan.axes, self.rows()))

    def save_table(self) -> None:
        self.summaries.save(TABLE, as_csv(self.plan.axes, self.rows()))

    def take_over(self) -> None:
        """Makes the folder this plan's. It may be killed after any step, and then run again."""
        if (self.path / MANIFEST).exists() and not self._holds_same_rows(self.path):
            self._set_aside()
        if os.path.lexists(self.path / _POINTS) and not (self.path / _POINTS).is_dir():
            self.output.set_aside([_POINTS])
            _log.warning("moved %s to %s, as its name is needed.", _POINTS, self.output.archive())
        self.summaries.remove()
        self.save_plan()
        self._bring_back()

    def _place(self, point: Point) -> str:
        return f"{_POINTS}/{self.plan.digest(point)}"

    def _holds_same_rows(self, path: Path) -> bool:
        try:
            return read_plan(path).shares_rows_with(self.plan)
        except InputError as error:
            if isinstance(error, _LaterFormat) and path == self.path:
                raise
            return False

    def _set_aside(self) -> None:
        archive = self.output.archive()
        with uninterrupted():
            self.summaries.set_aside()
            self.output.set_aside([MANIFEST])
            _move_points(self.path, archive)
        _log.info("moved the earlier sweep, which this one cannot resume, to %s", archive)

    def _bring_back(self) -> None:
        """Going back to an earlier config resumes its sweep."""
        for points in sorted(self.path.glob(f"earlier*/*/{_POINTS}")):
            if points.parent.name.isdecimal() and self._holds_same_rows(points.parent):
                archive = OutputFolder(points.parent)
                _move_points(archive.path, self.path)
                if not _point_folders(archive.path):
                    Summaries(archive).remove(MANIFEST)
                    archive.remove_if_empty()
                _log.info("resuming the sweep that was in %s", archive.path)


@contextmanager
def claimed(path: PathLike, plan: SweepPlan) -> Iterator[Folder]:
    """The folder, for this sweep alone. The system frees the lock if the process is killed."""
    folder = Folder(as_path(path), plan)
    folder.output.prepare([MANIFEST, TABLE])
    lock = folder.output.lock("sweeping.lock")
    with explained(folder.path), suppress(Timeout):
        lock.acquire(blocking=False)
    if not lock.is_locked:
        raise InputError(
            f"another sweep is running in {folder.path}. Wait for it, or choose another folder."
        )
    try:
        with explained(folder.path):
            folder.take_over()
        yield folder
    finally:
        lock.release()

"""A sweep's table and figures. A program that has one open may lock it, which stops nothing."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from gridcert.results.file_names import figure_files
from gridcert.results.sweep import SWEEP_FIGURES
from gridcert.support.errors import InputError
from gridcert.support.output_folder import OutputFolder
from gridcert.support.ownership import Origin
from gridcert.support.write_errors import Locked

TABLE = "sweep.csv"
FIGURES = figure_files(*SWEEP_FIGURES)
OF_SWEEP = Origin("sweep")
_MOST_SPARES = 9  # each may have been opened in its turn
_log = logging.getLogger(__name__)


def _with_spares(name: str) -> list[str]:
    marks = ["latest", *(f"latest-{number}" for number in range(2, _MOST_SPARES + 1))]
    return [name, *(name.replace(".", f".{mark}.") for mark in marks)]


_ALL = [each for name in (TABLE, *FIGURES) for each in _with_spares(name)]


class Summaries:
    def __init__(self, folder: OutputFolder) -> None:
        self._folder, self._has_warned = folder, False

    def newest_copy(self, name: str) -> Path | None:
        """The file, or the spare that was written in its place."""
        copies = [self._folder.path / each for each in self._folder.own(_with_spares(name))]
        return max(reversed(copies), key=lambda each: each.stat().st_mtime_ns, default=None)

    def update_table(self, content: bytes) -> None:
        """A locked table stays as it is."""
        try:
            self._folder.save({TABLE: content}, OF_SWEEP)
        except Locked:
            if not self._has_warned:
                _log.warning(
                    "%s is locked, probably by a program that has it open, so it is out of date. "
                    "The sweep goes on, and every point is saved.",
                    self._folder.path / TABLE,
                )
            self._has_warned = True

    def save(self, name: str, content: bytes) -> None:
        """If the file is locked, a spare beside it takes the content."""
        path = self._folder.path / name
        for target in _with_spares(name):
            with suppress(Locked):
                self._folder.save({target: content}, OF_SWEEP)
                break
        else:
            raise InputError(
                f"cannot write {path}: it is locked, and so are its {_MOST_SPARES} spares. "
                "Close whatever has them open, or choose another place."
            )
        if target != name:
            _log.warning("%s is locked and out of date. Wrote %s instead.", path, target)

    def save_figures(self, figures: Mapping[str, bytes]) -> None:
        try:
            for name, content in figures.items():
                self.save(name, content)
        except InputError as error:
            _log.warning("every point is saved, but not every figure: %s", error)
        self._folder.mention_strangers(FIGURES)

    def remove(self, *others: str) -> None:
        self._folder.save({}, OF_SWEEP, [*_ALL, *others])

    def set_aside(self) -> None:
        """The table goes whoever wrote it, as its name is needed. A locked file is copied."""
        for name in dict.fromkeys([TABLE, *self._folder.own(_ALL)]):
            try:
                self._folder.set_aside([name])
            except Locked:
                with suppress(OSError, InputError):  # it can be made again from the rows
                    content = (self._folder.path / name).read_bytes()
                    OutputFolder(self._folder.archive()).save({name: content}, OF_SWEEP)

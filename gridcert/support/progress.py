"""Progress on stderr: a bar on a screen, and a few plain lines in a file or a pipe."""

import io
import sys
import time
from contextlib import suppress
from functools import cache
from typing import Any

from tqdm import tqdm

# Ten minutes of work get four lines in a log, and a day gets nine.
_FIRST_LINE_SECONDS, _LINE_SPACING = 10.0, 3


class LogSchedule:
    """When a log is due its next line of progress."""

    def __init__(self) -> None:
        self.started, self._wait = time.monotonic(), _FIRST_LINE_SECONDS

    def is_due(self) -> bool:
        elapsed = time.monotonic() - self.started
        if elapsed < self._wait:
            return False
        self._wait = _LINE_SPACING * elapsed
        return True


def _can_redraw() -> bool:
    """A notebook is no terminal, but it draws a line again as one does."""
    stream = sys.stderr
    with suppress(AttributeError, ValueError):  # there is none, or it is closed
        return stream.isatty() or type(stream).__module__.startswith("ipykernel")
    return False


class _Nowhere(io.StringIO):
    def write(self, text: str) -> int:
        return len(text)


class _Lines(tqdm):
    """Writes a line when the schedule allows one, and when a remark first appears."""

    def __init__(self, schedule: LogSchedule, **options: Any) -> None:
        self._schedule, self._remarks = schedule, {None, ""}
        super().__init__(file=_Nowhere(), **options)

    def display(self, msg: str | None = None, pos: int | None = None) -> None:
        is_news = self.postfix not in self._remarks
        # tqdm passes a message only to clear a bar.
        if msg is not None or not (self._schedule.is_due() or is_news):
            return
        self._remarks.add(self.postfix)
        share = f" {self.n / self.total:.0%}" if self.total else ""
        remark = f", {self.postfix}" if self.postfix else ""
        elapsed = self.format_interval(time.monotonic() - self._schedule.started)
        with suppress(AttributeError, OSError, ValueError):  # nobody is reading
            sys.stderr.write(f"{self.desc}:{share} after {elapsed}{remark}\n")
            sys.stderr.flush()


@cache
def _hidden_bar() -> tqdm:
    """It keeps no count, so one serves all. A short run would make dozens."""
    return tqdm(disable=True)


def progress_bar(description: str, shown: bool, schedule: LogSchedule, **options: Any) -> tqdm:
    if not shown:
        return _hidden_bar()
    options |= {"desc": description, "leave": False}
    return tqdm(**options) if _can_redraw() else _Lines(schedule, **options)

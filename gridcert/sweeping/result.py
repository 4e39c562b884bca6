"""What a sweep found."""

from __future__ import annotations

import html
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import msgspec

from gridcert.files import PathLike
from gridcert.report.rounding import rate_text
from gridcert.report.summary import printable, table
from gridcert.result import Verdict
from gridcert.sweeping.folder import Folder, read_plan
from gridcert.sweeping.row import Row, Value
from gridcert.sweeping.table import heading

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN_COLUMNS = ("verdict", "rate", "floquet_rate", "volume", "condition")
_MOST_SHOWN_ROWS = 40


def _short(value: Value | None) -> str:
    if value is None:
        return ""
    return f"{value:.6g}" if isinstance(value, float) else printable(str(value))


def _row_cells(row: Row) -> list[str]:
    """Neither the point nor the rate is rounded to one for which nothing was proved."""
    shown = {column: _short(getattr(row, column)) for column in _SHOWN_COLUMNS}
    if row.rate is not None:
        shown["rate"] = rate_text(row.rate)
    return [*(printable(str(value)) for value in row.values.values()), *shown.values()]


class Sweep:
    """The `rows` of a sweep, in the order of sweep.csv, and the `edges` that bisection found.

    Get one from `sweep` or `Sweep.load`. A row's certificate is at `folder / row.certificate`.
    """

    def __init__(self, stored: Folder, notes: tuple[str, ...] = ()) -> None:
        plan = stored.plan
        self.name, self.keys, self.folder = plan.name, tuple(plan.axes), stored.path
        self.rows, self.edges = tuple(stored.rows()), tuple(plan.edges)
        self._size, self.notes = plan.size, notes
        if shares := [row.left_out for row in self.rows if row.left_out is not None]:
            self.notes += (
                f"At {len(shares):,} of the points, jumps leave out up to {100 * max(shares):.3g}% "
                "of the typed region. Each point's result.json says which part, and which jump.",
            )

    @staticmethod
    def load(folder: PathLike) -> Sweep:
        """The rows that a folder holds, even if its sweep has not finished."""
        return Sweep(Folder(Path(folder), read_plan(Path(folder))))

    @property
    def counts(self) -> dict[str, int]:
        """How many rows have each verdict."""
        counts = Counter(row.verdict for row in self.rows)
        return {verdict: counts[verdict] for verdict in get_args(Verdict) if counts[verdict]}

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON data."""
        return {
            "name": self.name,
            "keys": list(self.keys),
            "folder": str(self.folder),
            "counts": self.counts,
            "edges": msgspec.to_builtins(list(self.edges)),
            "rows": msgspec.to_builtins(list(self.rows)),
            "notes": list(self.notes),
        }

    def plot(self, ax: Axes | None = None, kind: str | None = None) -> Axes:
        """`kind` is "rate", "region" or "verdict". By default: the rate, or a map of verdicts."""
        from gridcert.report.sweep_figures import draw_sweep

        return draw_sweep(self, ax, kind)

    def _headline(self) -> str:
        counts = [f"{count:,} {verdict}" for verdict, count in self.counts.items()]
        if missing := self._size - len(self.rows):
            counts.append(f"{missing:,} not yet run")
        return f"sweep of {printable(self.name)}: {', '.join(counts)}"

    def _cells(self) -> list[list[str]]:
        """The headings and the rows; of a long sweep, the first and the last few."""
        half, rows = _MOST_SHOWN_ROWS // 2, self.rows
        is_long = len(rows) > _MOST_SHOWN_ROWS
        cells = [*map(_row_cells, rows[:half] + rows[-half:] if is_long else rows)]
        headings = [*(_short(heading(key)) for key in self.keys), *_SHOWN_COLUMNS]
        if is_long:
            cells.insert(half, ["..."] * len(headings))
        return [headings, *cells]

    def _edge_texts(self) -> list[str]:
        verdict = "sampled" if "sampled" in self.counts else "proved"
        return [
            f"{verdict} at {edge.key} = {edge.inside!r}, but not at {edge.outside!r}"
            for edge in self.edges
        ]

    def __repr__(self) -> str:
        cells = self._cells()
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = [("  " + "  ".join(map(str.ljust, row, widths))).rstrip() for row in cells]
        edges = table(("edge", text) for text in self._edge_texts())
        return "\n".join(
            [self._headline(), *lines, *edges, *table(("note", n) for n in self.notes)]
        )

    def _repr_html_(self) -> str:
        def wrapped(tag: str, texts: list[str]) -> str:
            return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

        headings, *rows = self._cells()
        body = "".join(f"<tr>{wrapped('td', row)}</tr>" for row in rows)
        remarks = wrapped("p", [*self._edge_texts(), *self.notes])
        return (
            f"{wrapped('p', [self._headline()])}<table><thead><tr>{wrapped('th', headings)}</tr>"
            f"</thead><tbody>{body}</tbody></table>{remarks}"
        )

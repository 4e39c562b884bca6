"""Where a sweep's rows lie along an axis, and the marks that its curves share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gridcert.report.drawing import style
from gridcert.report.drawing.lettering import LITERAL, label_of, legible
from gridcert.report.drawing.verdicts import LOOKS, NO_CYCLE
from gridcert.results.sweep import CHANGES, Change, Row, SweepData, Value
from gridcert.support.arrays import Array

_MOST_TICKS, _MOST_MARKERS, _MOST_NAMED = 9, 80, 4
_WIDE_RANGE = 100  # a ratio of values that calls for a logarithmic scale
_DASHES = ((5, 2), (5, 1.5, 1, 1.5), (5, 1.5, 1, 1.5, 1, 1.5), (2, 2), (), (10, 2))
CHANGE_MARKERS = dict(zip(CHANGES, "*^PvXd", strict=True))


def standing(row: Row) -> str:
    """The key of a row's look."""
    return NO_CYCLE if row.has_no_cycle else row.verdict


def value_text(value: Value, longest: int = 24) -> str:
    return legible(f"{value:.4g}" if isinstance(value, float) else str(value), longest)


def levels_of(rows: Sequence[Row], key: str) -> list[Value]:
    """A key's values: numbers in rising order, then words as they were given."""
    values = dict.fromkeys(row.values[key] for row in rows)
    return sorted(values, key=lambda value: math.inf if isinstance(value, str) else value)


def varying_keys(sweep: SweepData) -> list[str]:
    return [key for key in sweep.keys if len(levels_of(sweep.rows, key)) > 1] or [sweep.keys[0]]


def spans_widely(values: Sequence[float]) -> bool:
    return len(values) > 0 and 0 < _WIDE_RANGE * min(values) < max(values)


def name_levels(axis: Any, levels: Sequence[Value]) -> None:
    has_words = any(isinstance(level, str) for level in levels)
    most = 2 * _MOST_TICKS if has_words else _MOST_TICKS
    shown = range(0, len(levels), math.ceil(len(levels) / most))
    labels = [value_text(levels[index]) for index in shown]
    room = 11 * axis.axes.bbox.width / axis.figure.dpi
    is_crowded = axis.axis_name == "x" and len(labels) * (1 + max(map(len, labels))) > room
    slant = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
    axis.set_ticks(list(shown), labels, **LITERAL, **slant)


def change_text(sweep: SweepData, change: Change) -> str:
    """Its name and place, in three digits or as many more as tell it from the nearest rows."""
    if (value := change.value) is None:
        return change.kind
    numbers = [x for x in levels_of(sweep.rows, change.key) if not isinstance(x, str)]
    step = np.ptp(numbers) / max(len(numbers) - 1, 1) or abs(value) or 1.0
    digits = math.ceil(math.log10(max(abs(value) / step, 1))) + 1
    shown = "0" if abs(value) < 1e-3 * step else f"{value:#.{max(digits, 3)}g}".removesuffix(".")
    return f"{change.kind} at {shown}".replace(" -", " \N{MINUS SIGN}")


class Line:
    """The rows of a sweep over one key, in order along the horizontal axis."""

    def __init__(self, sweep: SweepData, key: str) -> None:
        self.sweep, self.key, self._levels = sweep, key, levels_of(sweep.rows, key)
        self._numbers = [level for level in self._levels if not isinstance(level, str)]
        self.is_numeric = len(self._numbers) == len(self._levels)
        along = self._numbers if self.is_numeric else range(len(self._levels))
        places = dict(zip(self._levels, along, strict=True))
        self.rows = sorted(sweep.rows, key=lambda row: places[row.values[key]])
        self.x = np.array([places[row.values[key]] for row in self.rows], float)
        self.standings = np.array([standing(row) for row in self.rows])
        self.marker_size = 4.0 if len(self.rows) <= _MOST_MARKERS else 1.5
        located = [each for each in sweep.changes if each.value is not None]
        self._changes = located if self.is_numeric else []

    def runs(self, wanted: str) -> list[tuple[int, int]]:
        """The first and last row of each run of rows with this standing, and no change between."""
        branches = np.searchsorted(sorted(each.value or 0.0 for each in self._changes), self.x)
        runs = groupby(range(len(self.x)), key=lambda k: (self.standings[k], branches[k]))
        places = (list(rows) for (name, _), rows in runs if name == wanted)
        return [(each[0], each[-1]) for each in places]

    def broken(self, values: Array) -> tuple[Array, Array]:
        """A curve's points, with a gap at each change: the two sides are different cycles."""
        gaps = np.searchsorted(self.x, [each.value or 0.0 for each in self._changes])
        return np.insert(self.x, gaps, np.nan), np.insert(values, gaps, np.nan)

    def _border(self, row: int, neighbour: int) -> float:
        """Where the cycle was found to end between two rows, or else halfway."""
        if not 0 <= neighbour < len(self.x):
            inward = self.x[min(max(2 * row - neighbour, 0), len(self.x) - 1)]
            if inward == self.x[row]:
                return float(inward + (neighbour - row) * 0.05 * (abs(inward) or 1.0))
            outward = 1.5 * self.x[row] - inward / 2
            return float(self.x[row] / 1.2 if self._is_logarithmic and outward <= 0 else outward)
        low, high = sorted(self.x[[row, neighbour]])
        values = (each.value for each in self._changes)
        return next((x for x in values if x is not None and low <= x <= high), (low + high) / 2)

    @property
    def _is_logarithmic(self) -> bool:
        numbers = self._numbers
        is_wide = self.is_numeric and spans_widely(numbers)
        return is_wide and float(np.median(numbers)) < 0.2 * numbers[-1]

    def mark(self, ax: Axes, with_failures: bool = True) -> None:
        """Where there is no cycle, or no proof; the edges; and the changes, by name."""
        look = LOOKS[NO_CYCLE]
        for first, last in self.runs(NO_CYCLE):
            ends = self._border(first, first - 1), self._border(last, last + 1)
            area: dict[str, Any] = {"fc": look.tint(), "ec": look.colour, "hatch": "////", "lw": 0}
            ax.axvspan(*ends, label=look.words, gid="no cycle", zorder=0, **area)
        if with_failures and len(failed := self.x[self.standings == "not_proved"]):
            look, size = LOOKS["not_proved"], self.marker_size + 1
            on_axis: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False}
            on_axis |= {"color": look.colour, "ms": size, "label": look.words}
            ax.plot(failed, 0 * failed, look.marker, **on_axis)
        for edge in self.sweep.edges:
            ax.axvline(edge.inside, color="0.5", lw=0.8, ls=":", label="edge", zorder=1)
        for change in self._changes:
            is_named = len(self._changes) <= _MOST_NAMED
            label = change_text(self.sweep, change) if is_named else change.kind
            dashes = (0, _DASHES[CHANGES.index(change.kind)])
            ax.axvline(change.value or 0.0, color="k", lw=0.9, ls=dashes, label=label, gid="change")

    def label(self, ax: Axes, vertical: str) -> None:
        style.label_axes(ax, label_of(self.sweep.labels, self.key), vertical)
        if not self.is_numeric:
            name_levels(ax.xaxis, self._levels)
            ax.set_xlim(-0.5, len(self._levels) - 0.5)
        elif self._is_logarithmic:
            ax.set_xscale("log")
        else:
            whole = all(isinstance(number, int) for number in self._numbers)
            ax.locator_params(
                axis="x", integer=whole, nbins=6 if ax.bbox.width < 3.5 * ax.figure.dpi else 8
            )
        ax.spines[["top", "right"]].set_visible(False)

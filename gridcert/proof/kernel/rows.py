"""Values that the kernel will compute: rows of doubles, with one column for each cell.

Operating on them computes nothing yet. It records a step, and `Kernel` runs those that are needed.
A truth is a row of 1 and 0.
"""

from __future__ import annotations

import itertools
import math
import struct
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from gridcert.support.arrays import Array
from gridcert.support.budget import check_deadline

_serials = itertools.count()
_STEPS_BETWEEN_CHECKS = 4096


class Table:
    """Whole numbers or doubles that an instruction reads."""

    def __init__(self, values: Any, kind: type = np.int64) -> None:
        self.values: Array = np.array(values, dtype=kind, order="C")
        self.address: int = self.values.ctypes.data


class Blank(Table):
    """A table of doubles whose values are given after the recording: see `Kernel.filled`."""

    def __init__(self, shape: tuple[int, int], fill: Callable[[Any], Array]) -> None:
        super().__init__(np.full(shape, np.nan), float)
        self._fill = fill

    def filled(self, numbers: Any) -> Table:
        table = Table(self._fill(numbers), float)
        if table.values.shape != self.values.shape:  # the machine would read beyond its end
            raise ValueError("the numbers do not fit the table that was recorded")
        return table


class Step:
    """One instruction. It fills `count` rows."""

    __slots__ = ("count", "name", "operands", "serial")

    def __init__(self, name: str, count: int, operands: tuple[int | Table | Rows, ...]) -> None:
        self.name, self.count, self.operands, self.serial = name, count, operands, next(_serials)
        if not self.serial % _STEPS_BETWEEN_CHECKS:  # recording a large matrix takes seconds
            check_deadline()


class Rows:
    """Some of a step's rows. A single row, or a float, is repeated to match several."""

    __slots__ = ("count", "first", "step")
    __array_ufunc__ = None  # so that a NumPy scalar on the left defers to it

    def __init__(self, step: Step, first: int, count: int) -> None:
        self.step, self.first, self.count = step, first, count

    # For `routine`, which passes rows and models alike.
    form = None
    rows = property(lambda self: self)
    from_rows = staticmethod(lambda rows, _: rows)

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, which: int | slice) -> Rows:
        chosen = range(self.first, self.first + self.count)[which]
        if isinstance(chosen, int):
            return Rows(self.step, chosen, 1)
        return Rows(self.step, chosen.start, len(chosen))

    def __iter__(self) -> Iterator[Rows]:
        return (Rows(self.step, row, 1) for row in range(self.first, self.first + self.count))

    def __bool__(self) -> bool:
        raise TypeError("rows have no value until a kernel runs")

    def __add__(self, other: Operand) -> Rows:
        return each_row("add", self, other)

    def __sub__(self, other: Operand) -> Rows:
        return each_row("subtract", self, other)

    def __rsub__(self, other: Operand) -> Rows:
        return each_row("subtract", other, self)

    def __mul__(self, other: Operand) -> Rows:
        return each_row("multiply", self, other)

    def __truediv__(self, other: Operand) -> Rows:
        return each_row("divide", self, other)

    def __rtruediv__(self, other: Operand) -> Rows:
        return each_row("divide", other, self)

    def __neg__(self) -> Rows:
        return self * -1.0

    def __abs__(self) -> Rows:
        return each_row("abs", self)

    def __gt__(self, other: Operand) -> Rows:
        """False if either is NaN."""
        return each_row("if_above", self, other, 1.0, 0.0)

    def __lt__(self, other: Operand) -> Rows:
        return each_row("if_above", other, self, 1.0, 0.0)

    def __or__(self, other: Operand) -> Rows:
        return maximum(self, other)

    def __invert__(self) -> Rows:
        return 1.0 - self

    __radd__, __rmul__, __and__ = __add__, __mul__, __mul__


Operand = Rows | float


def record(name: str, count: int, *operands: int | Table | Rows) -> Rows:
    return Rows(Step(name, count, operands), 0, count)


@lru_cache(maxsize=1024)
def number(value: float) -> Rows:
    return record("number", 1, struct.unpack("q", struct.pack("d", value))[0])


def as_rows(value: Operand) -> Rows:
    return value if isinstance(value, Rows) else number(value + 0.0)  # -0 would equal 0 as a key


def inputs(count: int, first: int = 0) -> Rows:
    """These rows of the array that a kernel is called with."""
    return record("read", count, first, count)


def each_row(name: str, *operands: Operand) -> Rows:
    words: list[int | Rows] = []
    count = 1
    for rows in map(as_rows, operands):
        if rows.count == 1:
            words += rows, 0
            continue
        if count not in (1, rows.count):
            raise ValueError(f"{count} rows do not match {rows.count}")
        count = rows.count
        words += rows, 1
    return record(name, count, *words, count)


def placed(parts: Iterable[Operand]) -> tuple[int, list[int | Rows]]:
    """The rows that the parts take, one after another; and the operands that say so."""
    words: list[int | Rows] = []
    count = 0
    for rows in map(as_rows, parts):
        words += count, rows, rows.count
        count += rows.count
    return count, [len(words) // 3, *words]


def stack(parts: Iterable[Operand]) -> Rows:
    count, words = placed(parts)
    return record("stack", count, *words)


def where(truth: Rows, then: Operand, other: Operand) -> Rows:
    return each_row("if_above", truth, 0.0, then, other)


def maximum(first: Operand, second: Operand) -> Rows:
    """NaN if either is."""
    return each_row("maximum", first, second)


def minimum(first: Rows, second: Operand) -> Rows:
    return -maximum(-first, -second)


def clip(rows: Rows, low: Operand, high: Operand) -> Rows:
    return minimum(maximum(rows, low), high)


def floor(rows: Rows) -> Rows:
    return each_row("floor", rows)


def is_finite(rows: Rows) -> Rows:
    return abs(rows) < math.inf


def product(factors: Iterable[Operand]) -> Rows:
    """For truths, whether all hold."""
    first, *rest = [*map(as_rows, factors)] or [number(1.0)]
    return reduce(Rows.__mul__, rest, first)


def any_of(truths: Iterable[Rows]) -> Rows:
    return reduce(maximum, truths, number(0.0))


def lookup(table: Table, line: Operand = 0.0) -> Rows:
    """For each cell, a line of a table of doubles. The first and last stand for those beyond."""
    lines, count = table.values.shape
    return record("lookup", count, table, count, number(lines - 1.0), as_rows(line))


class Horner:
    """Steps `(i, axis, j)` on a copy of some rows. Each adds `x[axis] * rows[j]` to row i."""

    def __init__(self, steps: Sequence[tuple[int, int, int]]) -> None:
        self._steps = Table(np.reshape(steps, (-1, 3)))
        self._highest = self._steps.values.max(axis=0, initial=-1).tolist()

    def __call__(self, rows: Rows, x: Rows) -> Rows:
        if any(k >= each.count for k, each in zip(self._highest, (rows, x, rows), strict=True)):
            raise IndexError("a step lies outside its rows")
        steps = self._steps
        return record("horner", rows.count, rows, rows.count, x, steps, len(steps.values))


class Bilinear:
    """From terms `(k, i, j, weight)`: row k is the sum of its `weight * left[i] * right[j]`."""

    def __init__(self, count: int, terms: Any) -> None:
        table = np.array(terms, dtype=float).reshape(-1, 4)
        table = table[np.argsort(table[:, 0], kind="stable")]
        self.count, self.starts = count, Table(np.searchsorted(table[:, 0], np.arange(count + 1)))
        self.pairs, self._weights = Table(table[:, 1:3]), Table(table[:, 3], float)
        self._highest = self.pairs.values.max(axis=0, initial=-1).tolist()

    def __call__(self, left: Rows, right: Operand = 1.0) -> Rows:
        right = as_rows(right)
        if self._highest[0] >= left.count or self._highest[1] >= right.count:
            raise IndexError("a term lies outside its rows")
        tables = self.starts, self.pairs, self._weights
        return record("bilinear", self.count, left, right, *tables, self.count)

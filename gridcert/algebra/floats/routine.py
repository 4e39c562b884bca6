"""A program of expressions, translated into the instructions of `machine`."""

import math
import operator
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from gridcert.algebra.expression import ARITHMETIC, FUNCTIONS
from gridcert.algebra.floats.machine import OPCODES
from gridcert.algebra.program import Program
from gridcert.support.arrays import Array

# Within this of zero, (exp(z) - 1) / z and sin(z) / z are summed as series of so many terms.
# Beyond it, their recurrences lose few digits.
_NEAR_ZERO, _TERMS = 2.0, 24


class Routine(NamedTuple):
    words: Array
    literals: list[float]  # the constants that it needs after the program's own


class _Factors(NamedTuple):
    """Of Gaussian elimination with partial pivoting."""

    swaps: list[tuple[int, int, int]]  # two rows, and a value that is positive to swap them
    rows: list[list[int]]  # U, with the multipliers of L below its diagonal


class _Writer:
    """Each value is a number: an input, a constant, a step, or a literal if it is negative."""

    def __init__(self, given: int) -> None:
        self.given, self.steps = given, list[tuple[int, int, int, int]]()
        self.literals: dict[float, int] = {}
        self.operations: dict[str, Callable[..., Any]] = {
            **{name: partial(self.emit, name) for name in (*ARITHMETIC, *FUNCTIONS)},
            **{name: getattr(self, name) for name in ("power", "switch", "factor", "solve")},
            **{name: partial(self.mean, name) for name in ("exprel", "sinc")},
            "item": operator.getitem,
        }

    def emit(self, name: str, a: int, b: int = 0, c: int = 0) -> int:
        self.steps.append((OPCODES[name], a, b, c))
        return self.given + len(self.steps) - 1

    def literal(self, value: float) -> int:
        return self.literals.setdefault(value, -1 - len(self.literals))

    def power(self, base: int, exponent: int) -> int:
        if exponent == 1:
            return base
        half = self.power(base, exponent // 2)
        square = self.emit("mul", half, half)
        return self.emit("mul", square, base) if exponent % 2 else square

    def switch(self, level: int, above: int, below: int, kind: str) -> int:
        at_zero = below if kind == ">" else above
        if kind in ("sign", "heaviside"):
            at_zero = self.literal(0.0 if kind == "sign" else math.nan)
        otherwise = self.emit("if_positive", self.emit("neg", level), below, at_zero)
        return self.emit("if_positive", level, above, otherwise)

    def _swap(self, when: int, first: int, second: int) -> tuple[int, int]:
        swapped = partial(self.emit, "if_positive", when)
        return swapped(second, first), swapped(first, second)

    def factor(self, *entries: int) -> _Factors:
        size, swaps = math.isqrt(len(entries)), []
        rows = [list(entries[k * size : (k + 1) * size]) for k in range(size)]
        for k, pivot in enumerate(rows):
            for index, row in enumerate(rows[k + 1 :], k + 1):
                larger = self.emit("sub", self.emit("abs", row[k]), self.emit("abs", pivot[k]))
                swaps.append((k, index, larger))
                for j in range(size):
                    pivot[j], row[j] = self._swap(larger, pivot[j], row[j])
            for row in rows[k + 1 :]:
                row[k] = self.emit("div", row[k], pivot[k])
                for j in range(k + 1, size):
                    row[j] = self.emit("less_product", row[j], row[k], pivot[j])
        return _Factors(swaps, rows)

    def solve(self, factors: _Factors, *right: int) -> list[int]:
        x, rows = list(right), factors.rows
        for first, second, when in factors.swaps:
            x[first], x[second] = self._swap(when, x[first], x[second])
        for k, row in enumerate(rows):
            for j in range(k):
                x[k] = self.emit("less_product", x[k], row[j], x[j])
        for k in reversed(range(len(x))):
            for j in range(k + 1, len(x)):
                x[k] = self.emit("less_product", x[k], rows[k][j], x[j])
            x[k] = self.emit("div", x[k], rows[k][k])
        return x

    def mean(self, name: str, z: int, order: int) -> int:
        """A derivative of g(z) / z, where g is exp - 1 or sin. By Leibniz's rule it is
        `(g⁽ᵏ⁾ - k * the one before) / z`."""
        if name == "exprel":
            slopes, at_zero = [self.emit("exp", z)] * 4, [1, 1, 1, 1]
            far = self.emit("sub", slopes[0], self.literal(1.0))
        else:
            slopes, at_zero = [self.emit("sin", z), self.emit("cos", z)], [0, 1, 0, -1]
            slopes += [self.emit("neg", each) for each in slopes]
            far = slopes[0]
        far, near, minus_z = self.emit("div", far, z), self.literal(0.0), self.emit("neg", z)
        for k in range(1, order + 1):
            top = self.emit("less_product", slopes[k % 4], self.literal(float(k)), far)
            far = self.emit("div", top, z)
        for k in reversed(range(_TERMS)):
            term = at_zero[(order + k + 1) % 4] / (order + k + 1) / math.factorial(k)
            near = self.emit("less_product", self.literal(term), minus_z, near)
        is_far = self.emit("sub", self.emit("abs", z), self.literal(_NEAR_ZERO))
        return self.emit("if_positive", is_far, far, near)


@lru_cache(maxsize=256)  # models that differ only in their numbers share a program
def routine_of(program: Program, inputs: int, constants: int) -> Routine:
    """A row is used again once its value is dead, so that the rows stay in the cache."""
    writer = _Writer(inputs + constants)
    outputs = program.run(writer.operations, range(writer.given))
    height = writer.given + len(writer.literals)
    rows = {k: k for k in range(writer.given)}
    rows |= {k: writer.given - 1 - k for k in writer.literals.values()}
    free, backwards, fixed = list[int](), list[int](), height

    def row_of(value: int) -> int:
        nonlocal height
        if value not in rows:
            rows[value], height = (free.pop(), height) if free else (height, height + 1)
        return rows[value]

    places = list(map(row_of, outputs))
    for value, (opcode, a, b, c) in reversed(list(enumerate(writer.steps, writer.given))):
        if value in rows:
            free.append(rows[value])
            backwards += row_of(c), row_of(b), row_of(a), rows[value], opcode
    header = [inputs, fixed - inputs, height, len(outputs), len(backwards) // 5]
    return Routine(np.array([*header, *places, *backwards[::-1]], np.int64), list(writer.literals))

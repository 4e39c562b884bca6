"""Coordinates on a section. Each range is one more state q, from -1 to 1, after all the others."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from flint import fmpq, fmpq_mat

from gridcert.algebra.expression import ONE, Expr, number, power
from gridcert.algebra.matrices import objects
from gridcert.support.arrays import Array


@dataclass(frozen=True)
class OverRanges:
    """A vector that is a polynomial in q."""

    exponents: tuple[tuple[int, ...], ...]
    coefficients: tuple[tuple[float, ...], ...]  # a vector for each monomial

    def has_shape(self, ranges: int, size: int) -> bool:
        lengths = [{*map(len, each)} for each in (self.exponents, self.coefficients)]
        return lengths == [{ranges}, {size}] and len(self.exponents) == len(self.coefficients)

    def at(self, q: Sequence[Expr]) -> Array:
        terms = [math.prod(map(power, q, each), start=ONE) for each in self.exponents]
        return objects(terms) @ objects([list(map(number, each)) for each in self.coefficients])


@dataclass(frozen=True)
class Frame:
    """The section's other states are `origin + drift(q) + matrix @ y`, for y in the cube.

    Both states and coordinates end in q.
    """

    origin: tuple[float, ...]
    matrix: tuple[tuple[float, ...], ...]
    drift: OverRanges | None = None

    @cached_property
    def _exact(self) -> fmpq_mat:
        return fmpq_mat([[fmpq(*each.as_integer_ratio()) for each in row] for row in self.matrix])

    @property
    def determinant(self) -> Fraction:
        return _fraction(self._exact.det())

    def spans(self, dimension: int, ranges: int = 0) -> bool:
        lengths = {len(self.origin), len(self.matrix), *map(len, self.matrix)}
        fits = self.drift is None or self.drift.has_shape(ranges, dimension)
        return fits and lengths == {dimension} and self.determinant != 0

    def _parted(self, values: Sequence[Expr]) -> tuple[Array, list[Expr]]:
        return objects(values[: len(self.origin)]), list(values[len(self.origin) :])

    def states(self, coordinates: Sequence[Expr]) -> list[Expr]:
        y, q = self._parted(coordinates)
        states = _affine(self._exact, y, _column(self.origin))
        return [*(states + self.drift.at(q) if self.drift else states), *q]

    def coordinates(self, states: Sequence[Expr]) -> list[Expr]:
        (x, q), inverse = self._parted(states), self._exact.inv()
        x = x - self.drift.at(q) if self.drift else x
        return [*_affine(inverse, x, -inverse * _column(self.origin)), *q]

    def converted(self, coordinates: Sequence[Expr], source: Frame) -> list[Expr]:
        """Its coordinates in terms of another frame's, by one exact matrix."""
        if source.drift != self.drift:
            raise ValueError("the frames drift differently")
        (y, q), inverse = self._parted(coordinates), self._exact.inv()
        shift = _column(source.origin) - _column(self.origin)
        return [*_affine(inverse * source._exact, y, inverse * shift), *q]


def _fraction(value: fmpq) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def _column(values: Sequence[float]) -> fmpq_mat:
    return fmpq_mat([[fmpq(*each.as_integer_ratio())] for each in values])


def _affine(matrix: fmpq_mat, y: Array, shift: fmpq_mat) -> Array:
    factors, offsets = (
        objects([[number(_fraction(each)) for each in row] for row in table.tolist()])
        for table in (matrix, shift)
    )
    return factors @ y + offsets[:, 0]

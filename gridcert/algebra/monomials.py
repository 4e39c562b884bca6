"""Sets of monomials, with the index tables that differentiate polynomials in them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache

import numpy as np

from gridcert.support.arrays import Array

Exponent = tuple[int, ...]
_LONG_ROW = 1000  # points, from which a call for each row costs less than copying the rows


class Monomials:
    """Distinct monomials, among which are all the divisors of each. Get one from `monomials`."""

    def __init__(self, exponents: tuple[Exponent, ...]) -> None:
        self.index = {exponent: row for row, exponent in enumerate(exponents)}
        self.exponents = np.array(exponents, dtype=int)
        self.degrees = self.exponents.sum(axis=1)
        self.dimension = self.exponents.shape[1]
        self._derivatives: dict[Exponent, tuple[Array, Array, Array]] = {}
        lowered = (
            (*exponent[:axis], power - 1, *exponent[axis + 1 :])
            for exponent in exponents
            for axis, power in enumerate(exponent)
            if power
        )
        if len(self.index) != len(exponents) or any(each not in self.index for each in lowered):
            raise ValueError("the monomials must be distinct, and include the divisors of each")

    def __len__(self) -> int:
        return len(self.exponents)

    def values(self, coordinates: Array) -> Array:
        """(dimension, N) -> (monomials, N), in floating point."""
        result = np.empty((len(self), coordinates.shape[1]))
        result[self.degrees == 0] = 1
        for rows, lowered, axis in self._products:
            if coordinates.shape[1] < _LONG_ROW:
                result[rows] = result[lowered] * coordinates[axis]
                continue
            for row, low in zip(rows.tolist(), lowered.tolist(), strict=True):
                np.multiply(result[low], coordinates[axis], out=result[row])
        return result

    @cached_property
    def _products(self) -> list[tuple[Array, Array, int]]:
        """Each monomial as an earlier one times a variable, in groups."""
        first, groups = (self.exponents > 0).argmax(axis=1), []
        for axis in reversed(range(self.dimension)):
            rows, lowered, powers = self.derivative(unit(self.dimension, axis))
            for power in np.unique(powers):
                chosen = (powers == power) & (first[rows] == axis)
                groups.append((rows[chosen], lowered[chosen], axis))
        return groups

    def derivative(self, order: Exponent) -> tuple[Array, Array, Array]:
        """Rows, their rows after differentiating, and the whole factors that this brings."""
        if order not in self._derivatives:
            rows = np.flatnonzero((self.exponents >= order).all(axis=1))
            kept = self.exponents[rows]
            lowered = [self.index[tuple(each)] for each in (kept - order).tolist()]
            factors = [math.prod(map(math.perm, each, order)) for each in kept.tolist()]
            self._derivatives[order] = rows, np.array(lowered, int), np.array(factors, float)
        return self._derivatives[order]


def unit(dimension: int, *axes: int) -> Exponent:
    """The exponent of the product of the given variables."""
    return tuple(axes.count(axis) for axis in range(dimension))


@lru_cache(maxsize=256)
def monomials(exponents: tuple[Exponent, ...]) -> Monomials:
    return Monomials(exponents)


def _of_degree(total: int, highest: Sequence[int]) -> Iterator[Exponent]:
    if not highest:
        yield ()
        return
    for power in range(min(total, highest[0]), max(total - sum(highest[1:]), 0) - 1, -1):
        for rest in _of_degree(total - power, highest[1:]):
            yield (power, *rest)


def up_to(total: int, highest: Sequence[int]) -> Monomials:
    """All monomials within a total degree and a degree for each variable, lowest degree first."""
    return _up_to(total, tuple(highest))


@lru_cache(maxsize=256)
def _up_to(total: int, highest: Exponent) -> Monomials:
    return monomials(tuple(e for degree in range(total + 1) for e in _of_degree(degree, highest)))

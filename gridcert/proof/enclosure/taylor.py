"""Taylor models over a batch of cells, with every rounding error bounded.

A cell is `centre + radius * t` with t in [-1, 1]^d. A model of a function is a polynomial in t
and a remainder: at each t the function is defined and lies within the remainder of the
polynomial. A remainder that is infinite or NaN claims nothing, and spreads to all that follows.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from gridcert.algebra.monomials import unit, up_to
from gridcert.support.arrays import Array

EPSILON = 2.0**-52  # twice the relative error of one rounded operation
INFLATION = 1 + 2.0**-38  # covers the rounding of up to 30,000 steps on non-negative numbers
UNDERFLOW = 2.0**-500  # covers results too small for a relative bound


class Space:
    """The tables for polynomials of some order in some variables. Get one from `space`."""

    def __init__(self, dimension: int, order: int) -> None:
        self.dimension, self.order = dimension, order
        self.terms = up_to(order, [order] * dimension)
        self.rows = [math.comb(dimension + k, k) for k in range(order + 1)]  # up to each degree
        self.degree_of = {rows: degree for degree, rows in enumerate(self.rows)}
        degrees = self.terms.degrees
        self.share = self.terms.exponents.T / np.maximum(degrees, 1)
        by_degree = INFLATION * (degrees == np.arange(order + 1)[:, None])
        self.norms = np.vstack([by_degree, INFLATION * (degrees > 0), self.share])
        self.dropped = 1.0 * (np.add.outer(np.arange(order + 1), np.arange(order + 1)) > order)
        self.squares = [self.terms.index.get(unit(dimension, k, k), 0) for k in range(dimension)]
        self.even = (self.terms.exponents % 2 == 0).all(axis=1)
        self._products: dict[tuple[int, int], tuple[list[tuple[slice, int]], Any]] = {}

    def product_plan(self, left: int, right: int) -> tuple[list[tuple[slice, int]], Any]:
        """For factors of these degrees: blocks of rows to multiply, and the matrix to sum them."""
        if (left, right) not in self._products:
            blocks = [
                (slice([0, *self.rows][k], self.rows[k]), self.rows[min(right, self.order - k)])
                for k in range(left + 1)
            ]
            exponents = self.terms.exponents
            targets = [
                self.terms.index[tuple(first + second)]
                for rows, count in blocks
                for first in exponents[rows]
                for second in exponents[:count]
            ]
            collect = csr_array((np.ones(len(targets)), (targets, np.arange(len(targets)))))
            small = math.prod(collect.shape) < 2000
            self._products[left, right] = blocks, collect.toarray() if small else collect
        return self._products[left, right]

    def constant(self, value: Any, error: Any = 0.0) -> Taylor:
        """A number, or one for each cell, known to within `error`."""
        coefficients = np.array(value, dtype=float, ndmin=2)
        return Taylor(self, coefficients, np.zeros((1 + self.dimension, coefficients.size)), error)

    def coordinates(self, centres: Array, radii: Array) -> list[Taylor]:
        """The coordinate functions over (N, d) cells."""
        models = []
        for axis in range(self.dimension):
            coefficients = np.zeros((self.rows[1], len(centres)))
            coefficients[0], coefficients[1 + axis] = centres[:, axis], radii[:, axis]
            models.append(Taylor(self, coefficients, np.zeros_like(coefficients)))
            models[-1].axis = axis
        return models


@cache
def space(dimension: int, order: int) -> Space:
    return Space(dimension, order)


class Taylor:
    """One function's models on N cells.

    `coefficients` is (rows, N), lowest degree first. `errors[0]` is the remainder. `errors[1:]`
    guess how much of it is due to each axis, which only guides the splitting of cells.

    Some functions, such as `1 + x^2`, keep clear of zero by their form alone, however poor the
    model. Wherever such a one is defined, `sign * function >= clearance`. Else `sign` is 0.
    """

    __slots__ = (
        "axis",
        "clearance",
        "coefficients",
        "errors",
        "memo",
        "sign",
        "size",
        "sizes",
        "space",
        "variation",
    )

    def __init__(self, space: Space, coefficients: Array, errors: Array, extra: Any = 0.0) -> None:
        """Takes over `errors`, and adds `extra` to the remainder."""
        self.space, self.coefficients, self.errors = space, coefficients, errors
        errors[0] = (errors[0] + extra) * INFLATION + UNDERFLOW
        norms = space.norms[:, : len(coefficients)] @ np.abs(coefficients)
        self.sizes = norms[: space.order + 1]  # bounds on the terms of each degree
        self.variation = norms[space.order + 1 :]  # a bound on all but the constant; then by axis
        self.size = norms[0] + self.variation[0]  # a bound on the polynomial
        self.axis: int | None = None  # set if this is exactly a coordinate
        self.memo: dict[str, Any] = {}
        self.sign, self.clearance = 0, 0.0

    def signed(self, sign: int, clearance: float = 0.0) -> Taylor:
        """Takes note of what its form shows. The clearance may have been rounded once."""
        self.sign = sign
        self.clearance = clearance * (1 - 2 * EPSILON) if UNDERFLOW < clearance < math.inf else 0.0
        return self

    @property
    def centre(self) -> Array:
        return self.coefficients[0]

    @property
    def remainder(self) -> Array:
        return self.errors[0]

    @property
    def deviation(self) -> Array:
        """A bound on the function's distance from `centre`."""
        return self.variation[0] + self.errors[0]

    @property
    def degree(self) -> int:
        return self.space.degree_of[len(self.coefficients)]

    @property
    def direction(self) -> Array:
        """A row of ones, then each axis's share of the variation: how to spread a new error."""
        direction = self.variation / (self.variation[0] + UNDERFLOW)
        direction[0] = 1
        return direction

    def padded(self, rows: int, cells: int) -> Array:
        """The coefficients as a new (rows, cells) array."""
        result = np.zeros((rows, cells))
        result[: len(self.coefficients)] = self.coefficients
        return result

    def select(self, cells: Array) -> Taylor:
        return Taylor(self.space, self.coefficients[:, cells], self.errors[:, cells])

    def for_cells(self, count: int) -> Taylor:
        """A model that all cells share, repeated for each."""
        return self if len(self.centre) == count else self.select(np.zeros(count, dtype=int))

    def offset(self) -> Taylor:
        """The function less `centre`, exactly."""
        coefficients = self.coefficients.copy()
        coefficients[0] = 0
        return Taylor(self.space, coefficients, self.errors.copy())

    def widened(self, error: Array, like: Taylor) -> Taylor:
        """With more remainder, which is due to the variation of `like`."""
        return Taylor(self.space, self.coefficients, self.errors + error * like.direction)

    def __neg__(self) -> Taylor:
        negative = Taylor(self.space, -self.coefficients, self.errors.copy())
        return negative.signed(-self.sign, self.clearance)

    def __add__(self, other: Taylor) -> Taylor:
        return self._sum(other, np.add, other.sign)

    def __sub__(self, other: Taylor) -> Taylor:
        return self._sum(other, np.subtract, -other.sign)

    def _sum(self, other: Taylor, operation: Any, sign_added: int) -> Taylor:
        left, right = self.coefficients, other.coefficients
        errors = self.errors + other.errors
        if len(left) == len(right):
            result = operation(left, right)
        else:
            result = self.padded(max(len(left), len(right)), errors.shape[1])
            operation(result[: len(right)], right, out=result[: len(right)])
        total = Taylor(self.space, result, errors, EPSILON * (self.size + other.size))
        sign = self.sign if self.sign == sign_added else 0
        return total.signed(sign, self.clearance + other.clearance)

    def __mul__(self, other: Taylor) -> Taylor:
        sign = self.sign * other.sign
        if sign:
            return self._product(other).signed(sign, self.clearance * other.clearance)
        return self._product(other).signed(int(self is other))

    def _product(self, other: Taylor) -> Taylor:
        left, right = self.coefficients, other.coefficients
        errors = self.errors * other.size + other.errors * self.size
        errors[0] += self.remainder * other.remainder
        terms = min(len(left), len(right))  # the most that any coefficient sums
        rounding = terms * EPSILON * self.size * other.size
        if terms == 1:
            return Taylor(self.space, left * right, errors, rounding)
        cells = errors.shape[1]
        blocks, collect = self.space.product_plan(self.degree, other.degree)
        products, start = np.empty((collect.shape[1], cells)), 0
        for rows, count in blocks:
            stop = start + (rows.stop - rows.start) * count
            block = products[start:stop].reshape(-1, count, cells)
            np.multiply(left[rows, None], right[:count], out=block)
            start = stop
        if self.degree + other.degree > self.space.order:
            dropped = (self.space.dropped @ self.sizes * other.sizes).sum(axis=0)
            errors += dropped / 2 * (self.direction + other.direction)
        return Taylor(self.space, collect @ products, errors, rounding)

    def __pow__(self, exponent: int) -> Taylor:
        """For a whole exponent of 1 or more."""
        if exponent == 1:
            return self
        half = self ** (exponent // 2)
        return half * half * self if exponent % 2 else half * half


def combine(weights: Array, models: Sequence[Taylor]) -> list[Taylor]:
    """The sums `weights[i, j] * models[j]` over j. Weights are (sums, models, N), and exact."""
    cells = max(weights.shape[2], *(len(model.centre) for model in models))
    rows = max(len(model.coefficients) for model in models)
    stacked = np.stack([model.padded(rows, cells) for model in models])
    errors = np.empty((len(models), len(models[0].errors), cells))
    for error, model in zip(errors, models, strict=True):
        error[:] = model.errors
        error[0] += len(models) * EPSILON * model.size
    return [
        Taylor(
            models[0].space,
            np.einsum("jn,jrn->rn", row, stacked),
            np.einsum("jn,jrn->rn", np.abs(row), errors),
        )
        for row in weights
    ]

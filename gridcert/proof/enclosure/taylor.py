"""Taylor models on cells, with every rounding error bounded. The kernel does their arithmetic.

A cell is `centre + radius * t` with t in [-1, 1]^d. A model of a function is a polynomial in t
and a remainder: at each t the function is defined and lies within the remainder of the
polynomial. A remainder that is infinite or NaN claims nothing, and spreads to all that follows.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from gridcert.algebra.monomials import unit, up_to
from gridcert.proof.kernel.instructions import EPSILON, UNDERFLOW
from gridcert.proof.kernel.rows import Bilinear, Operand, Rows, Table, as_rows, record, stack, where

_MOST_TERMS = 20_000  # of one polynomial, so that INFLATION covers a sum of them all


class Space:
    """The tables for polynomials of some order in some variables. Get one from `space`."""

    def __init__(self, dimension: int, order: int) -> None:
        self.dimension, self.order = dimension, order
        self.rows = [math.comb(dimension + k, k) for k in range(order + 1)]  # up to each degree
        if self.rows[-1] > _MOST_TERMS:
            raise ValueError("a Taylor model would have too many terms")
        self.terms = up_to(order, [order] * dimension)
        self.table = Table([dimension, order, 0, *self.rows])
        self.header = dimension + order + 4  # the rows of a model before its coefficients
        self.no_errors = stack([0.0] * (1 + dimension))
        self._products: dict[tuple[int, int], tuple[Table, Table]] = {}

    def product_tables(self, left: int, right: int) -> tuple[Table, Table]:
        """For factors of so many terms: the pairs of terms that each coefficient sums."""
        if (left, right) not in self._products:
            exponents, degrees = self.terms.exponents, self.terms.degrees
            i, j = np.nonzero(np.add.outer(degrees[:left], degrees[:right]) <= self.order)
            rows = [
                self.terms.index[tuple(each)] for each in (exponents[i] + exponents[j]).tolist()
            ]
            pairs = Bilinear(len(self.terms), np.stack([rows, i, j, np.ones(len(i))], axis=1))
            self._products[left, right] = pairs.starts, pairs.pairs
        return self._products[left, right]

    def made_by(self, instruction: str, degree: int, *operands: int | Table | Rows) -> Taylor:
        count = self.rows[degree]
        return Taylor(
            self, degree, record(instruction, self.header + count, self.table, count, *operands)
        )

    def model(self, coefficients: Rows, errors: Rows | None = None, extra: Operand = 0.0) -> Taylor:
        """From all the terms up to some degree. `extra` is added to the remainder."""
        errors = self.no_errors if errors is None else errors
        if len(errors) != 1 + self.dimension:
            raise ValueError("a model has a remainder, and its share for each axis")
        return self.made_by(
            "model", self.rows.index(len(coefficients)), coefficients, errors, as_rows(extra)
        )

    def constant(self, value: Operand, error: Operand = 0.0) -> Taylor:
        """A number, or one for each cell, known to within `error`."""
        return self.model(as_rows(value), None, error)

    def coordinates(self, centres: Rows, radii: Rows) -> list[Taylor]:
        models = []
        for axis in range(self.dimension):
            slopes = [radii[k] if k == axis else 0.0 for k in range(self.dimension)]
            models.append(self.model(stack([centres[axis], *slopes])))
            models[-1].axis = axis
        return models


@cache
def space(dimension: int, order: int) -> Space:
    return Space(dimension, order)


class Taylor:
    """One function's model on each cell, as the rows that one instruction fills.

    `errors[0]` is the remainder. `errors[1:]` guess how much of it is due to each axis, which only
    guides the splitting of cells.

    Some functions, such as `1 + x^2`, keep clear of zero by their form alone, however poor the
    model. Wherever such a one is defined, `sign * function >= clearance`. Else `sign` is 0.
    """

    __slots__ = ("_clearance", "axis", "count", "degree", "reciprocal", "rows", "sign", "space")

    def __init__(self, space: Space, degree: int, rows: Rows) -> None:
        self.space, self.degree, self.count, self.rows = space, degree, space.rows[degree], rows
        self.axis: int | None = None  # set if this is exactly a coordinate
        self.reciprocal: Taylor | None = None  # once it has been asked for
        self.sign = 0
        self._clearance: Operand = 0.0

    @property
    def form(self) -> tuple[Space, int, int]:
        """All that a `routine` knows of it, besides its rows."""
        return self.space, self.degree, self.sign

    @staticmethod
    def from_rows(rows: Rows, form: tuple[Space, int, int]) -> Taylor:
        return Taylor(form[0], form[1], rows).signed(form[2])

    def signed(self, sign: int, clearance: Operand = 0.0) -> Taylor:
        """Takes note of what its form shows. The clearance may have been rounded once."""
        self.sign, self._clearance = sign, clearance
        return self

    @property
    def clearance(self) -> Operand:
        """It comes from the constants, so the kernel computes it. Without any, it is plain 0."""
        rounded = self._clearance
        if not (self.sign and isinstance(rounded, Rows)):
            return 0.0
        return where((rounded > UNDERFLOW) & (rounded < math.inf), rounded * (1 - 2 * EPSILON), 0.0)

    @property
    def size(self) -> Rows:
        """A bound on the polynomial."""
        return self.rows[0]

    @property
    def variation(self) -> Rows:
        """A bound on all its terms but the constant."""
        return self.rows[1]

    @property
    def errors(self) -> Rows:
        return self.rows[2 : 3 + self.space.dimension]

    @property
    def remainder(self) -> Rows:
        return self.rows[2]

    @property
    def sizes(self) -> Rows:
        """Bounds on the terms of each degree."""
        return self.rows[3 + self.space.dimension : self.space.header]

    @property
    def coefficients(self) -> Rows:
        """Lowest degree first."""
        return self.rows[self.space.header :]

    @property
    def centre(self) -> Rows:
        return self.rows[self.space.header]

    @property
    def deviation(self) -> Rows:
        """A bound on the function's distance from `centre`."""
        return self.variation + self.remainder

    @property
    def magnitude(self) -> Rows:
        """A bound on the function. Like `deviation`, it allows for the rounding of a short sum."""
        return self.size + self.remainder

    def offset(self) -> Taylor:
        """The function less `centre`, exactly."""
        return self.space.model(stack([0.0, self.coefficients[1:]]), self.errors)

    def widened(self, error: Operand, like: Taylor) -> Taylor:
        """With more remainder, which is blamed on the axes along which `like` varies."""
        errors = self.errors
        if like.degree and self.space.dimension:
            slopes = abs(like.coefficients[1 : 1 + self.space.dimension])
            errors = stack([errors[0], errors[1:] + slopes * (error / (like.sizes[1] + UNDERFLOW))])
        return self.space.model(self.coefficients, errors, error)

    def __neg__(self) -> Taylor:
        return self.space.model(-self.coefficients, self.errors).signed(-self.sign, self.clearance)

    def __add__(self, other: Taylor) -> Taylor:
        return self._sum(other, "sum", other.sign)

    def __sub__(self, other: Taylor) -> Taylor:
        return self._sum(other, "difference", -other.sign)

    def _sum(self, other: Taylor, instruction: str, sign_added: int) -> Taylor:
        degree = max(self.degree, other.degree)
        total = self.space.made_by(instruction, degree, *_operands(self.space, self, other))
        sign = self.sign if self.sign == sign_added else 0
        return total.signed(sign, self.clearance + other.clearance) if sign else total

    def __mul__(self, other: Taylor) -> Taylor:
        space, sign = self.space, self.sign * other.sign
        result = space.made_by(
            "product",
            min(self.degree + other.degree, space.order),
            *_operands(space, self, other),
            *space.product_tables(self.count, other.count),
            as_rows(min(self.count, other.count) * EPSILON),
        )
        if sign:
            return result.signed(sign, self.clearance * other.clearance)
        return result.signed(int(self is other))

    def __pow__(self, exponent: int) -> Taylor:
        """For a whole exponent of 1 or more."""
        if exponent == 1:
            return self
        half = self ** (exponent // 2)
        return half * half * self if exponent % 2 else half * half


def _operands(space: Space, *models: Taylor) -> list[Rows | int]:
    if any(model.space is not space for model in models):
        raise ValueError("models of different spaces cannot be mixed")
    return [word for model in models for word in (model.rows, model.count)]


def combine(weights: Sequence[Operand] | Rows, models: Sequence[Taylor]) -> Taylor:
    """The sum of `weight * model`, with weights that are exact."""
    space, words = models[0].space, list[Rows | int]()
    for weight, model in zip(weights, models, strict=True):
        words += as_rows(weight), *_operands(space, model)
    degree, rounding = max(model.degree for model in models), as_rows(len(models) * EPSILON)
    return space.made_by("combination", degree, rounding, len(models), *words)


@cache
def _bound_tables(space: Space) -> tuple[Table, Table, Table]:
    """The row of each square; and whether other terms count, when positive and when negative."""
    size, absent = space.dimension, len(space.terms)
    squares = [space.terms.index.get(unit(size, k, k), absent) for k in range(size)]
    is_odd = (space.terms.exponents % 2).any(axis=1)
    return Table(squares), Table(is_odd, float), Table(~np.isin(range(absent), squares), float)


def lower_bound(model: Taylor, sign: float = 1.0) -> Rows:
    """At most the least value of `sign * function` on each cell; -inf where that is unknown."""
    space = model.space
    rounding = as_rows((model.count + 4) * EPSILON)
    operands = space.table, model.rows, model.count, as_rows(sign), rounding
    return record("least", 1, *operands, *_bound_tables(space))


def upper_bound(model: Taylor) -> Rows:
    return -lower_bound(model, -1.0)

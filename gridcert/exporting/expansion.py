"""Expressions as polynomials: polynomial terms exactly, and the others by Taylor's formula.

Coefficients are rational, so that what cancels on paper cancels here and no degree is inflated.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mpoly_ctx

from gridcert.algebra.expression import Expr, walk
from gridcert.algebra.floats.function import to_float
from gridcert.algebra.monomials import Exponent
from gridcert.support.arrays import Array
from gridcert.support.errors import InputError
from gridcert.support.limits import MAX_DEGREE

Polynomial = Any  # FLINT's fmpq_mpoly
Terms = dict[Exponent, float]
_MOST_PRODUCTS = 2_000_000  # of two terms, in one multiplication


def ring(dimension: int) -> Any:
    return fmpq_mpoly_ctx.get(("y", dimension), "deglex")


def rational(value: float) -> Any:
    return fmpq(*float(value).as_integer_ratio())


def _nearest_double(value: Any) -> float:
    return int(value.p) / int(value.q)


def from_terms(terms: Terms, dimension: int) -> Polynomial:
    return ring(dimension).from_dict({key: rational(value) for key, value in terms.items()})


def terms_of(polynomial: Polynomial) -> Terms:
    """Lowest degree first."""
    terms = reversed(list(polynomial.terms()))
    return {tuple(map(int, exponent)): _nearest_double(value) for exponent, value in terms}


def degree_of(*polynomials: Polynomial) -> int:
    return max([0, *(int(each.total_degree()) for each in polynomials)])


def values_at(polynomial: Polynomial, points: Array) -> Array:
    """(N, d) -> (N,)."""
    result = np.zeros(len(points))
    powers = [np.vander(axis, degree_of(polynomial) + 1, increasing=True).T for axis in points.T]
    for exponent, value in terms_of(polynomial).items():
        result += value * math.prod(table[k] for table, k in zip(powers, exponent, strict=True))
    return result


def taylor_coefficients(function: str, at: float, order: int) -> list[float]:
    """Of one of FUNCTIONS, or of "reciprocal". Raises where it is not smooth."""
    higher = range(1, order + 1)
    if function in ("sin", "cos"):
        turn = [math.sin(at), math.cos(at), -math.sin(at), -math.cos(at)]
        return [turn[(k + (function == "cos")) % 4] / math.factorial(k) for k in range(order + 1)]
    if function == "exp":
        return [math.exp(at) / math.factorial(k) for k in range(order + 1)]
    if function == "reciprocal":
        return [(-1 / at) ** k / at for k in range(order + 1)]
    if function == "log":
        return [math.log(at), *(-((-1 / at) ** k) / k for k in higher)]
    if function == "atan":  # the imaginary part of log(1 + i x)
        return [math.atan(at), *(-((-1j / (1 + 1j * at)) ** k).imag / k for k in higher)]
    series = [getattr(math, function)(at)]
    for k in higher:
        if function == "sqrt":
            series.append(series[-1] * (1.5 - k) / (k * at))
        else:  # tan' = 1 + tan², and tanh' = 1 - tanh²
            square = sum(a * b for a, b in zip(series, reversed(series), strict=True))
            series.append(((k == 1) + (square if function == "tan" else -square)) / k)
    return series


def _product(first: Polynomial, second: Polynomial) -> Polynomial:
    if (
        degree_of(first) + degree_of(second) > MAX_DEGREE
        or len(first) * len(second) > _MOST_PRODUCTS
    ):
        raise InputError(
            f"multiplied out, the model has a degree above {MAX_DEGREE} or millions of terms, "
            "which no SOS solver can take. Export a simpler model."
        )
    return first * second


@dataclass(frozen=True)
class _Value:
    """The sum of both parts. `series` is None for a polynomial."""

    exact: Polynomial
    series: Polynomial | None = None

    @property
    def whole(self) -> Polynomial:
        return self.exact if self.series is None else self.exact + self.series


class Expansion:
    """About one centre, to one total order. Inside, polynomials are in `y - centre`."""

    def __init__(self, coordinates: Sequence[Expr], centre: Array, order: int) -> None:
        self._ring, self._order = ring(len(coordinates)), order
        pairs = list(zip(self._ring.gens(), map(rational, centre), strict=True))
        self._offsets = [y - middle for y, middle in pairs]
        self._values = {
            name: _Value(u + middle) for name, (u, middle) in zip(coordinates, pairs, strict=True)
        }

    def of(self, expression: Expr) -> tuple[Polynomial, bool]:
        """The polynomial in y, and whether it is exact.

        Raises ArithmeticError or ValueError if the expression is not smooth at the centre.
        """
        for current in walk([expression], into_constants=False):
            if current not in self._values:
                self._values[current] = self._apply(current)
        value = self._values[expression]
        return value.whole.compose(*self._offsets), value.series is None

    def _constant(self, value: Any) -> _Value:
        return _Value(self._ring.constant(value))

    def _apply(self, current: Expr) -> _Value:
        if current.constant:
            return self._constant(rational(to_float(current)))
        first, last = self._values[current.args[0]], self._values[current.args[-1]]
        match current.op:
            case "add":
                return self._add(first, last)
            case "sub":
                return self._add(first, self._multiply(self._constant(-1), last))
            case "neg":
                return self._multiply(self._constant(-1), first)
            case "mul":
                return self._multiply(first, last)
            case "div":
                return self._multiply(first, self._function("reciprocal", last))
            case "power":
                return self._power(first, current.data)
        return self._function(current.op, first)

    def _add(self, first: _Value, second: _Value) -> _Value:
        series = [each.series for each in (first, second) if each.series is not None]
        return _Value(first.exact + second.exact, sum(series) if series else None)

    def _multiply(self, first: _Value, second: _Value) -> _Value:
        exact = _product(first.exact, second.exact)
        if first.series is None and second.series is None:
            return _Value(exact)
        left, right = self._cut(first.whole), self._cut(second.whole)
        return _Value(exact, self._cut(_product(left, right) - exact))

    def _power(self, base: _Value, exponent: int) -> _Value:
        if exponent == 1:
            return base
        half = self._power(base, exponent // 2)
        square = self._multiply(half, half)
        return self._multiply(square, base) if exponent % 2 else square

    def _function(self, name: str, argument: _Value) -> _Value:
        inner = self._cut(argument.whole)
        middle = inner[(0,) * len(self._offsets)]
        if argument.series is None and argument.exact.is_constant():
            if name == "reciprocal":
                return self._constant(1 / middle)
            return self._constant(
                rational(taylor_coefficients(name, _nearest_double(middle), 0)[0])
            )
        series = zero = self._ring.constant(0)
        for coefficient in reversed(
            taylor_coefficients(name, _nearest_double(middle), self._order)
        ):
            series = self._cut(_product(series, inner - middle) + rational(coefficient))
        return _Value(zero, series)

    def _cut(self, polynomial: Polynomial) -> Polynomial:
        """Without the terms above the order."""
        kept = {key: value for key, value in polynomial.terms() if sum(key) <= self._order}
        return self._ring.from_dict(kept)

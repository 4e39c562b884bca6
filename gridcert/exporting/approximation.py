"""Choosing each Taylor expansion's centre and order, by its error on samples."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridcert.algebra.derivative import jacobian
from gridcert.algebra.expression import Expr
from gridcert.algebra.floats.function import Function
from gridcert.exporting.expansion import Expansion, Polynomial, values_at
from gridcert.support.arrays import Array
from gridcert.support.errors import InputError

MAX_ORDER = 12
_GOOD_ERROR = 1e-4  # the order rises until the error is below this
_USELESS_ERROR = 0.1  # above this, the polynomial describes another system
_HIGHEST_CHOSEN_ORDER = 7


@dataclass(frozen=True)
class Approximation:
    """One expression that was expanded. `error` is relative, in its value or its gradient."""

    subject: str
    order: int
    error: float


class Approximator:
    """Turns expressions of y into polynomials, and keeps a record of those that are not exact."""

    def __init__(self, order: int | None) -> None:
        self._order = order
        self.record: dict[str, Approximation] = {}

    def polynomial(
        self, subject: str, expression: Expr, coordinates: Sequence[Expr], points: Array
    ) -> Polynomial:
        """`points` are samples of the set on which it must be accurate."""
        orders = [self._order] if self._order else range(1, _HIGHEST_CHOSEN_ORDER + 1)
        truth, least, best = None, np.inf, None
        for order in orders:
            for centre in _centres(points):
                try:
                    polynomial, exact = Expansion(coordinates, centre, order).of(expression)
                except InputError:
                    raise
                except (ArithmeticError, ValueError):
                    continue
                if exact:
                    return polynomial
                if truth is None:
                    slopes = jacobian([expression], coordinates)[0]
                    truth = Function([expression, *slopes], coordinates)(points)
                error = _error(polynomial, truth, points)
                if error < least:
                    least, best = error, (polynomial, Approximation(subject, order, error))
            if least <= _GOOD_ERROR:
                break
        if best is None or (least > _USELESS_ERROR and not self._order):
            found = f" (its least error is {least:.0%})" if best else ""
            raise InputError(
                f"{subject} is not a polynomial, and no Taylor expansion up to order {orders[-1]} "
                f"follows it over the region{found}. Certify a smaller region or a polynomial "
                "model, or choose the order yourself with `--order`."
            )
        self.record[subject] = best[1]
        return best[0]


def _centres(points: Array) -> list[Array]:
    """The middle of the samples' box, and the sample nearest to it: the middle may be a pole."""
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    return [middle, points[np.linalg.norm(points - middle, axis=1).argmin()]]


def _error(polynomial: Polynomial, truth: Array, points: Array) -> float:
    """The largest error in the value or a slope, over the largest of them."""
    parts = [polynomial, *(polynomial.derivative(axis) for axis in range(points.shape[1]))]
    usable = np.isfinite(truth).all(axis=1)
    with np.errstate(all="ignore"):
        found = np.stack([values_at(part, points[usable]) for part in parts], axis=1)
        size = np.abs(truth[usable]).max(initial=np.finfo(float).tiny)
        return float(np.abs(found - truth[usable]).max(initial=0.0) / size)

"""Approximate solutions of equations, from which the enclosures start."""

import math
from collections.abc import Sequence
from functools import reduce

from gridcert.algebra.monomials import Exponent, unit
from gridcert.algebra.spline import Preimage, Spline
from gridcert.proof.enclosure.forms import PreimageForm, SplineForm, table_of
from gridcert.proof.enclosure.guesses.row_algebra import dot, identity
from gridcert.proof.enclosure.splines import SplineModels
from gridcert.proof.enclosure.taylor import space
from gridcert.proof.kernel.routine import routine
from gridcert.proof.kernel.rows import Rows, as_rows, lookup, maximum, stack, where

_NEWTON_STEPS = 10
_LONGEST_STEP = 2.0  # the width of the cube


def inverse(entries: Sequence[Rows]) -> list[Rows]:
    """The rows of a matrix's inverse."""
    size, flat = math.isqrt(len(entries)), _inverse(stack(entries))
    return [flat[k * size : (k + 1) * size] for k in range(size)]


@routine
def _inverse(entries: Rows) -> Rows:
    """By Gauss and Jordan, with pivoting."""
    size = math.isqrt(len(entries))
    rows = [stack([entries[k * size : (k + 1) * size], identity(size)[k]]) for k in range(size)]
    for pivot in range(size):
        for other in range(pivot + 1, size):
            first, second = rows[pivot], rows[other]
            swap = abs(second[0]) > abs(first[0])
            rows[pivot], rows[other] = where(swap, second, first), where(swap, first, second)
        leading = rows[pivot][1:] / rows[pivot][0]
        rows = [leading if k == pivot else r[1:] - leading * r[0] for k, r in enumerate(rows)]
    return stack(rows)


def _linearised(spline: Spline | SplineForm, point: Rows) -> tuple[Rows, list[Rows]]:
    size, span = len(point), range(spline.outputs)
    models = SplineModels(spline, [space(0, 0).constant(y) for y in point])

    def at(output: int, order: Exponent) -> Rows:
        row = models.terms.index.get(order)
        return (
            as_rows(0) if row is None else models.shifted[output][row] * spline.pieces ** order[0]
        )

    slopes = [at(row, unit(size, column)) for row in span for column in span]
    return stack(at(row, unit(size)) for row in span), inverse(slopes)


@routine
def _newton_step(spline: Spline | SplineForm, point: Rows, target: Rows) -> Rows:
    value, slopes = _linearised(spline, stack([point, *target[len(point) :]]))
    step = stack(dot(row, target[: len(point)] - value) for row in slopes)
    return point + step / maximum(reduce(maximum, abs(step)) / _LONGEST_STEP, 1.0)


def newton(equation: Preimage | PreimageForm, target: Rows) -> tuple[Rows, list[Rows]]:
    """A preimage, and the inverse of the Jacobian there."""
    guess = lookup(table_of(equation, (1, 1), lambda real: real.guess))
    point = stack([guess, *[0.0] * (equation.spline.outputs - 1)])
    for _ in range(_NEWTON_STEPS):
        point = _newton_step(equation.spline, point, target)
    return point, _linearised(equation.spline, stack([point, *target[len(point) :]]))[1]

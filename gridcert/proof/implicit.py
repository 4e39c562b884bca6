"""Taylor models of the solutions of equations: linear systems, and preimages under a chart."""

import math
from collections.abc import Sequence

import numpy as np

from gridcert.arrays import Array
from gridcert.model.monomials import unit
from gridcert.model.spline import Preimage, invert
from gridcert.proof.elementary import reciprocal
from gridcert.proof.splines import SplineModels
from gridcert.proof.taylor import INFLATION, Taylor, combine


def _centres(models: Sequence[Taylor]) -> Array:
    return np.stack(np.broadcast_arrays(*(model.centre for model in models)), axis=1)


def _approximate_inverse(entries: Sequence[Taylor]) -> Array:
    """(n, n, N): the inverse of a matrix at the centres. It need not be accurate."""
    size = math.isqrt(len(entries))
    return np.ascontiguousarray(
        invert(_centres(entries).reshape(-1, size, size)).transpose(1, 2, 0)
    )


class Factors:
    """LU factors of `C J`, with C the inverse of J at the centres, so that no pivot is small.

    Where they are finite, `C J` is invertible, and so is J.
    """

    def __init__(self, *entries: Taylor) -> None:
        self._scaling = _approximate_inverse(entries)
        size = len(self._scaling)
        columns = [combine(self._scaling, entries[column::size]) for column in range(size)]
        self._rows = rows = [list(row) for row in zip(*columns, strict=True)]
        for pivot in range(size):
            for row in rows[pivot + 1 :]:
                row[pivot] = row[pivot] * reciprocal(rows[pivot][pivot])
                for column in range(pivot + 1, size):
                    row[column] = row[column] - row[pivot] * rows[pivot][column]

    def solve(self, *right: Taylor) -> list[Taylor]:
        values = combine(self._scaling, right)
        for index, row in enumerate(self._rows):
            for column in range(index):
                values[index] = values[index] - row[column] * values[column]
        for index, row in reversed(list(enumerate(self._rows))):
            for column in range(index + 1, len(row)):
                values[index] = values[index] - row[column] * values[column]
            values[index] = values[index] * reciprocal(row[index])
        return values


def _magnitudes(models: Sequence[Taylor]) -> Array:
    return np.array(np.broadcast_arrays(*(model.size + model.remainder for model in models)))


def _with_remainder(model: Taylor, remainder: Array | float) -> Taylor:
    return Taylor(model.space, model.coefficients, np.zeros_like(model.errors), remainder)


def preimage(equation: Preimage, targets: Sequence[Taylor]) -> list[Taylor]:
    """Models that, where finite, hold a solution y of `spline(y) = target` at every point.

    The polynomials are a guess. If `y -> y + C (target - spline(y))` maps a box around the guess
    strictly into itself, then C is invertible, and by Brouwer's theorem the box holds a solution.
    """
    spline, size, space = equation.spline, len(targets), targets[0].space

    def slopes(point: Sequence[Taylor]) -> list[Taylor]:
        models = SplineModels(spline, point)
        return [models[row, unit(size, column)] for row in range(size) for column in range(size)]

    def newton_step(point: Sequence[Taylor]) -> list[Taylor]:
        models = SplineModels(spline, point)
        return combine(scaling, [x - models[row, unit(size)] for row, x in enumerate(targets)])

    guess = [space.constant(values) for values in equation.solve(_centres(targets)).T]
    scaling = _approximate_inverse(slopes(guess))
    for _ in range(space.order):  # each step settles one more degree
        guess = [
            _with_remainder(y + d, 0.0) for y, d in zip(guess, newton_step(guess), strict=True)
        ]

    steps = newton_step(guess)
    residual = _magnitudes(steps)
    radius = 2 * residual + residual.max(axis=0)
    around = slopes([_with_remainder(y, r) for y, r in zip(guess, radius, strict=True)])
    image = residual.copy()
    for column in range(size):
        scaled = combine(scaling, around[column::size])
        scaled[column] = scaled[column] - space.constant(1.0)
        image += _magnitudes(scaled) * radius[column]
    image = np.where((image * INFLATION < radius).all(axis=0), image, np.inf)
    blame = sum(np.nan_to_num(step.errors + step.variation) for step in steps) + np.zeros(1)
    blame[0] = 0
    return [
        Taylor(space, y.coefficients, blame.copy(), r) for y, r in zip(guess, image, strict=True)
    ]

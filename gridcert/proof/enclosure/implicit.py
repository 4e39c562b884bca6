"""Taylor models of the solutions of equations: linear systems, and preimages under a chart.

Both guess a polynomial, and then bound its error from its residual. That error is far smaller
than what the chain of operations behind the guess would add up to.
"""

import math
from collections.abc import Sequence

from gridcert.algebra.monomials import unit
from gridcert.algebra.spline import Preimage, Spline
from gridcert.proof.enclosure.calculus import polynomial
from gridcert.proof.enclosure.forms import PreimageForm, SplineForm
from gridcert.proof.enclosure.guesses import blame
from gridcert.proof.enclosure.guesses.solutions import inverse, newton
from gridcert.proof.enclosure.series import reciprocal
from gridcert.proof.enclosure.splines import SplineModels
from gridcert.proof.enclosure.taylor import Taylor, combine, space
from gridcert.proof.kernel.rows import Rows, as_rows, product, stack, where

_ORDER_FOR_SLOPES = 2


def _interval(model: Taylor) -> Taylor:
    """A cruder model that is quick to multiply: zero, give or take the function's size."""
    return model.space.model(as_rows(0.0), stack([model.magnitude, blame.widths(model)]))


def _times(matrix: Sequence[Rows], vector: Sequence[Taylor]) -> list[Taylor]:
    return [combine(row, vector) for row in matrix]


class Factors:
    """LU factors of M = C J, with C the inverse of J at the centres, so that no pivot is small.

    Where they are finite, every M within the models is invertible, and so is every J.
    """

    def __init__(self, *entries: Taylor, scaling: Sequence[Rows] | None = None) -> None:
        self._scaling = scaling or inverse([each.centre for each in entries])
        size = len(self._scaling)
        columns = [_times(self._scaling, entries[column::size]) for column in range(size)]
        self._matrix = list(zip(*columns, strict=True))
        self._factors = factors = [list(row) for row in self._matrix]
        for pivot in range(size):
            for row in factors[pivot + 1 :]:
                row[pivot] = row[pivot] * reciprocal(factors[pivot][pivot])
                for column in range(pivot + 1, size):
                    row[column] = row[column] - row[pivot] * factors[pivot][column]

    def substitute(self, right: Sequence[Taylor]) -> list[Taylor]:
        """M⁻¹ times a vector."""
        values = list(right)
        for index, row in enumerate(self._factors):
            for column in range(index):
                values[index] = values[index] - row[column] * values[column]
        for index, row in reversed(list(enumerate(self._factors))):
            for column in range(index + 1, len(row)):
                values[index] = values[index] - row[column] * values[column]
            values[index] = values[index] * reciprocal(row[index])
        return values

    def solve(self, *right: Taylor) -> list[Taylor]:
        """J⁻¹ times a vector."""
        residual = _times(self._scaling, right)
        guess = [polynomial(each) for each in self.substitute(residual)]
        for index, row in enumerate(self._matrix):
            for entry, value in zip(row, guess, strict=True):
                residual[index] = residual[index] - entry * value
        errors = self.substitute([_interval(each) for each in residual])
        return [value + error for value, error in zip(guess, errors, strict=True)]


def _slopes(spline: Spline | SplineForm, point: Sequence[Taylor]) -> list[Taylor]:
    models, span = SplineModels(spline, point), range(spline.outputs)
    return [models[row, unit(len(point), column)] for row in span for column in span]


def preimage(equation: Preimage | PreimageForm, given: Sequence[Taylor]) -> list[Taylor]:
    """Models that, where finite, hold a solution y of `spline(y, p) = x` at every point.

    From the guess, follow `dy/dt = J(y)⁻¹ residual` for a unit of time. If each speed is below
    the radius of a box around the guess, the path stays in the box, and it ends at a solution.
    This needs J only point by point: a model of J need not hold its mean along a segment.
    """
    spline, size, source = equation.spline, len(given), given[0].space
    targets, fixed = given[: spline.outputs], given[spline.outputs :]

    def newton_step(point: Sequence[Taylor]) -> list[Taylor]:
        models = SplineModels(spline, [*point, *fixed])
        return _times(scaling, [x - models[row, unit(size)] for row, x in enumerate(targets)])

    def longest_steps(radii: Rows) -> Rows:
        """Bounds on J⁻¹ residual, for each J of a cell that holds every box of these radii."""
        reach = stack([stack(y.deviation for y in guess) + radii, *(p.deviation for p in fixed)])
        centres = stack(each.centre for each in (*guess, *fixed))
        cell = space(size, _ORDER_FOR_SLOPES).coordinates(centres, reach)
        residual = [cell[0].space.constant(0.0, each.magnitude) for each in steps]
        speeds = Factors(*_slopes(spline, cell), scaling=scaling).substitute(residual)
        return stack(each.magnitude for each in speeds)

    start, scaling = newton(equation, stack(each.centre for each in given))
    guess = [source.constant(each) for each in start]
    steps = newton_step(guess)
    for _ in range(source.order):  # each step settles one more degree
        guess = [polynomial(y + step) for y, step in zip(guess, steps, strict=True)]
        steps = newton_step(guess)

    radii = 1.5 * longest_steps(2.0 * stack(each.magnitude for each in steps))
    errors = longest_steps(radii)
    errors = where(product(errors < radii), errors, math.inf)
    return [
        source.model(y.coefficients, stack([error, blame.widths(step)]))
        for y, step, error in zip(guess, steps, errors, strict=True)
    ]

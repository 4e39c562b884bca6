"""Deciding from Taylor models that a function is positive, or a matrix positive definite."""

from collections.abc import Sequence

import numpy as np

from gridcert.algebra.monomials import unit
from gridcert.proof.enclosure.taylor import EPSILON, Taylor, combine
from gridcert.support.arrays import Array
from gridcert.support.guesses.directions import cancelling_multiple, convex_squares, whitening

_WORTH_SQUARES = 64  # doubtful cells; fewer are quicker to split


def lower_bound(model: Taylor) -> Array:
    """(N,): at most the function's least value on each cell; -inf where that is unknown."""
    space, coefficients = model.space, model.coefficients
    least = -np.abs(coefficients)
    even = space.even[: len(coefficients)]
    least[even] = np.minimum(coefficients[even], 0)
    least[0] = coefficients[0]
    if model.degree >= 2:
        # The least value of a t + b t^2 is -a^2 / 4b if |a| < 2b, and else b - |a|.
        linear = slice(1, space.rows[1])
        a, b = np.abs(coefficients[linear]), coefficients[space.squares]
        least[linear] = np.where(a < 2 * b, -a * (a / b) / 4, b - a)
        least[space.squares] = 0
    rounding = (len(coefficients) + 4) * EPSILON * (model.size + model.remainder)
    bound = least.sum(axis=0) - model.remainder - rounding
    return np.where(np.isfinite(bound), bound, -np.inf)


def upper_bound(model: Taylor) -> Array:
    return -lower_bound(-model)


def less_squares(model: Taylor) -> Taylor:
    """The model less squares of affine functions that take up its convex quadratic part.

    It is nowhere above the model, and `lower_bound` loses less on it along a narrow valley.
    """
    space, size = model.space, model.space.dimension
    coefficients = np.nan_to_num(
        model.padded(space.rows[-1], len(model.centre)), posinf=0, neginf=0
    )
    rows = [[space.terms.index[unit(size, i, j)] for j in range(size)] for i in range(size)]
    quadratic = coefficients[rows].T * (1 + np.eye(size)) / 2
    for terms in convex_squares(coefficients[1 : 1 + size], quadratic):
        affine = Taylor(space, terms, np.zeros_like(terms))
        model = model - affine * affine
    return model


def multiplier(model: Taylor, constraint: Taylor) -> Array:
    """The multiple of the constraint that cancels most of the model's variation."""
    return cancelling_multiple(model.coefficients, constraint.coefficients)


def on_surface(model: Taylor, surface: Taylor) -> Taylor:
    """A flatter model that is valid only where `surface` is zero."""
    return model - surface * model.space.constant(multiplier(model, surface))


def lower_bound_within(model: Taylor, constraints: Sequence[Taylor]) -> Array:
    """A lower bound on the part of each cell where no constraint is negative."""
    bound = lower_bound(model)
    for constraint in constraints:
        useful = (bound <= 0) & (constraint.centre < constraint.variation[0])
        if useful.any():
            weight = model.space.constant(np.maximum(multiplier(model, constraint), 0))
            bound = np.maximum(bound, lower_bound(model - constraint * weight))
    doubtful = np.flatnonzero((bound <= 0) & (model.centre > model.remainder))
    if model.degree >= 2 and len(doubtful) >= _WORTH_SQUARES:
        sharper = lower_bound(less_squares(model.select(doubtful)))
        bound[doubtful] = np.maximum(bound[doubtful], sharper)
    return bound


def diagonalised(matrix: Sequence[Sequence[Taylor]]) -> list[list[Taylor]]:
    """`C M C^T` for a symmetric M, with C chosen to leave ±1 on the diagonal at the centres.

    If the result is positive definite then so is M, for any square C. Its first diagonal entry is
    along M's weakest direction.
    """
    if len(matrix) == 1:
        return [[matrix[0][0]]]
    centre = np.array([[entry.centre for entry in row] for row in matrix]).transpose(2, 0, 1)
    change = whitening(centre).reshape(centre.T.shape)
    columns = [combine(change, row) for row in matrix]
    lower = [combine(change[: k + 1], row) for k, row in enumerate(zip(*columns, strict=True))]
    return [[lower[max(i, j)][min(i, j)] for j in range(len(lower))] for i in range(len(lower))]


def is_dominant(matrix: Sequence[Sequence[Taylor]], constraints: Sequence[Taylor]) -> Array:
    """(N,): whether Gershgorin's theorem shows a symmetric matrix to be positive definite."""
    holds: Array = np.array(True)
    for index, row in enumerate(matrix):
        others = sum(entry.size + entry.remainder for k, entry in enumerate(row) if k != index)
        holds = holds & (lower_bound_within(row[index], constraints) > others)
    return np.asarray(holds)

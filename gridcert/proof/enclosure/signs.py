"""Deciding from Taylor models that a function is positive, or a matrix positive definite."""

from collections.abc import Sequence

from gridcert.proof.enclosure.guesses.directions import convex_squares, multiplier, whitening
from gridcert.proof.enclosure.taylor import Taylor, combine, lower_bound
from gridcert.proof.kernel.routine import routine
from gridcert.proof.kernel.rows import Rows, maximum, product


@routine
def less_squares(model: Taylor) -> Taylor:
    """The model less squares of affine functions that take up its convex quadratic part.

    It is nowhere above the model, and `lower_bound` loses less on it along a narrow valley.
    """
    affine = [model.space.model(terms) for terms in convex_squares(model)]
    return combine([1.0] + [-1.0] * len(affine), [model, *(each * each for each in affine)])


@routine
def on_surface(model: Taylor, surface: Taylor, share: float = 1.0) -> Taylor:
    """A flatter model that is valid only where `surface` is zero."""
    return combine([1.0, -share * multiplier(model, surface)], [model, surface])


@routine
def _lower_bound_beside(model: Taylor, constraint: Taylor) -> Rows:
    weight = maximum(multiplier(model, constraint), 0.0)
    return lower_bound(combine([1.0, -weight], [model, constraint]))


def lower_bound_within(model: Taylor, constraints: Sequence[Taylor]) -> Rows:
    """A lower bound on the part of each cell where no constraint is negative."""
    bound = lower_bound(model)
    for constraint in constraints:
        bound = maximum(bound, _lower_bound_beside(model, constraint))
    return bound


def _least_of_diagonal(model: Taylor, constraints: Sequence[Taylor]) -> Rows:
    bound = lower_bound_within(model, constraints)
    return maximum(bound, lower_bound(less_squares(model))) if model.degree >= 2 else bound


def diagonalised(matrix: Sequence[Sequence[Taylor]]) -> list[list[Taylor]]:
    """`C M C^T` for a symmetric M, with C chosen to leave ±1 on the diagonal at the centres.

    If the result is positive definite then so is M, for any square C.
    """
    if len(matrix) == 1:
        return [[matrix[0][0]]]
    change, span = (
        whitening([[entry.centre for entry in row] for row in matrix]),
        range(len(matrix)),
    )
    halfway = [[combine(change[i], row) for row in matrix] for i in span]
    lower = [[combine(change[j], halfway[i]) for j in range(i + 1)] for i in span]
    return [[lower[max(i, j)][min(i, j)] for j in span] for i in span]


def is_dominant(matrix: Sequence[Sequence[Taylor]], constraints: Sequence[Taylor]) -> Rows:
    """Whether Gershgorin's theorem shows a symmetric matrix to be positive definite."""
    return product(
        _least_of_diagonal(row[index], constraints)
        > sum((entry.magnitude for k, entry in enumerate(row) if k != index), 0.0)
        for index, row in enumerate(matrix)
    )

"""The guesses that a step checks: paths by Picard's iteration, and room for their errors."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from gridcert.proof.enclosure.calculus import integral, polynomial, recast
from gridcert.proof.enclosure.guesses.row_algebra import dot, total
from gridcert.proof.enclosure.taylor import Space, Taylor, space
from gridcert.proof.flow.equations import Equations
from gridcert.proof.flow.sets import Matrix, matrix_product
from gridcert.proof.kernel.rows import Bilinear, Rows, stack
from gridcert.support.arrays import Array

_ROUNDS_FOR_REST = 12
_SPARE = 1.05  # lets the iteration for ρ pass its fixed point
_TINY = 1e-100
_LEAST_ROOM = 1e-80  # well above that, or a state that stays exactly zero would have none


def rough_order(timed: Space) -> int:
    return min(timed.order, {2: 4, 3: 3}.get(timed.dimension, 2))


def _cut(model: Taylor, target: Space) -> Taylor:
    """Its polynomial up to the target's order."""
    if model.space.dimension != target.dimension:
        return polynomial(recast(model, target))
    return target.model(model.coefficients[: target.rows[min(model.degree, target.order)]])


def of_states(equations: Equations, start: Sequence[Taylor], duration: Taylor) -> list[Taylor]:
    """Each round settles one more order, so the early ones can be cheap."""
    dimension, order = duration.space.dimension + 1, duration.space.order
    timed = space(dimension, order + 1)
    path = start = [_cut(each, timed) for each in start]
    for known in [1, *range(1, order), order - 1]:
        now, following = space(dimension, known), space(dimension, known + 1)
        h, field = _cut(duration, now), equations.at(equations.flow, [_cut(y, now) for y in path])
        path = [_cut(x, following) + integral(h * f) for x, f in zip(start, field, strict=True)]
    return path


def of_errors(
    equations: Equations,
    identity: Matrix,
    errors: Sequence[Rows],
    path: Sequence[Taylor],
    h: Taylor,
    miss: Sequence[Rows],
) -> tuple[Matrix, list[Rows]]:
    """The matrix by which the flow turns errors, and distances that they should stay within."""
    rough, turn = h.space, identity
    slopes = equations.slopes(equations.flow, [polynomial(y) for y in path])
    for _ in range(rough.order + 1):
        turn = [
            [first + _cut(integral(h * each), rough) for first, each in zip(*rows, strict=True)]
            for rows in zip(identity, matrix_product(slopes, turn), strict=True)
        ]
    sizes = (stack(each.size for each in row) for row in turn)
    reach = stack(dot(row, stack(errors)) + each for row, each in zip(sizes, miss, strict=True))
    gains = [stack(each.size for each in row) * h.size for row in slopes]
    spread = reach
    for _ in range(3):
        spread = reach + stack(dot(row, spread) for row in gains)
    return turn, list(spread * 2.0 + _LEAST_ROOM)


def of_rest(gains: Sequence[Sequence[Rows]], mismatch: Sequence[Rows]) -> list[Rows]:
    """Just above the solution of ρ = L (ρ + μ)."""
    rows, source = [stack(row) for row in gains], stack(mismatch)
    rest = source * 0.0
    for _ in range(_ROUNDS_FOR_REST):
        rest = stack(dot(row, rest + source) for row in rows) * _SPARE + _TINY
    return list(rest)


@cache
def _shares(timed: Space) -> Bilinear:
    """For each variable: its share of each term of the highest degree, and a little of the next."""
    terms = timed.terms
    weights = np.select([terms.degrees == timed.order, terms.degrees == timed.order - 1], [1, 0.01])
    rows, axes = np.nonzero(terms.exponents * weights[:, None])
    shares = terms.exponents[rows, axes] * weights[rows]
    return Bilinear(timed.dimension, np.stack([axes, rows, 0 * rows, shares], axis=1))


def blame(speeds: Sequence[Taylor], errors: Sequence[Rows], scales: Array) -> Rows:
    """A step's own error, as a share of the scales, divided among the variables."""
    timed, weights = speeds[0].space, (1 / scales).tolist()
    shares = stack([_TINY] * timed.dimension)
    for speed, weight in zip(speeds, weights, strict=True):
        if speed.degree == timed.order:
            shares = shares + _shares(timed)(abs(speed.coefficients)) * weight
    return shares * (dot(stack(errors), stack(weights)) / total(shares))

"""Sets of states: a polynomial in each start's coordinates ξ, and an error in a turning frame.

A set says that the state which came from ξ is `polynomial(ξ) + frame(ξ) @ r`, for some r with
`|r| <= radii`. A box that kept the states' own axes would grow with every rotation of the flow.
Over many strides even a turning box grows, so the frame may have more columns than rows, and
may turn differently for each start.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add, mul
from typing import NamedTuple

import numpy as np

from gridcert.proof.enclosure.calculus import all_coefficients, recast
from gridcert.proof.enclosure.taylor import Space, Taylor, space
from gridcert.proof.kernel.instructions import EPSILON, INFLATION, UNDERFLOW
from gridcert.proof.kernel.rows import Operand, Rows, inputs, is_finite, product, stack, where
from gridcert.support.arrays import Array

Matrix = Sequence[Sequence[Taylor]]


class Pacing(NamedTuple):
    """It only steers."""

    tolerance: float = 1e-6  # of one step's error, times the set's size
    least_tolerance: float = 1e-14  # as a share of the scales
    hopeless_error: float = 0.1  # of the scales
    lag_mended: float = 0.5  # in one step. Mending keeps a set short, but makes its errors grow
    time_share: float = 1.0  # the error that a step's length may cause, against a variable's


class Form(NamedTuple):
    space: Space  # of the polynomials
    depth: int = 1  # the frame's columns for each state
    pacing: Pacing = Pacing()
    frame_order: int = 0  # of the frame's entries. At most `paths.rough_order`

    @property
    def frame_terms(self) -> int:
        return self.space.rows[self.frame_order]

    def height(self, size: int) -> int:
        return size * (len(self.space.terms) + self.depth * (size * self.frame_terms + 1))


@dataclass(frozen=True)
class Sets:
    """One column for each set. A set with an entry that is not finite claims nothing."""

    form: Form
    size: int
    rows: Array  # each state's coefficients, then each entry's of the frame by rows, then the radii

    def __len__(self) -> int:
        return self.rows.shape[1]

    def __getitem__(self, which: Array) -> Sets:
        return replace(self, rows=self.rows[:, which])

    @property
    def known(self) -> Array:
        return np.asarray(np.isfinite(self.rows).all(axis=0))

    @property
    def coefficients(self) -> Array:
        """(states, terms, N)."""
        terms = len(self.form.space.terms)
        return self.rows[: self.size * terms].reshape(self.size, terms, len(self))

    @property
    def errors(self) -> Array:
        """(states, N): a bound on `frame @ r`."""
        columns, terms = self.size * self.form.depth, self.form.frame_terms
        frame = self.rows[self.size * len(self.form.space.terms) : -columns]
        sizes = np.abs(frame).reshape(self.size, columns, terms, len(self)).sum(axis=2)
        return _above((sizes * self.rows[-columns:]).sum(axis=1))


def _above(bound: Array) -> Array:
    return bound * INFLATION + UNDERFLOW


def weighted(sizes: Iterable[Operand], radii: Iterable[Operand]) -> Rows:
    """A bound on the sum of `size * radius`. None of them is negative."""
    total = sum((size * radius for size, radius in zip(sizes, radii, strict=True)), UNDERFLOW)
    return stack([total * INFLATION])


def are_defined(models: Sequence[Taylor]) -> Rows:
    return product(is_finite(each.magnitude) for each in models)


def matrix_product(left: Matrix, right: Matrix) -> list[list[Taylor]]:
    columns = list(zip(*right, strict=True))
    return [[reduce(add, map(mul, row, column)) for column in columns] for row in left]


class SetModels:
    """`Sets` as a kernel reads them. They take its first `height` inputs."""

    def __init__(self, form: Form, size: int) -> None:
        self.space, self.height = form.space, form.height(size)
        terms, columns, each = len(form.space.terms), size * form.depth, form.frame_terms
        self.polynomials = [self.space.model(inputs(terms, k * terms)) for k in range(size)]
        self._frame = [
            [inputs(each, size * terms + (row * columns + k) * each) for k in range(columns)]
            for row in range(size)
        ]
        self.radii = inputs(columns, self.height - columns)
        self.frame = self.frame_in(self.space)
        self.errors = [weighted([each.magnitude for each in row], self.radii) for row in self.frame]

    def frame_in(self, within: Space) -> Matrix:
        return [list(map(within.model, row)) for row in self._frame]

    def around(self, distances: Sequence[Rows]) -> list[Taylor]:
        """Every state within these distances of the polynomials."""
        pairs = zip(self.polynomials, distances, strict=True)
        return [self.space.model(each.coefficients, None, distance) for each, distance in pairs]


def carried(
    values: Sequence[Taylor], slopes: Matrix, radii: Sequence[Rows] | Rows, valid: Rows, form: Form
) -> list[Operand]:
    """A kernel's outputs for `reframed`: where `valid` holds, states are `values + slopes @ r`."""
    kept = space(form.space.dimension, form.frame_order)
    slopes = [[recast(each, kept) for each in row] for row in slopes]
    rest = [
        value.remainder + weighted([each.remainder for each in row], radii)
        for value, row in zip(values, slopes, strict=True)
    ]
    models = [*values, *(each for row in slopes for each in row)]
    return [*map(all_coefficients, models), *radii, where(valid, stack(rest), np.nan)]


def reframed(rows: Array, form: Form, scales: Array) -> Sets:
    """Sets that hold what `carried` describes. The longest errors stay, and a box holds the others.

    `scales` has a power of two for each state, and only steers.
    """
    size, count, kept = len(scales), rows.shape[1], len(scales) * (form.depth - 1)
    (coefficients, tail), terms = np.split(rows, [size * len(form.space.terms)]), form.frame_terms
    known, sources = np.isfinite(rows).all(axis=0), (len(tail) - size) // (size * terms + 1)
    slopes, radii, rest = np.split(np.where(known, tail, 0.0).T, [-sources - size, -size], axis=1)
    slopes = slopes.reshape(count, size, sources, terms)
    if sources <= kept:
        slopes = np.pad(slopes, [(0, 0), (0, 0), (0, kept + 1 - sources), (0, 0)])
        radii = np.pad(radii, [(0, 0), (0, kept + 1 - sources)])
    lengths = np.nan_to_num(slopes[..., 0] * radii[:, None] / scales[:, None])
    order = np.argsort(-(lengths**2).sum(axis=1), axis=1)
    slopes = np.take_along_axis(slopes, order[:, None, :, None], 2)
    lengths = np.take_along_axis(lengths, order[:, None], 2)
    radii = np.take_along_axis(radii, order, 1)

    # This is Lohner's QR method. No power of ξ exceeds 1, so each term counts as a column.
    turn = np.linalg.qr(lengths[..., kept:], "complete")[0]
    box, inverse = turn * scales[:, None], turn.mT / scales
    folded = slopes[:, :, kept:].reshape(count, size, (radii.shape[1] - kept) * terms)
    sides = _sides(box, inverse, folded, radii[:, kept:].repeat(terms, axis=1), rest)
    sides[~known] = np.nan
    frame = np.concatenate([slopes[:, :, :kept], box[..., None] * np.eye(1, terms)], axis=2)
    frame = frame.reshape(count, size * (kept + size) * terms)
    return Sets(form, size, np.vstack([coefficients, frame.T, radii[:, :kept].T, sides.T]))


def _sides(box: Array, inverse: Array, slopes: Array, radii: Array, rest: Array) -> Array:
    """Bounds on y in `box @ y = v`, where v is `slopes @ r` give or take `rest`."""
    # y = inverse @ v + (I - inverse @ box) @ y.
    size, magnitude = box.shape[1], np.abs(inverse)
    rounding = (size + 2) * EPSILON
    turned = _above(np.abs(inverse @ slopes) + rounding * (magnitude @ np.abs(slopes)))
    first = _above((turned @ radii[..., None] + magnitude @ _above(rest)[..., None])[..., 0])
    defect = np.abs(np.eye(size) - inverse @ box) + rounding * (magnitude @ np.abs(box))
    defect = _above(defect.sum(axis=2).max(axis=1))[:, None]
    return np.where(defect < 0.5, _above(first + 2 * defect * first.max(axis=1)[:, None]), np.nan)

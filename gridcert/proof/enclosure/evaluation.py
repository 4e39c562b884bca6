"""Expressions run on Taylor models."""

import operator
from collections.abc import Iterator, Sequence
from functools import cache, cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from gridcert.algebra.constants import enclose_constant
from gridcert.algebra.expression import ARITHMETIC, Expr
from gridcert.algebra.program import Operations, flatten
from gridcert.proof.enclosure import elementary, means
from gridcert.proof.enclosure.cells import Cells
from gridcert.proof.enclosure.forms import Form, parted, signs_of, table_of
from gridcert.proof.enclosure.guesses import blame
from gridcert.proof.enclosure.implicit import Factors, preimage
from gridcert.proof.enclosure.series import reciprocal
from gridcert.proof.enclosure.splines import SplineModels
from gridcert.proof.enclosure.taylor import Space, Taylor, combine, lower_bound, space, upper_bound
from gridcert.proof.kernel.kernel import Kernel
from gridcert.proof.kernel.routine import routine
from gridcert.proof.kernel.rows import Rows, inputs, lookup, stack
from gridcert.support.arrays import Array

_OPERATIONS: Operations = (
    ARITHMETIC
    | elementary.BY_NAME
    | {
        "div": lambda top, bottom: top * reciprocal(bottom),
        "power": operator.pow,
        "exprel": means.exprel,
        "sinc": means.sinc,
        "item": operator.getitem,
        "spline": lambda *args: SplineModels(args[-1], args[:-1]),
        "preimage": lambda *args: preimage(args[-1], args[:-1]),
        "factor": Factors,
        "solve": Factors.solve,
    }
)


def _constants(space: Space, source: Any, signs: Sequence[int]) -> Iterator[Taylor]:
    """From one table, as they would otherwise be half of a small kernel's steps."""

    def with_clearances(pairs: Sequence[tuple[float, float]]) -> list[tuple[float, ...]]:
        return [(value, error, abs(value) - error) for value, error in pairs]

    rows = iter(lookup(table_of(source, (1, 3 * len(signs)), with_clearances)))
    for sign in signs:
        yield space.constant(next(rows), next(rows)).signed(sign, next(rows))


@cache
def on_cells(dimension: int, order: int) -> Sequence[Taylor]:
    """The coordinates, for a kernel that is called with `Cells.rows`."""
    centres, radii = inputs(dimension), inputs(dimension, dimension)
    return tuple(space(dimension, order).coordinates(centres, radii))


def enclose(outputs: Sequence[Expr], y: Sequence[Expr], models: Sequence[Taylor]) -> list[Taylor]:
    """One model an output, from those of the coordinates y. It is valid wherever they are."""
    program, constants = flatten(outputs, y)
    pairs = list(map(enclose_constant, constants))
    return program.run(_OPERATIONS, [*models, *_constants(models[0].space, pairs, signs_of(pairs))])


def enclose_form(form: Form, models: Sequence[Taylor]) -> list[Taylor]:
    """The same for any expressions of this form. Their kernel must be filled with their numbers."""
    return form.program.run(_OPERATIONS, [*models, *_constants(models[0].space, form, form.signs)])


class Bounds(NamedTuple):
    """Each is (outputs, N)."""

    low: Array
    high: Array
    centre: Array
    deviation: Array
    widths: Array  # (outputs, d, N): what each axis adds, which only steers


@routine
def _bounds_of(m: Taylor) -> Rows:
    return stack([lower_bound(m), upper_bound(m), m.centre, m.deviation, blame.widths(m)])


@lru_cache(maxsize=32)
def _bounds_kernel(form: Form, dimension: int, order: int) -> Kernel:
    return Kernel(map(_bounds_of, enclose_form(form, on_cells(dimension, order))))


@lru_cache(maxsize=32)
def _slopes_kernel(form: Form, dimension: int, order: int, size: int) -> Kernel:
    """The outputs are gradients of `size` components, and the direction follows the cells' rows."""
    models, direction = enclose_form(form, on_cells(dimension, order)), inputs(size, 2 * dimension)
    return Kernel(
        lower_bound(combine(direction, models[k : k + size])) for k in range(0, len(models), size)
    )


class Enclosure:
    """Expressions of some coordinates, ready to be bounded on cells."""

    def __init__(self, outputs: Sequence[Expr], y: Sequence[Expr], order: int) -> None:
        self._outputs, self._y, self._order = tuple(outputs), tuple(y), order

    @cached_property
    def _bounds(self) -> Kernel:
        form, numbers = parted(self._outputs, self._y)
        return _bounds_kernel(form, len(self._y), self._order).filled(numbers)

    def __call__(self, cells: Cells) -> Bounds:
        table = self._bounds(cells.rows).reshape(len(self._outputs), 4 + len(self._y), len(cells))
        return Bounds(table[:, 0], table[:, 1], table[:, 2], table[:, 3], table[:, 4:])


class Gradients(Enclosure):
    """The gradients of several functions, each of `size` components."""

    def __init__(self, gradients: Sequence[Array], y: Sequence[Expr], order: int) -> None:
        super().__init__([part for each in gradients for part in each], y, order)
        self._size = len(gradients[0])

    @cached_property
    def _slopes(self) -> Kernel:
        form, numbers = parted(self._outputs, self._y)
        return _slopes_kernel(form, len(self._y), self._order, self._size).filled(numbers)

    def normals(self, cells: Cells) -> Array:
        """(functions, size, N), at the centres."""
        return self(cells).centre.reshape(-1, self._size, len(cells))

    def least_along(self, cells: Cells, direction: Array) -> Array:
        """(functions, N): a lower bound on each one's slope along a (size, N) direction."""
        return self._slopes(np.vstack([cells.rows, direction]))

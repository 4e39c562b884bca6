"""Expressions run on Taylor models."""

import operator
from collections.abc import Sequence

from gridcert.algebra.constants import enclose_constant
from gridcert.algebra.expression import ARITHMETIC, FUNCTIONS, Expr
from gridcert.algebra.program import Operations, flatten
from gridcert.proof.enclosure import elementary
from gridcert.proof.enclosure.implicit import Factors, preimage
from gridcert.proof.enclosure.splines import SplineModels
from gridcert.proof.enclosure.taylor import Space, Taylor, space
from gridcert.support.arrays import Array

_OPERATIONS: Operations = (
    ARITHMETIC
    | {name: getattr(elementary, name) for name in FUNCTIONS}
    | {
        "div": lambda top, bottom: top * elementary.reciprocal(bottom),
        "power": operator.pow,
        "item": operator.getitem,
        "spline": lambda *args: SplineModels(args[-1], args[:-1]),
        "preimage": lambda *args: preimage(args[-1], args[:-1]),
        "factor": Factors,
        "solve": Factors.solve,
    }
)


def _constant(space: Space, value: float, error: float) -> Taylor:
    return space.constant(value, error).signed(
        (value > error) - (value < -error), abs(value) - error
    )


class Enclosure:
    """Expressions of some coordinates, ready to be enclosed on cells."""

    def __init__(self, outputs: Sequence[Expr], coordinates: Sequence[Expr], order: int) -> None:
        self._dimension, self._order = len(coordinates), order
        self._program, constants = flatten(outputs, coordinates)
        self._constants = [enclose_constant(constant) for constant in constants]

    def __call__(self, centres: Array, radii: Array) -> list[Taylor]:
        """One model an output, over (N, d) cells. Call it with NumPy's warnings off."""
        return self.of(self.coordinates(centres, radii))

    def coordinates(self, centres: Array, radii: Array) -> list[Taylor]:
        return space(self._dimension, self._order).coordinates(centres, radii)

    def of(self, coordinates: Sequence[Taylor]) -> list[Taylor]:
        """The same from any models of the coordinates. It is valid wherever they are."""
        constants = [_constant(coordinates[0].space, *constant) for constant in self._constants]
        models = self._program.run(_OPERATIONS, [*coordinates, *constants])
        return [model.for_cells(len(coordinates[0].centre)) for model in models]

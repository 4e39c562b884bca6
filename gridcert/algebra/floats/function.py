"""Expressions evaluated in plain floating point. Nothing here is rigorous."""

import math
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from gridcert.algebra.constants import enclose_constant
from gridcert.algebra.expression import ARITHMETIC, FUNCTIONS, Expr
from gridcert.algebra.floats.means import exprel, sinc
from gridcert.algebra.floats.splines import invert
from gridcert.algebra.program import flatten
from gridcert.support.arrays import Array
from gridcert.support.budget import check_deadline


def to_float(constant: Expr) -> float:
    """The constant as a double: NaN if undefined, infinite if too large."""
    if constant.op == "number" and constant.data.numerator.bit_length() < 1000:
        return float(constant.data)
    return enclose_constant(constant)[0]


def _columns(values: Sequence[Any]) -> Array:
    return np.stack(np.broadcast_arrays(*map(np.atleast_1d, values)), axis=1)


def _factor(*entries: Any) -> Array:
    size = math.isqrt(len(entries))
    return invert(_columns(entries).reshape(-1, size, size))


def _switched(level: Any, above: Any, below: Any, kind: str) -> Array:
    at_zero = {"sign": 0.0, "heaviside": np.nan, ">": below}.get(kind, above)
    return np.select([level > 0, level < 0, level == 0], [above, below, at_zero], np.nan)


_ON_SCALARS: dict[str, Any] = (
    ARITHMETIC
    | {name: getattr(math, name) for name in FUNCTIONS}
    | {
        "power": operator.pow,
        "item": operator.getitem,
        "switch": _switched,
        "exprel": lambda z, order: math.expm1(z) / z if z and not order else exprel(z, order),
        "sinc": lambda z, order: math.sin(z) / z if z and not order else sinc(z, order),
        "factor": lambda *entries: np.linalg.inv(
            np.reshape(entries, (math.isqrt(len(entries)), -1))
        ),
        "solve": lambda inverse, *right: (inverse @ right).tolist(),
    }
)
_ON_ARRAYS: dict[str, Any] = (
    ARITHMETIC
    | {name: getattr(np, name) for name in FUNCTIONS}
    | {
        "power": operator.pow,
        "item": operator.getitem,
        "spline": lambda *args: args[-1].at(_columns(args[:-1])),
        "preimage": lambda *args: args[-1].solve(_columns(args[:-1])).T,
        "switch": _switched,
        "exprel": exprel,
        "sinc": sinc,
        "factor": _factor,
        "solve": lambda inverse, *right: (inverse @ _columns(right)[..., None])[..., 0].T,
    }
)
_POINTS_AT_ONCE = 8192


class Function:
    """An array of expressions, of any shape, as a function of the given variables.

    Where an expression is undefined, its value is NaN or infinite.
    """

    def __init__(self, outputs: Any, inputs: Sequence[Expr]) -> None:
        table = np.array(outputs, dtype=object)
        self.shape = table.shape
        self._program, constants = flatten(list(table.flat), inputs)
        self._constants = [to_float(constant) for constant in constants]
        self._array_constants = list(map(np.float64, self._constants))  # these never raise

    @np.errstate(all="ignore")
    def __call__(self, points: Array) -> Array:
        """(N, inputs) -> (N, *shape)."""
        result = np.empty((len(self._program.outputs), len(points)))
        for start in range(0, len(points), _POINTS_AT_ONCE):
            check_deadline()
            part = slice(start, start + _POINTS_AT_ONCE)
            columns = np.ascontiguousarray(points[part].T, dtype=float)
            slots = [columns[k] for k in range(len(columns))] + self._array_constants
            for row, value in enumerate(self._program.run(_ON_ARRAYS, slots)):
                result[row, part] = value
        return result.T.reshape(len(points), *self.shape)

    def at(self, point: Array) -> Array:
        """(inputs,) -> shape. Much quicker than a batch of one."""
        try:
            values = self._program.run(_ON_SCALARS, point.tolist() + self._constants)
        except (ArithmeticError, ValueError):
            return self(point[None])[0]
        result = np.array(values, float)
        return result if result.shape == self.shape else result.reshape(self.shape)

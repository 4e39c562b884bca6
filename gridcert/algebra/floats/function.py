"""Expressions evaluated in plain floating point, by compiled code. Nothing here is rigorous."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from gridcert.algebra.constants import enclose_constant
from gridcert.algebra.expression import Expr, walk
from gridcert.algebra.floats.machine import machine
from gridcert.algebra.floats.routine import routine_of
from gridcert.algebra.floats.splines import table_of
from gridcert.algebra.program import flatten
from gridcert.support.arrays import Array
from gridcert.support.budget import check_deadline

_POINTS_AT_ONCE = 8192  # between looks at the clock


def to_float(constant: Expr) -> float:
    """The constant as a double: NaN if undefined, infinite if too large."""
    if constant.op == "number" and constant.data.numerator.bit_length() < 1000:
        return float(constant.data)
    return enclose_constant(constant)[0]


class _Compiled:
    """Expressions in which every spline's value is among the inputs."""

    def __init__(self, outputs: Sequence[Expr], inputs: Sequence[Expr]) -> None:
        program, constants = flatten(outputs, inputs)
        words, literals = routine_of(program, len(inputs), len(constants))
        self._tables = words, np.array([*map(to_float, constants), *literals])
        self._addresses = [each.ctypes.data for each in self._tables]
        self._run, self._inputs, self._outputs = machine(), len(inputs), len(outputs)

    def __call__(self, points: Array) -> Array:
        points = np.ascontiguousarray(points, float)
        if points.shape[1:] != (self._inputs,):
            raise ValueError(f"each point needs {self._inputs} values")
        results = np.empty((len(points), self._outputs))
        self._run(*self._addresses, points.ctypes.data, results.ctypes.data, len(points))
        return results


class _Items:
    """The items that are read of one spline or preimage, as a function of the inputs before it."""

    def __init__(self, whole: Expr, read: Sequence[Expr], inputs: Sequence[Expr]) -> None:
        self._arguments, self._columns = _Compiled(whole.args, inputs), [e.data for e in read]
        if whole.op == "spline":
            orders = tuple(dict.fromkeys(order for _, order in self._columns))
            self._columns = [orders.index(o) * whole.data.outputs + k for k, o in self._columns]
            self._table = table_of(whole.data, orders)
        else:
            self._table = whole.data.solve

    def __call__(self, points: Array) -> Array:
        with np.errstate(all="ignore"):
            table = self._table(self._arguments(points))
        return table.reshape(len(table), math.prod(table.shape[1:])).take(self._columns, axis=1)


class Function:
    """An array of expressions, of any shape, as a function of the given variables.

    Where an expression is undefined, its value is NaN or infinite.
    """

    def __init__(self, outputs: Any, inputs: Sequence[Expr]) -> None:
        self._table, self._inputs = np.array(outputs, dtype=object), list(inputs)
        self.shape = self._table.shape

    @cached_property
    def _stages(self) -> tuple[list[_Items], _Compiled]:
        """The items of each stage are further inputs of the later ones, and of the outputs."""
        outputs, known, stages = list(self._table.flat), list(self._inputs), []
        items: dict[Expr, list[Expr]] = {}
        for each in walk(outputs, into_constants=False):
            if each.op == "item" and each.args[0].op in ("spline", "preimage"):
                items.setdefault(each.args[0], []).append(each)
        for whole, read in items.items():
            stages.append(_Items(whole, read, known))
            known += read
        return stages, _Compiled(outputs, known)

    def __call__(self, points: Array) -> Array:
        """(N, inputs) -> (N, *shape)."""
        if len(points) > _POINTS_AT_ONCE:
            parts = range(0, len(points), _POINTS_AT_ONCE)
            return np.concatenate([self(points[k : k + _POINTS_AT_ONCE]) for k in parts])
        check_deadline()
        stages, outputs = self._stages
        for items in stages:
            points = np.concatenate([points, items(points)], axis=1)
        return outputs(points).reshape(len(points), *self.shape)

    def at(self, point: Array) -> Array:
        """(inputs,) -> shape."""
        return self(point[None])[0]

    def __getstate__(self) -> dict[str, Any]:
        """Addresses mean nothing in another process."""
        return {key: value for key, value in vars(self).items() if key != "_stages"}

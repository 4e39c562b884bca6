"""Exact steps on constant arrays, done in NumPy. XLA would compile each one, in about 30 ms."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gridcert.support.arrays import Array

_ON_WHOLE_NUMBERS = {"add": np.add, "eq": np.equal}


def _iota(dtype: Any, shape: Sequence[int], dimension: int) -> Array:
    return np.indices(shape)[dimension].astype(dtype)


def _padded(x: Array, fill: Array, widths: Sequence[Sequence[int]]) -> Array:
    return np.pad(x, [(low, high) for low, high, _ in widths], constant_values=fill)


def result_of(equation: Any, args: Sequence[Array]) -> Any:
    """What the primitive gives for these numbers. All but a few common steps are left to JAX."""
    name, params = equation.primitive.name, equation.params
    dtype = equation.outvars[0].aval.dtype if equation.outvars else None
    is_whole = all(arg.dtype.kind in "bi" for arg in args)
    if name == "iota" and not args and dtype in (np.int32, np.int64):
        return _iota(dtype, params["shape"], params["dimension"])
    if name in _ON_WHOLE_NUMBERS and is_whole and not params:
        return _ON_WHOLE_NUMBERS[name](*args)
    if name == "convert_element_type" and args[0].dtype == bool and dtype == np.float64:
        return args[0].astype(dtype)
    if name == "pad" and (widths := params["padding_config"]):
        is_plain = all(low >= 0 and high >= 0 and not between for low, high, between in widths)
        if is_plain:
            return _padded(args[0], args[1], widths)
    return equation.primitive.bind(*args, **params)

"""Vectors and matrices of expressions, as NumPy arrays of objects."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from gridcert.algebra.expression import Expr
from gridcert.support.arrays import Array


def objects(items: Sequence[object]) -> Array:
    return np.array(items, dtype=object)


def dot(first: Array, second: Array) -> Expr:
    return cast(Expr, first @ second)

"""Vectors and matrices of expressions, as NumPy arrays of objects."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from gridcert.algebra.expression import Expr, node
from gridcert.support.arrays import Array


def objects(entries: Sequence[object]) -> Array:
    return np.array(entries, dtype=object)


def dot(first: Array, second: Array) -> Expr:
    return cast(Expr, first @ second)


def items(whole: Expr, count: int) -> Array:
    return objects([node("item", [whole], k) for k in range(count)])


def solution(entries: Sequence[Expr], right: Sequence[Expr]) -> Array:
    """Solves a linear system, given row by row. That is undefined where the matrix is singular."""
    return items(node("solve", [node("factor", entries), *right]), len(right))

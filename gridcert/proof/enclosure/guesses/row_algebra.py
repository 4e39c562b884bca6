"""Vectors and small matrices for each cell, in the kernel's plain floating point."""

from collections.abc import Sequence
from functools import cache
from itertools import combinations

import numpy as np

from gridcert.proof.kernel.rows import (
    Bilinear,
    Rows,
    Table,
    each_row,
    is_finite,
    lookup,
    stack,
    where,
)


@cache
def _sum_of(count: int, stride: int) -> Bilinear:
    return Bilinear(1, [(0, k, k * stride, 1) for k in range(count)])


def total(rows: Rows) -> Rows:
    return _sum_of(len(rows), 0)(rows)


def dot(first: Rows, second: Rows) -> Rows:
    """Over as many rows as the shorter has."""
    return _sum_of(min(len(first), len(second)), 1)(first, second)


def finite(rows: Rows) -> Rows:
    """With zero for what is not."""
    return where(is_finite(rows), rows, 0.0)


def root(rows: Rows) -> Rows:
    return each_row("sqrt", rows)


@cache
def identity(size: int) -> list[Rows]:
    return [lookup(Table([row], float)) for row in np.eye(size)]


def eigenvectors(matrix: Sequence[Rows], sweeps: int) -> list[tuple[Rows, Rows]]:
    """The eigenvectors of a symmetric matrix, each after its eigenvalue, by Jacobi's method."""
    size = len(matrix)
    # Each holds a vector v, and then M v.
    pairs = [stack(each) for each in zip(identity(size), matrix, strict=True)]
    values = [row[k] for k, row in enumerate(matrix)]
    for _ in range(sweeps if size > 2 else 1):  # one is exact for two rows
        for p, q in combinations(range(size), 2):
            coupling, gap = dot(pairs[p][:size], pairs[q][size:]), (values[q] - values[p]) * 0.5
            length = root(gap * gap + coupling * coupling) + 1e-300
            tangent = coupling / (gap + where(gap, length, -length))
            scale, moved = root(tangent * tangent + 1.0), tangent * coupling
            values[p], values[q] = values[p] - moved, values[q] + moved
            first, second = pairs[p] / scale, pairs[q] / scale
            pairs[p], pairs[q] = first - second * tangent, second + first * tangent
    return [(value, pair[:size]) for value, pair in zip(values, pairs, strict=True)]

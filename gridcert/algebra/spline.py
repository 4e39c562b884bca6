"""Polynomials on the cube [-1, 1]^d, optionally in smoothly joined pieces along the first axis."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridcert.algebra.bsplines import ORDER
from gridcert.algebra.expression import ZERO, Expr, node
from gridcert.algebra.floats.splines import newton, with_slopes
from gridcert.algebra.monomials import Exponent, Monomials, unit
from gridcert.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Spline:
    """`sum B_i(y[0]) * monomial_j(y) * coefficients[i, j, :]`.

    With one row of coefficients, B is 1 and this is a plain polynomial. Otherwise B are uniform
    B-splines over a power of two of pieces, and the monomials leave out y[0].
    """

    terms: Monomials
    coefficients: Array  # (controls, terms, outputs)

    def __post_init__(self) -> None:
        # What was proved about a spline is remembered, so nobody may change it afterwards.
        object.__setattr__(self, "coefficients", np.array(self.coefficients))
        self.coefficients.flags.writeable = False
        if self.coefficients.ndim != 3 or self.coefficients.shape[1] != len(self.terms):
            raise ValueError("there must be one coefficient for each monomial")
        if self.piecewise and (self.pieces < 1 or self.pieces & (self.pieces - 1)):
            raise ValueError("the number of pieces must be a power of two")
        if self.piecewise and self.terms.exponents[:, 0].any():
            raise ValueError("a spline's monomials must leave out its first variable")

    @property
    def piecewise(self) -> bool:
        return len(self.coefficients) != 1

    @property
    def pieces(self) -> int:
        return len(self.coefficients) - ORDER if self.piecewise else 1

    @property
    def outputs(self) -> int:
        return self.coefficients.shape[2]

    def split(self, order: Exponent) -> tuple[int, Exponent]:
        """The parts of a derivative that fall on the B-splines, and on the monomials."""
        return (order[0], (0, *order[1:])) if self.piecewise else (0, order)

    def expressions(self, args: Sequence[Expr], *axes: int) -> Array:
        """The outputs, differentiated along the given axes, as expressions."""
        order = unit(len(args), *axes)
        rows = self.terms.derivative(self.split(order)[1])[0]
        used: Any = self.coefficients[:, rows].any(axis=(0, 1))
        whole = node("spline", args, self)
        items = [node("item", [whole], (k, order)) if used[k] else ZERO for k in range(len(used))]
        return np.array(items, dtype=object)

    def at(self, points: Array) -> Array:
        """(N, d) -> (N, outputs), in floating point."""
        return with_slopes(self, 0)(points)[:, 0]


@dataclass(frozen=True, eq=False)
class Preimage:
    """The y with `spline(y, p) = x` that Newton's method finds from `guess`.

    y is as long as x. Any further variables p are given, after x.
    """

    spline: Spline
    guess: float  # of y[0]; the other coordinates start from zero

    def solve(self, targets: Array, start: Array | None = None) -> Array:
        """(N, d) -> (N, d), with p kept, in floating point; NaN where it does not converge."""
        usual = np.eye(1, self.spline.terms.dimension) * self.guess
        return newton(self.spline, targets, usual if start is None else start)

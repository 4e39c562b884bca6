"""The dual metric of one domain, in its coordinates: W = exp(weight) * |F|^(2 k) * P."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from gridcert.algebra.expression import ZERO, Expr, build
from gridcert.algebra.matrices import dot
from gridcert.algebra.monomials import up_to
from gridcert.algebra.spline import Spline
from gridcert.proof.statement.domain import Domain
from gridcert.support.arrays import Array


def entry_basis(domain: Domain) -> Array:
    """(entries, n, n): the symmetric matrix that each output of `Metric.shape` multiplies.

    They run along the rows of the upper triangle, but for those that the domain leaves out.
    """
    pairs = list(combinations_with_replacement(range(domain.metric_rows_left_out, domain.size), 2))
    basis = np.zeros((len(pairs), domain.size, domain.size), dtype=int)
    for entry, (row, column) in zip(basis, pairs, strict=True):
        entry[row, column] = entry[column, row] = 1
    return basis


@dataclass(frozen=True)
class Metric:
    shape: Spline  # P
    weight: Spline | None = None
    speed_power: float = 0.0  # k, which lets W follow the flow's slowing near an equilibrium

    @staticmethod
    def identity(domain: Domain) -> Metric:
        diagonal = np.einsum("eii->e", entry_basis(domain)).astype(float)
        return Metric(Spline(up_to(0, [0] * domain.dimension), diagonal[None, None]))

    def fits(self, dimension: int, entries: int) -> bool:
        found = [(s.terms.dimension, s.outputs) for s in (self.shape, self.weight) if s is not None]
        expected = [(dimension, entries), (dimension, 1)]
        return found == expected[: len(found)]

    def matrix(self, domain: Domain) -> Array:
        """P."""
        return _assemble(domain, self.shape.expressions(domain.coordinates))

    def matrix_rate(self, domain: Domain) -> Array:
        return _assemble(domain, _rate(self.shape, domain))

    def log_scale(self, domain: Domain) -> Expr:
        """The logarithm of the scalar factor in W."""
        scale = build("log", dot(domain.field, domain.field)) * self.speed_power
        return scale + self.weight.expressions(domain.coordinates)[0] if self.weight else scale

    def log_scale_rate(self, domain: Domain) -> Expr:
        field, rate = domain.field, ZERO
        if self.speed_power:
            rate = (
                (field @ domain.field_jacobian @ field) / (field @ field) * (2 * self.speed_power)
            )
        return rate + _rate(self.weight, domain)[0] if self.weight else rate


def _rate(spline: Spline, domain: Domain) -> Array:
    slopes = [spline.expressions(domain.coordinates, axis) for axis in range(domain.size)]
    return domain.field @ np.stack(slopes)


def _assemble(domain: Domain, entries: Array) -> Array:
    matrix = np.full((domain.size, domain.size), ZERO, dtype=object)
    for entry, pattern in zip(entries, entry_basis(domain), strict=True):
        matrix[pattern == 1] = entry
    return matrix

"""The parts of certificate.json that all kinds of region share."""

from __future__ import annotations

from typing import Annotated, Self

import msgspec
import numpy as np

from gridcert.algebra.bsplines import ORDER
from gridcert.algebra.monomials import monomials
from gridcert.algebra.spline import Spline
from gridcert.proof.statement.domain import Region
from gridcert.support import limits

_Power = Annotated[int, msgspec.Meta(ge=0, le=limits.MAX_DEGREE)]
_Exponent = Annotated[
    tuple[_Power, ...], msgspec.Meta(max_length=limits.MAX_STATES + limits.MAX_RANGES)
]


class Stored(msgspec.Struct, forbid_unknown_fields=True, kw_only=True):
    """A table of the file. An unknown key is an error."""


class StoredSpline(Stored):
    exponents: Annotated[list[_Exponent], msgspec.Meta(min_length=1)]
    coefficients: Annotated[list[list[list[float]]], msgspec.Meta(min_length=1)]

    @staticmethod
    def of(spline: Spline) -> StoredSpline:
        exponents = list(spline.terms.index)
        return StoredSpline(exponents=exponents, coefficients=spline.coefficients.tolist())

    @property
    def terms(self) -> int:
        """Of the polynomial on one piece."""
        return len(self.exponents) * (ORDER + 1 if len(self.coefficients) > 1 else 1)

    def restored(self) -> Spline:
        if len({len(each) for each in self.exponents}) != 1 or not self.exponents[0]:
            raise ValueError("a polynomial's exponents differ in length")
        return Spline(monomials(tuple(self.exponents)), np.array(self.coefficients, dtype=float))


class StoredRegion(Stored, tag_field="kind"):
    """Each kind of region extends it, with a `tag` and fields of its own."""

    mode: int

    @classmethod
    def of(cls, region: Region) -> Self:
        raise NotImplementedError

    def restored(self) -> Region:
        raise NotImplementedError

    def splines(self) -> list[StoredSpline]:
        """All that it holds, which count towards the limits on a file."""
        raise NotImplementedError

    def metric_entries(self, states: int) -> int:
        """How many outputs its metric's `shape` must have."""
        raise NotImplementedError

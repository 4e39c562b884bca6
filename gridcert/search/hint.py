"""A guess at a problem's answer, from the certificates of two problems on either side of it.

The regions are cubes in their own coordinates, so their polynomials can be blended term by term.
A hint is tested like any other candidate, so a wrong one only costs time.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from gridcert.algebra.monomials import monomials
from gridcert.algebra.spline import Spline
from gridcert.certificates.certificate import Contents
from gridcert.proof.statement.box import Box
from gridcert.proof.statement.domain import Domain
from gridcert.proof.statement.metric import Metric, entry_basis


@dataclass(frozen=True)
class Hint:
    """For a region within bounds. Each sequence has one entry for each mode."""

    barriers: Sequence[Spline | None]
    metrics: Sequence[Metric]
    tightness: float  # the share of the Floquet rate that both certificates reached

    def regions(self, boxes: Sequence[Domain], has_barriers: bool) -> list[Box] | None:
        """The boxes, cut by the barriers. None if the hint is about other modes or states."""
        if len(boxes) != len(self.metrics):
            return None
        regions = []
        for box, barrier, metric in zip(boxes, self.barriers, self.metrics, strict=True):
            if not metric.fits(box.dimension, len(entry_basis(box))):
                return None
            regions.append(replace(cast(Box, box.region), barrier=barrier))
        return regions if all(each.is_given != has_barriers for each in regions) else None


def hint_between(first: Contents, second: Contents, share: float, tightness: float) -> Hint:
    """At a share of the way from the first to the second. ValueError if they are not alike."""
    barriers: list[Spline | None] = []
    for one, other in zip(first.regions, second.regions, strict=True):
        if not (isinstance(one, Box) and isinstance(other, Box)):
            raise ValueError("only boxes can be blended")
        barriers.append(_blend_if_any(one.barrier, other.barrier, share))
    metrics = [
        Metric(
            _blend(one.shape, other.shape, share),
            _blend_if_any(one.weight, other.weight, share),
            (1 - share) * one.speed_power + share * other.speed_power,
        )
        for one, other in zip(first.metrics, second.metrics, strict=True)
    ]
    return Hint(barriers, metrics, tightness)


def _blend_if_any(first: Spline | None, second: Spline | None, share: float) -> Spline | None:
    return _blend(first, second, share) if first and second else None


def _blend(first: Spline, second: Spline, share: float) -> Spline:
    """The two polynomials may differ in degree."""
    if len({(each.terms.dimension, each.outputs, each.pieces) for each in (first, second)}) > 1:
        raise ValueError("the polynomials differ in their variables or outputs")
    terms = monomials(tuple(first.terms.index | second.terms.index))
    table = np.zeros((len(first.coefficients), len(terms), first.outputs))
    for spline, weight in ((first, 1 - share), (second, share)):
        table[:, [terms.index[each] for each in spline.terms.index]] += weight * spline.coefficients
    return Spline(terms, table)

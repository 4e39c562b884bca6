"""The degrees at which the SOS program is posed, and whether a solver could hold it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from gridcert.certificates.certificate import Contents
from gridcert.exporting.expansion import Polynomial, degree_of
from gridcert.exporting.polynomial_model import PolynomialModel
from gridcert.support.errors import InputError

MAX_GRAM_ROWS = 400
_COMFORTABLE_GRAM_ROWS = 120  # a degree that gridcert chooses stays within this
_STAND_IN_DEGREES = (8, 6, 4, 2)  # for a metric that was no polynomial


@dataclass(frozen=True)
class Relaxation:
    degree: int  # of W
    multiplier_degree: int
    gram_rows: int  # of the largest Gram matrix
    origin: str  # of the degree, in a sentence


def relaxation(contents: Contents, model: PolynomialModel, degree: int | None) -> Relaxation:
    """Raises InputError if the program is too large to solve."""
    multiplier_degree = contents.problem.settings.multiplier_degree

    def rows(degree: int) -> int:
        return max(_gram_rows(model, degree, multiplier_degree))

    if degree is not None:
        origin = f"W has degree {degree}, as the export asked."
    elif any(each.weight or each.speed_power or each.shape.piecewise for each in contents.metrics):
        fitting = (each for each in _STAND_IN_DEGREES if rows(each) <= _COMFORTABLE_GRAM_ROWS)
        degree = next(fitting, _STAND_IN_DEGREES[-1])
        origin = (
            "gridcert's metric has an exponential weight, which SOS cannot express. A polynomial "
            f"W of degree {degree} stands in for it, and may not reach the same rate."
        )
    else:
        degree = max(int(each.shape.terms.degrees.max()) for each in contents.metrics)
        origin = f"W has degree {degree}, like the polynomial that gridcert found."
    if rows(degree) > MAX_GRAM_ROWS:
        lower = next((each for each in reversed(range(degree)) if rows(each) <= MAX_GRAM_ROWS), 0)
        remedy = (
            f"Use `--degree {lower}` or less."
            if lower
            else "Lower `--order` or `search.multiplier_degree`, or certify a model with fewer "
            "states and ranges, or a region with edges of lower degree."
        )
        raise InputError(
            f"with W of degree {degree}, the SOS program has a Gram matrix of {rows(degree):,} "
            f"rows, and the limit is {MAX_GRAM_ROWS}. {remedy}"
        )
    return Relaxation(degree, multiplier_degree, rows(degree), origin)


def _gram_rows(model: PolynomialModel, degree: int, multiplier_degree: int) -> Iterator[int]:
    """For each LMI, by the rule that the scripts follow."""
    even = multiplier_degree + multiplier_degree % 2

    def rows(size: int, axes: int, own: int, factors: Sequence[Polynomial]) -> int:
        half = math.ceil(max(own, even + max(2, degree_of(*factors))) / 2)
        return size * math.comb(axes + half, axes)

    for mode in model.modes:
        domain, flow = mode.domain, degree_of(*mode.flow)
        own = max(degree + max(flow - 1, 0), even + 2 * flow)
        yield from (rows(domain.size, domain.dimension, own, piece) for piece in mode.pieces)
    for jump in model.jumps:
        source, target = model.modes[jump.source], model.modes[jump.target]
        slopes = [g.derivative(k) for g in jump.reset for k in range(source.domain.size)]
        flow, reset, slope = (
            degree_of(*(each.compose(*jump.point) for each in part))
            for part in (source.flow, jump.reset, slopes)
        )
        yield rows(
            source.domain.size + target.domain.size,
            source.domain.dimension - (jump.solved is not None),
            max(degree * reset, degree + slope, even + 2 * flow),
            [*jump.region, jump.guard],
        )

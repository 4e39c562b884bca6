"""Exporting a box."""

from gridcert.exporting.expansion import Polynomial, from_terms
from gridcert.exporting.region_table import RegionTable
from gridcert.proof.statement.box import Box
from gridcert.proof.statement.domain import Domain
from gridcert.support.errors import InputError


def table(domain: Domain) -> RegionTable:
    box, mode = domain.region, domain.mode
    assert isinstance(box, Box) and mode.bounds is not None
    bounds = list(zip(mode.bounds, box.padding, strict=True))
    edges = zip(mode.where, box.loosening, strict=True)
    return RegionTable(
        values={"kind": "box"},
        polynomials={"barrier": box.barrier} if box.barrier else {},
        formulas={
            "low": [low - padding for (low, _), padding in bounds],
            "high": [high + padding for (_, high), padding in bounds],
            "edges": [inequality.value + loosening for inequality, loosening in edges],
        },
        jumps=[jump for jump in domain.system.jumps if jump.source == box.mode],
    )


def found_edges(domain: Domain) -> list[Polynomial]:
    assert isinstance(domain.region, Box)
    barrier = domain.region.barrier
    if barrier is None:
        return []
    if barrier.piecewise:
        raise InputError("the region's edge is a spline. Certify again to get a polynomial.")
    terms = zip(barrier.terms.index, barrier.coefficients[0, :, 0], strict=True)
    return [from_terms(dict(terms), domain.dimension)]

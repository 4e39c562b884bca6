"""Exporting a segment of a tube."""

from gridcert.exporting.expansion import Polynomial
from gridcert.exporting.region_table import RegionTable
from gridcert.proof.statement.domain import Domain
from gridcert.proof.statement.tube import Segment
from gridcert.support.errors import InputError


def table(domain: Domain) -> RegionTable:
    segment = domain.region
    assert isinstance(segment, Segment)
    return RegionTable(
        values={"kind": "tube", "gate": segment.gate},
        polynomials={"chart": segment.chart},
        formulas={},
        jumps=[] if segment.jump is None else [domain.system.jumps[segment.jump]],
    )


def found_edges(domain: Domain) -> list[Polynomial]:
    raise InputError(
        "a tube is made of splines along the cycle, and an SOS program needs polynomial edges. "
        'Certify a region with `bounds`, as given or with `find = "largest"`, and export that.'
    )

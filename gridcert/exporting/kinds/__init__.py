"""How each kind of region is exported. A kind is one module and one line here."""

from typing import Protocol

from gridcert.exporting.expansion import Polynomial
from gridcert.exporting.kinds import box, segment
from gridcert.exporting.region_table import RegionTable
from gridcert.proof.statement.domain import Domain


class Kind(Protocol):
    def table(self, domain: Domain) -> RegionTable:
        """The region, for the .npz and .mat files."""

    def found_edges(self, domain: Domain) -> list[Polynomial]:
        """Its edges besides the user's, for SOS. Raises InputError if they are no polynomials."""


KINDS: dict[str, Kind] = {"box": box, "segment": segment}


def kind_of(domain: Domain) -> Kind:
    return KINDS[domain.kind]

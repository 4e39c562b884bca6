"""What the search needs to know about a kind of region. A new kind adds a class and a line here."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from gridcert.proof.statement.domain import Domain
from gridcert.search.basis import Family
from gridcert.search.kinds.box import BoxKind
from gridcert.search.kinds.segment import SegmentKind
from gridcert.search.terms import ChosenDegree
from gridcert.simulation.cycle import Cycle
from gridcert.support.arrays import Array


class RegionKind(Protocol):
    degrees: Sequence[tuple[int, int]]  # of the weight and of P, in the order to try them
    spline_axes: int  # in which the weight is a spline, and so has no degree
    fits_constant_shape: bool  # whether any constant P may be better than the identity
    has_speed_term: bool  # whether the weight includes a power of the flow's speed

    def cycle_points(
        self, domain: Domain, cycles: Sequence[tuple[Array, Cycle]], count: int
    ) -> Array:
        """The cycles, each with its fractions of the ranges, in the domain's coordinates."""

    def plain_family(self, domain: Domain, degree: int, chosen: ChosenDegree) -> Family:
        """For the entries of a W that has no weight."""

    def weighted_families(
        self, domain: Domain, degree: int, of_shape: int, chosen: ChosenDegree
    ) -> tuple[Family, Family]:
        """For the weight, and for the entries of P."""


_KINDS: Mapping[str, RegionKind] = {"box": BoxKind(), "segment": SegmentKind()}


def kind_of(domain: Domain) -> RegionKind:
    return _KINDS[domain.kind]

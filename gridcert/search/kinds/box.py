"""The cycle in a box, and the metrics that are tried on it. See `kinds.RegionKind`."""

from collections.abc import Sequence

import numpy as np

from gridcert.certificates.kinds import coordinate_map
from gridcert.proof.statement.domain import Domain
from gridcert.search.basis import Family
from gridcert.search.terms import ChosenDegree, terms_for
from gridcert.simulation.cycle import Cycle
from gridcert.support.arrays import Array


class BoxKind:
    # The degree of P lags, as P costs a conic program and the weight only a linear one.
    degrees: Sequence[tuple[int, int]] = ((2, 0), (4, 1), (6, 2), (8, 2), (11, 3), (14, 4), (18, 5))
    spline_axes = 0
    fits_constant_shape = True
    has_speed_term = True  # a box may come near an equilibrium

    def cycle_points(
        self, domain: Domain, cycles: Sequence[tuple[Array, Cycle]], count: int
    ) -> Array:
        mapping = coordinate_map(domain)
        parts = [mapping.coordinates(c.points(domain.region.mode, count), at) for at, c in cycles]
        return np.concatenate([np.empty((0, domain.dimension)), *parts])

    def plain_family(self, domain: Domain, degree: int, chosen: ChosenDegree) -> Family:
        return Family(terms_for(domain, degree, chosen))

    def weighted_families(
        self, domain: Domain, degree: int, of_shape: int, chosen: ChosenDegree
    ) -> tuple[Family, Family]:
        weight = self.plain_family(domain, degree, chosen)
        return weight, self.plain_family(domain, of_shape, chosen)

"""The cycle in a tube's segment, and the metrics that are tried on it. See `kinds.RegionKind`."""

from collections.abc import Sequence

import numpy as np

from gridcert.algebra.monomials import up_to
from gridcert.proof.statement.domain import Domain
from gridcert.search.basis import Family
from gridcert.search.terms import ChosenDegree, terms_for, within_limit
from gridcert.simulation.cycle import Cycle
from gridcert.support.arrays import Array

# The cycle gets so many times the points, as the weight is a spline with many pieces along it.
_CYCLE_POINTS_IN_TUBE = 4


class SegmentKind:
    degrees: Sequence[tuple[int, int]] = ((0, 0), (1, 0), (2, 0))  # the identity nearly serves
    spline_axes = 1
    fits_constant_shape = False  # a tube is shaped for P to be the identity
    has_speed_term = False  # the speed is nearly constant in its coordinates

    def cycle_points(
        self, domain: Domain, cycles: Sequence[tuple[Array, Cycle]], count: int
    ) -> Array:
        """The cycle is the first axis."""
        s = np.linspace(-1, 1, _CYCLE_POINTS_IN_TUBE * count)
        points = np.outer(s, np.eye(1, domain.dimension))
        points[:, domain.size :] = domain.spread(len(s))[:, domain.size :]
        return points

    def plain_family(self, domain: Domain, degree: int, chosen: ChosenDegree) -> Family:
        """Its coordinates are not the user's states, so their separate degrees do not apply."""
        return Family(terms_for(domain, degree))

    def weighted_families(
        self, domain: Domain, degree: int, of_shape: int, chosen: ChosenDegree
    ) -> tuple[Family, Family]:
        # P is at most quadratic along the tube, as the weight's spline follows the quick changes.
        across, along = domain.dimension - 1, 2 if of_shape else 0
        weight = Family(within_limit(degree, [0] + [degree] * across), min(domain.pieces, 512))
        return weight, Family(up_to(of_shape + bool(along), [along] + [of_shape] * across))

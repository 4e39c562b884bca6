"""The cycle in a tube's segment, and the metrics that are tried on it. See `kinds.RegionKind`."""

from collections.abc import Sequence

import numpy as np

from gridcert.algebra.monomials import up_to
from gridcert.measuring import tuning
from gridcert.proof.statement.domain import Domain
from gridcert.search.basis import Family
from gridcert.search.terms import ChosenDegree, terms_for, within_limit
from gridcert.search.tuning.metric import (
    DEGREES_ACROSS_TUBE,
    SHAPE_DEGREE_ALONG_TUBE,
)
from gridcert.search.tuning.tube import MOST_PIECES
from gridcert.simulation.cycle import Cycle
from gridcert.support.arrays import Array


class SegmentKind:
    degrees: Sequence[tuple[int, int]] = DEGREES_ACROSS_TUBE
    spline_axes = 1
    fits_constant_shape = False  # a tube is shaped for P to be the identity
    has_speed_term = False  # the speed is nearly constant in its coordinates

    def cycle_points(
        self, domain: Domain, cycles: Sequence[tuple[Array, Cycle]], count: int
    ) -> Array:
        """The cycle is the first axis."""
        s = np.linspace(-1, 1, tuning.CYCLE_POINTS_IN_TUBE * count)
        points = np.outer(s, np.eye(1, domain.dimension))
        points[:, domain.size :] = domain.spread(len(s))[:, domain.size :]
        return points

    def plain_family(self, domain: Domain, degree: int, chosen: ChosenDegree) -> Family:
        """Its coordinates are not the user's states, so their separate degrees do not apply."""
        return Family(terms_for(domain, degree))

    def weighted_families(
        self, domain: Domain, degree: int, of_shape: int, chosen: ChosenDegree
    ) -> tuple[Family, Family]:
        across, along = domain.dimension - 1, SHAPE_DEGREE_ALONG_TUBE * bool(of_shape)
        weight = Family(
            within_limit(degree, [0] + [degree] * across), min(domain.pieces, MOST_PIECES)
        )
        return weight, Family(up_to(of_shape + bool(along), [along] + [of_shape] * across))

"""A box on a section that lies within the core. With ranges, it moves with the cycle."""

import math
from collections.abc import Iterator

import numpy as np

from gridcert.certificates.certificate import Contents
from gridcert.certificates.coordinates import locate
from gridcert.certificates.on_section import frame_of
from gridcert.proof.basin.claims import CoreCell, Section
from gridcert.proof.basin.frames import OverRanges
from gridcert.proof.basin.prover import BasinProver
from gridcert.search.basin.over_ranges import fit, sampled
from gridcert.support.arrays import Array

# The cell starts as this share of the largest box in the tube's linearised cross-section, and
# shrinks for as long as it sticks out.
_CORE_SHARE, _CORE_SHRINKING, _CORE_TRIES = 0.9, 0.6, 24
_NEWTON_STEPS = 8


class Crossing:
    """Where the core passes a section."""

    def __init__(self, core: Contents, section: Section) -> None:
        maps, self._section = core.maps_in(section.mode), section
        self.ranges = len(core.problem.system.ranges)
        (owner,), self._place, (self.exists,) = locate(
            maps, np.array([section.point]), np.zeros(self.ranges)
        )
        self._map = maps[owner]

    def centre(self, fractions: Array) -> Array:
        """The state at which the tube's centre curve meets the section."""
        y, axis = (
            self._map.with_parameters(0 * self._place[:, : -self.ranges or None], fractions)[0],
            self._section.axis,
        )
        y[0] = self._place[0, 0]
        for _ in range(_NEWTON_STEPS):
            y[0] -= (self._map.states.at(y)[axis] - self._section.value) / self._map.jacobian.at(y)[
                axis, 0
            ]
        return self._map.states.at(y)

    def cells(self, origin: Array, drift: OverRanges | None, shares: Array) -> Iterator[CoreCell]:
        """Shaped like the tube's cross-section, and these shares of the largest box in that."""
        J, section = self._map.jacobian(self._place)[0], self._section
        # Each direction across the tube, slid along it into the section.
        across = J[:, 1:] - np.outer(J[:, 0], J[section.axis, 1:]) / J[section.axis, 0]
        matrix = section.others(across.T).T / math.sqrt(len(J) - 1)
        for share in shares:
            frame = frame_of(origin, matrix * share, drift)
            yield CoreCell(frame, self._map.domain.index, float(self._place[0, 0]))


def core_cell(core: Contents, section: Section, prover: BasinProver) -> CoreCell | None:
    """Around the cycle's point, or over ranges around the tube's centre curve."""
    crossing, origin, drift = Crossing(core, section), section.others(np.array(section.point)), None
    if not crossing.exists:
        return None
    if crossing.ranges:
        scales = np.abs(origin) + np.ptp(origin)
        points, centres, degree = sampled(
            lambda q: section.others(crossing.centre(q)), crossing.ranges, scales
        )
        if not np.isfinite(centres).all():
            return None
        origin, drift = 0 * origin, fit(points, centres, degree)
    cells = crossing.cells(origin, drift, _CORE_SHARE * _CORE_SHRINKING ** np.arange(_CORE_TRIES))
    return next((cell for cell in cells if prover.core_cell(section, cell) is None), None)

"""A box on the section that lies within the core."""

import math

import numpy as np

from gridcert.certificates.certificate import Contents
from gridcert.certificates.coordinates import locate
from gridcert.certificates.on_section import frame_of
from gridcert.proof.basin.claims import CoreCell, Section
from gridcert.proof.basin.prover import BasinProver

# The cell starts as this share of the largest box in the tube's linearised cross-section, and
# shrinks for as long as it sticks out.
_CORE_SHARE, _CORE_SHRINKING, _CORE_TRIES = 0.9, 0.6, 24


def core_cell(core: Contents, section: Section, prover: BasinProver) -> CoreCell | None:
    """Around the cycle's point, and shaped like the tube's cross-section there."""
    maps, point = core.maps_in(section.mode), np.array(section.point)
    (owner,), coordinates, (inside,) = locate(maps, point[None], np.zeros(0))
    if not inside:
        return None
    J = maps[owner].jacobian(coordinates)[0]
    # Each direction across the tube, slid along it into the section.
    across = J[:, 1:] - np.outer(J[:, 0], J[section.axis, 1:]) / J[section.axis, 0]
    matrix = section.others(across.T).T * _CORE_SHARE / math.sqrt(len(point) - 1)
    for _ in range(_CORE_TRIES):
        frame = frame_of(section.others(point), matrix)
        cell = CoreCell(frame, maps[owner].domain.index, float(coordinates[0, 0]))
        if prover.core_cell(section, cell) is None:
            return cell
        matrix = matrix * _CORE_SHRINKING
    return None

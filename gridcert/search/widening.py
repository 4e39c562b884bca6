"""The user's regions, widened by a hair so that ties with guards and resets can be decided."""

from collections import defaultdict

import numpy as np

from gridcert.model.constants import to_float
from gridcert.model.expression import Expr
from gridcert.model.numeric import Function
from gridcert.model.system import HybridSystem
from gridcert.region import Box
from gridcert.sampling import lattice

HAIR = 1e-6  # of a state's range, or of an inequality's typical size


def widened(system: HybridSystem) -> list[Box]:
    """Modes that share a state or an inequality widen it alike, so a reset can carry it over."""
    hairs: dict[str | Expr, list[float]] = defaultdict(list)
    for mode, middle in zip(system.modes, system.at().modes, strict=True):
        assert middle.bounds is not None
        low, high = np.array([[to_float(end) for end in ends] for ends in middle.bounds]).T
        for name, width in zip(mode.states, high - low, strict=True):
            hairs[name].append(HAIR * float(width))
        points = (low + high + (high - low) * lattice(256, len(low))) / 2
        values = Function([each.slack for each in middle.where], middle.variables)(points)
        for each, column in zip(mode.where, np.abs(values.T), strict=True):
            finite = column[np.isfinite(column)]
            hairs[each.slack].append(
                HAIR * float(np.quantile(finite, 0.25)) if len(finite) else 0.0
            )
    return [
        Box(
            index,
            tuple(min(hairs[name]) for name in mode.states),
            tuple(min(hairs[each.slack]) for each in mode.where),
        )
        for index, mode in enumerate(system.modes)
    ]

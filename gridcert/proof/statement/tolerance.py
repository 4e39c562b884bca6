"""How far the region that is proved may reach beyond the one that was typed."""

import numpy as np

from gridcert.support.arrays import Array

TOLERANCE = 1e-5  # of a state's range, and no more than this in its own units
_OF_MAGNITUDE = 1e-11  # of a huge value: rounding hides a smaller gap between a bound and a guard


def tolerances(widths: Array, magnitudes: Array) -> Array:
    """From each state's range, and its size at the place in question.

    A share of the range alone would not do: bounds of ±1e6 would let an edge move by 20.
    """
    largest = np.maximum(TOLERANCE, _OF_MAGNITUDE * magnitudes)
    return np.asarray(np.minimum(TOLERANCE * widths, largest))

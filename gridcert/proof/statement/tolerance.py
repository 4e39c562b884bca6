"""How far the region that is proved may reach beyond the one that was typed."""

import numpy as np

from gridcert.support.arrays import Array

TOLERANCE = 1e-5  # of a state's range, and no more than this in its own units
_OF_MAGNITUDE = 1e-11  # of a huge bound: rounding hides a smaller gap between it and a guard


def tolerances(widths: Array, low: Array, high: Array) -> Array:
    """From each state's range and bounds. Both bounds move alike, so the smaller one counts.

    A share of the range alone would not do: bounds of ±1e6 would let an edge move by 20.
    """
    largest = np.maximum(TOLERANCE, _OF_MAGNITUDE * np.minimum(np.abs(low), np.abs(high)))
    return np.asarray(np.minimum(TOLERANCE * widths, largest))

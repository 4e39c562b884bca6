"""How far the region that is proved may reach beyond the one that was typed."""

import numpy as np

from gridcert.algebra.floats.function import Function
from gridcert.algebra.system import HybridSystem
from gridcert.support.arrays import Array

TOLERANCE = 1e-5  # of a state's range, and no more than this in its own units
_OF_MAGNITUDE = 1e-11  # of a huge state that runs up to a guard: rounding hides a smaller gap


def tolerances(widths: Array, magnitudes: Array, crosses: Array) -> Array:
    """From (states, N) ranges and bounds, and `crosses_a_guard`.

    A share of the range alone would not do: bounds of ±1e6 would let an edge move by 20.
    """
    largest = np.maximum(TOLERANCE, _OF_MAGNITUDE * magnitudes * crosses[:, None])
    return np.asarray(np.minimum(TOLERANCE * widths, largest))


def crosses_a_guard(system: HybridSystem, index: int) -> Array:
    """For each state of a mode: whether a guard lies between its bounds, with the others midway."""
    system = system.at()
    mode, guards = system.modes[index], [j.guard for j in system.jumps if j.source == index]
    low, high = Function(mode.bounds, []).at(np.empty(0)).T
    reach = np.diag(high - low) * 0.5001  # a guard on a bound counts
    levels = Function(guards, mode.variables)
    below, above = levels((low + high) / 2 - reach), levels((low + high) / 2 + reach)
    return np.asarray((np.sign(below) * np.sign(above) < 0).any(axis=1))

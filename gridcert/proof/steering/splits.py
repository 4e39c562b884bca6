"""Which axis of a cell to halve, at what order to enclose, and how many cells at once."""

import math
from functools import reduce

import numpy as np

from gridcert.algebra.expression import walk
from gridcert.proof.enclosure.cells import Cells
from gridcert.proof.statement.claim import Claim
from gridcert.support.arrays import Array

_WORK_AT_ONCE = 1_000_000_000  # about a tenth of a second, for which Ctrl-C may have to wait
_BATCHES = (64, 8192)  # cells: the fewest and the most


def benefit(cells: Cells, guess: Array) -> Array:
    """A usable benefit from any guess: where that says nothing, the widest axis wins."""
    widest = reduce(np.maximum, cells.radii.T)  # NumPy is slow along a short axis
    widths = cells.radii / (widest[:, None] + 1e-300)
    # The small power keeps a wrong guess from splitting one axis for ever.
    return np.where(np.isfinite(guess), guess, 0.0) * widths**0.15 + 1e-3 * widths


def blame_of_parts(widths: Array, weights: Array) -> Array:
    """(N, d): each axis's share in (functions, d, N) widths, weighted by (functions, N)."""
    shares = (np.nan_to_num(widths, posinf=1e30) * weights[:, None]).sum(axis=0)
    return np.asarray(shares / (shares.sum(axis=0) + 1e-300)).T


def blame_of_edges(widths: Array, chosen: Array) -> Array:
    """The same for functions of unlike sizes, of which each that is chosen counts alike."""
    widths = np.nan_to_num(widths, posinf=1e30)
    shares = widths / (widths.sum(axis=1, keepdims=True) + 1e-300)
    return np.asarray((shares * chosen[:, None]).sum(axis=0).T)


def taylor_order(claim: Claim) -> int:
    """Higher orders pay where margins are small differences of large terms, as with a spline."""
    if not claim.options or claim.condition in ("defined", "require"):
        return 2
    if claim.axes:
        return 5
    if claim.domain.pieces > 1 and claim.domain.dimension <= 4 and claim.condition != "landing":
        return 4
    return 3 if claim.domain.dimension <= 6 else 2


def work_of_cell(claim: Claim, order: int) -> int:
    """Roughly the multiplications for one cell."""
    goals = [
        entry for option in claim.options[:1] for goal in option for entry in goal.entries.flat
    ]
    steps = len(walk(goals, into_constants=False)) + claim.domain.size**3
    return steps * math.comb(2 * len(claim.coordinates) + order, order)


def batch_size(claim: Claim, order: int) -> int:
    """Cells for one call of the kernel."""
    return min(max(_WORK_AT_ONCE // work_of_cell(claim, order), _BATCHES[0]), _BATCHES[1])

"""Which axis of a cell to halve, at what order to enclose, and how many cells at once."""

import math
from collections.abc import Sequence

import numpy as np

from gridcert.algebra.expression import walk
from gridcert.proof.enclosure.cells import Cells
from gridcert.proof.enclosure.taylor import Taylor
from gridcert.proof.statement.claim import Claim
from gridcert.support.arrays import Array

_COEFFICIENTS_AT_ONCE = 60_000  # of one Taylor model, so that it stays in the processor's cache
_NUMBERS_AT_ONCE = 40_000_000  # if a batch had to hold every step of a claim


def benefit(cells: Cells, guess: Array) -> Array:
    """A usable benefit from any guess: where that says nothing, the widest axis wins."""
    widths = cells.radii / (cells.radii.max(axis=1, keepdims=True) + 1e-300)
    # The small power keeps a wrong guess from splitting one axis for ever.
    return np.nan_to_num(guess, posinf=0.0) * widths**0.15 + 1e-3 * widths


def _widths_by_axis(models: Sequence[Taylor]) -> Array:
    """(models, d, N): what each axis adds to each model's width."""
    return np.nan_to_num([each.variation[1:] + each.errors[1:] for each in models], posinf=1e30)


def blame_of_parts(models: Sequence[Taylor], weights: Array) -> Array:
    """(N, d): each axis's share in the widths of the models, weighted by (models, N)."""
    shares = (_widths_by_axis(models) * weights[:, None]).sum(axis=0)
    return np.asarray(shares / (shares.sum(axis=0) + 1e-300)).T


def blame_of_edges(models: Sequence[Taylor], chosen: Array) -> Array:
    """The same for models of unlike sizes, of which each that is chosen counts alike."""
    widths = _widths_by_axis(models)
    shares = widths / (widths.sum(axis=1, keepdims=True) + 1e-300)
    return np.asarray((shares * chosen[:, None]).sum(axis=0).T)


def taylor_order(claim: Claim) -> int:
    """Higher orders pay where margins are small differences of large terms, as with a spline."""
    if not claim.options or claim.condition == "defined":
        return 2
    if claim.domain.pieces > 1 and claim.domain.dimension <= 4 and claim.condition != "landing":
        return 4
    return 3 if claim.domain.dimension <= 6 else 2


def batch_size(claim: Claim, order: int) -> int:
    """Cells for one process: few enough for a model to fit the cache, and all of them memory."""
    goals = [entry for option in claim.options for goal in option for entry in goal.entries.flat]
    nodes = walk([*goals, *claim.inside, *claim.surfaces], into_constants=False)
    rows = math.comb(claim.domain.dimension + order, order)
    splines = [each.data for each in nodes if each.op == "spline"]
    held = len(nodes) * rows + sum(12 * len(each.terms) * each.outputs for each in splines)
    return max(16, min(_COEFFICIENTS_AT_ONCE // rows, _NUMBERS_AT_ONCE // max(held, 1)))

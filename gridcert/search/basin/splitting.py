"""Which leaves of a tree to split, and along which axes."""

import numpy as np

from gridcert.proof.basin.tree import Tree
from gridcert.proof.enclosure.cells import Cells
from gridcert.support.arrays import Array

# No cell is cut finer than this.
_LEAST_RADIUS = 2.0**-30


def heaviest(weights: Array, tree: Tree, count: int, share: float = 1.0) -> Array:
    """Up to so many nodes, in their order, and no more than hold this share of all the weight."""
    nodes = np.flatnonzero(weights > 0)
    nodes = nodes[tree.cells.radii[nodes].max(axis=1) > _LEAST_RADIUS]
    if count <= 0 or not len(nodes):
        return nodes[:0]
    nodes = nodes[np.argsort(-weights[nodes])]
    total = np.cumsum(weights[nodes])
    return np.sort(nodes[: min(count, np.searchsorted(total, share * total[-1]) + 1)])


# Blame alone makes slivers. So a cell's length is at most so many times its width, and a side is
# preferred by this power of its length.
_LONGEST_SHAPE, _FOR_LONG_SIDES = 64.0, 0.25


def axes_to_split(cells: Cells, blame: Array) -> Array:
    """The one most to blame, unless that would leave a sliver; with no blame, the longest."""
    widths = cells.radii / cells.radii.max(axis=1, keepdims=True)
    allowed = (widths * _LONGEST_SHAPE > 1) & (cells.radii > _LEAST_RADIUS)
    merit = (np.nan_to_num(blame, posinf=0).astype(float) + 1e-300) * widths**_FOR_LONG_SIDES
    return np.asarray(np.where(allowed, merit, -1).argmax(axis=1))

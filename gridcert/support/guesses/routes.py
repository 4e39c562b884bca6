"""Which straight paths between points to try, so that few are needed to join them all."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import KDTree

from gridcert.support.arrays import Array

_MOST_TREES = 6  # each leaves out the paths that were blocked in the last


def _nearest_pairs(points: Array, among: Array) -> Array:
    """Each point with its nearest few of `among`, which are rows of `points`."""
    count = min(len(among), 2 * points.shape[1] + 4)
    nearest = among[KDTree(points[among]).query(points, [*range(1, count + 1)])[1]]
    return np.stack([np.repeat(np.arange(len(points)), count), nearest.ravel()], axis=1)


def try_spanning_trees(points: Array, waypoints: Array, is_open: Callable[[Array], Array]) -> None:
    """Offers `is_open` (N, 2) pairs of rows of `points`, until a whole spanning tree is open."""
    size = len(points)
    pairs = [_nearest_pairs(points, rows) for rows in (np.arange(size), waypoints) if len(rows)]
    links = np.unique(np.sort(np.concatenate(pairs), axis=1) @ [size, 1])
    opened = links[:0]
    for _ in range(_MOST_TREES):
        first, second = np.array(np.divmod(links, size), np.int32)  # SciPy's type for a node
        lengths = np.linalg.norm(points[first] - points[second], axis=1) * ~np.isin(links, opened)
        graph = coo_array((lengths + 1e-30, (first, second)), shape=(size, size))
        tree = np.sort(np.stack(minimum_spanning_tree(graph).nonzero(), axis=1), axis=1) @ [size, 1]
        untried = np.setdiff1d(tree, opened)
        good = is_open(np.stack(np.divmod(untried, size), axis=1))
        opened, links = np.append(opened, untried[good]), np.setdiff1d(links, untried[~good])
        if good.all():
            break

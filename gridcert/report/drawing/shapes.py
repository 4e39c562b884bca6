"""Plane shapes, from a test of membership or from a cloud of points."""

from collections.abc import Callable

import numpy as np
from contourpy import contour_generator
from matplotlib.path import Path
from scipy.spatial import ConvexHull, KDTree, QhullError

from gridcert.support.arrays import Array

_BISECTIONS = 7


def mesh(low: Array, high: Array, count: int) -> Array:
    """(count², 2): a grid over a rectangle, row by row from the bottom."""
    return np.stack(np.meshgrid(*np.linspace(low, high, count).T), axis=-1).reshape(-1, 2)


def bisect(holds: Callable[[Array], Array], inner: Array, outer: Array) -> Array:
    """The last points that hold, on the way from each inner point to its outer one."""
    for _ in range(_BISECTIONS if len(inner) else 0):
        middle = (inner + outer) / 2
        inside = holds(middle)[:, None]
        inner, outer = np.where(inside, middle, inner), np.where(inside, outer, middle)
    return inner


def trace(holds: Callable[[Array], Array], low: Array, high: Array, count: int) -> list[Path]:
    """The set where `holds` is true within a rectangle, holes included."""
    inside = holds(mesh(low, high, count)).reshape(count, count)
    contours = contour_generator(z=inside.astype(float), fill_type="ChunkCombinedCode")
    vertices, codes = (chunks[0] for chunks in contours.filled(0.5, 2)[:2])
    if vertices is None:
        return []
    # Each vertex lies midway between a grid point that holds and one that does not.
    ends = np.array([np.floor(vertices + 0.25), np.ceil(vertices - 0.25)]).astype(int)
    ends = np.where(inside[ends[0, :, 1], ends[0, :, 0]][:, None], ends, ends[::-1])
    return [Path(bisect(holds, *(low + ends * (high - low) / (count - 1))), codes)]


def hull(points: Array) -> Path:
    """Anticlockwise, so that overlapping hulls fill as their union. It may be a mere line."""
    spread = np.ptp(points, axis=0)
    try:
        corners = ConvexHull((points - points[0]) / np.where(spread > 0, spread, 1)).vertices
    except QhullError:
        along = points[:, spread.argmax()]
        corners = np.array([along.argmin(), along.argmax()])
    return Path(points[[*corners, corners[0]]], closed=True)


def cover(points: Array, reach: Array) -> list[Path]:
    """The curve or patch that a cloud samples, as hulls of points within `reach` of a centre."""
    scaled, paths = points / reach, []
    tree, covered = KDTree(scaled), np.zeros(len(points), bool)
    for index, centre in enumerate(scaled):
        if not covered[index]:
            covered[tree.query_ball_point(centre, 0.35)] = True
            paths.append(hull(points[tree.query_ball_point(centre, 1)]))
    return paths


def corners_of(paths: list[Path]) -> Array:
    """(N, 2): every vertex."""
    return np.concatenate([np.empty((0, 2)), *(np.asarray(path.vertices) for path in paths)])

"""A region's shape in a view: the region itself, a slice of it, or its projection."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.path import Path
from scipy.spatial import KDTree

from gridcert.algebra.spline import Preimage
from gridcert.certificates.coordinates import CoordinateMap
from gridcert.proof.statement.tube import Segment
from gridcert.report.drawing.scene import Scene
from gridcert.report.drawing.shapes import bisect, hull, mesh, trace
from gridcert.report.drawing.view import View
from gridcert.support.arrays import Array
from gridcert.support.guesses.sampling import lattice

_SECTIONS = 200  # of a segment, whose hulls make up its projection
_LONGEST_STRETCH = 0.2  # of a segment's first coordinate, for one patch of a slice
_WITNESSES = 16  # nearby points of a box's cloud, whose hidden states are tried


def outline(scene: Scene, view: View, mode: int) -> list[Path]:
    """Shapes whose union is the mode's region, in a view of two states."""
    paths = []
    for chart in scene.contents.maps_of(mode):
        if not chart.domain.is_segment:
            paths += _box(scene, view, chart)
        elif view.fixed:
            paths += _segment_slice(scene, view, chart)
        else:
            paths += _segment_projection(view, chart)
    return paths


def directions(size: int, count: int) -> Array:
    """Unit vectors that point all ways."""
    if size == 1:
        return np.array([[-1.0], [1.0]])
    vectors = lattice(count, size, skip=1)
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _in_slice(scene: Scene, view: View, chart: CoordinateMap) -> Array:
    planes = [chart.domain.chart.states[k] - value for k, value in view.fixed.items()]
    return scene.on_surfaces(chart, planes) if planes else scene.clouds[chart]


def _box(scene: Scene, view: View, chart: CoordinateMap) -> list[Path]:
    cloud, pair = _in_slice(scene, view, chart), list(view.pair)
    if not len(cloud):
        return []
    seen = cloud[:, pair]
    spread = np.ptp(seen, axis=0) + 1e-9
    low, high = seen.min(axis=0) - spread / 5, seen.max(axis=0) + spread / 5
    tree = KDTree(seen / spread)
    nudges = np.zeros((3 * _WITNESSES, cloud.shape[1]))
    nudges[_WITNESSES:, view.hidden] = (
        0.1 * np.ptp(cloud, axis=0) * lattice(2 * _WITNESSES, cloud.shape[1])
    )[:, view.hidden]

    def in_plane(points: Array) -> Array:
        coordinates = np.tile(cloud[0], (len(points), 1))
        coordinates[:, pair] = points
        return chart.holds(coordinates)

    def in_shadow(points: Array) -> Array:
        """Whether some hidden states put the point in K. It never errs on the side of yes."""
        distances, nearest = tree.query(points / spread, _WITNESSES, distance_upper_bound=0.3)
        inside, rows = np.zeros(len(points), bool), np.flatnonzero(distances[:, 0] < 0.1)
        for attempt, nudge in enumerate(nudges):
            rows = rows[~inside[rows]]
            # Single witnesses reach a silhouette's corners, and their means its smooth parts.
            turn, single = attempt % _WITNESSES, attempt < _WITNESSES or attempt % 3 == 0
            chosen = nearest[rows, turn if single else 0 : turn + 1] % len(cloud)
            coordinates = (cloud[chosen].mean(axis=1) + nudge).clip(-1, 1)
            coordinates[:, pair] = points[rows]
            inside[rows] = chart.holds(coordinates)
        return inside

    holds, count = (in_shadow, 100) if view.is_projection else (in_plane, 300)
    paths = trace(holds, low.clip(-1, 1), high.clip(-1, 1), count)
    for path in paths:
        coordinates = np.tile(cloud[0], (len(path), 1))
        coordinates[:, pair] = path.vertices
        path.vertices = chart.states(coordinates)[:, pair]
    return paths


def _segment_projection(view: View, chart: CoordinateMap) -> list[Path]:
    size, along = chart.domain.size, np.linspace(-1, 1, _SECTIONS)
    slopes = chart.jacobian(np.outer(along, np.eye(1, size)))[:, view.pair, 1:]
    # The silhouette of a cross-section lies in the span of the two shown rows of the Jacobian.
    span = np.linalg.qr(slopes.mT).Q
    angles = np.linspace(0, 2 * np.pi, 32, endpoint=False)
    rim = (span @ np.array([np.cos(angles), np.sin(angles)])[: span.shape[2]]).mT
    others = np.tile(directions(size - 1, 32), (_SECTIONS, 1, 1))
    across = np.concatenate([rim, others], axis=1) * (1 - 1e-9)
    points = np.insert(across, 0, along[:, None], axis=2)
    inside = chart.holds(points.reshape(-1, size)).reshape(points.shape[:2])
    # Points just beyond the guard move back onto it.
    behind = points - np.eye(1, size) * (along[1] - along[0])
    cut = ~inside
    cut[cut] = chart.holds(behind[cut])
    points[cut] = bisect(chart.holds, behind[cut], points[cut])
    inside |= cut
    seen = chart.states(points.reshape(-1, size))[:, view.pair].reshape(_SECTIONS, -1, 2)
    stretches = (seen[k : k + 3][inside[k : k + 3]] for k in range(_SECTIONS - 2))
    return [hull(each) for each in stretches if len(each)]


def _segment_slice(scene: Scene, view: View, chart: CoordinateMap) -> list[Path]:
    cloud = _in_slice(scene, view, chart)
    cloud, paths = cloud[np.argsort(cloud[:, 0])], []
    gaps = np.flatnonzero(np.diff(cloud[:, 0]) > _LONGEST_STRETCH / 2)
    for piece in np.split(cloud, gaps + 1) if len(cloud) else []:
        parts = math.ceil(np.ptp(piece[:, 0]) / _LONGEST_STRETCH + 1e-9)
        for stretch in np.array_split(piece, parts):
            paths += _slice_near(view, chart, stretch) if len(stretch) > 2 else []
    return paths


def _slice_near(view: View, chart: CoordinateMap, known: Array) -> list[Path]:
    """The slice around some of its points. It may be a sliver, so the grid follows their axes."""
    segment = chart.domain.region
    assert isinstance(segment, Segment)
    seen = chart.states(known)[:, view.pair]
    centre, preimage = seen.mean(axis=0), Preimage(segment.chart, segment.entry)
    whitened, lengths, axes = np.linalg.svd(seen - centre, full_matrices=False)
    if np.linalg.det(axes) < 0:  # a mirrored outline would cancel its neighbours where they overlap
        whitened, axes = whitened * [1, -1], axes * [[1], [-1]]
    basis, tree = lengths[:, None] * axes, KDTree(whitened)
    first, last = known[0, 0] - _LONGEST_STRETCH / 2, known[-1, 0] + _LONGEST_STRETCH / 2

    def holds(points: Array) -> Array:
        found = preimage.solve(view.lift(centre + points @ basis), known[tree.query(points)[1]])
        return chart.holds(found) & (first <= found[:, 0]) & (found[:, 0] <= last)

    reach = 1.3 * np.abs(whitened).max(axis=0)
    for _ in range(6):
        border = mesh(-np.ones(2), np.ones(2), 25)
        if not holds(border[np.abs(border).max(axis=1) == 1] * reach).any():
            break
        reach = 1.5 * reach
    paths = trace(holds, -reach, reach, 44)
    return [Path(centre + np.asarray(path.vertices) @ basis, path.codes) for path in paths]

"""Drawing the segments of a tube, along their cycle."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.path import Path
from scipy.integrate import cumulative_trapezoid
from scipy.spatial import KDTree

from gridcert.algebra.floats.function import Function
from gridcert.algebra.system import Transition
from gridcert.certificates.coordinates import CoordinateMap
from gridcert.certificates.kinds.segment import SegmentMap
from gridcert.measuring.grid import Grid
from gridcert.proof.statement.domain import Domain, Exit
from gridcert.proof.statement.tube import Segment
from gridcert.report.drawing.lettering import joined, time_label
from gridcert.report.drawing.margins import HIDDEN_SAMPLES, Panel, Sheet, flow_margins
from gridcert.report.drawing.scene import Scene
from gridcert.report.drawing.shapes import bisect, hull, mesh, trace
from gridcert.report.drawing.view import View
from gridcert.support.arrays import Array
from gridcert.support.guesses.sampling import lattice

_SECTIONS = 300  # of a segment, whose hulls make up its projection
_LONGEST_STRETCH = 0.2  # of a segment's first coordinate, for one patch of a slice
_ALONG, _OUTWARD = 96, 7  # points of a segment, in a map of its margin


def jumps(domain: Domain) -> Sequence[tuple[Exit, Transition]]:
    """None at a seam, where only the coordinates change."""
    assert isinstance(domain.region, Segment)
    jump = domain.region.jump
    return [] if jump is None else [(domain.exits[0], domain.jumps[jump])]


def patch(points: Array, window: Array) -> list[Path]:
    """In one piece, since a cross-section of a tube is nearly convex."""
    return [hull(points)]


def outline(scene: Scene, view: View, mapping: CoordinateMap) -> list[Path]:
    return _slice(scene, view, mapping) if view.fixed else _projection(scene, view, mapping)


def _directions(size: int, count: int) -> Array:
    """Unit vectors that point all ways."""
    if size == 1:
        return np.array([[-1.0], [1.0]])
    vectors = lattice(count, size, skip=1)
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _centres(scene: Scene, mapping: CoordinateMap, along: Array) -> Array:
    points = np.outer(along, np.eye(1, mapping.domain.size))
    return mapping.with_parameters(points, scene.fractions)


def _sections(scene: Scene, view: View, mapping: CoordinateMap) -> Array:
    """Places along the tube, closer where it bends, so that no chord cuts a corner."""
    fine = np.linspace(-1, 1, 50 * _SECTIONS)
    seen = mapping.states(_centres(scene, mapping, fine))[:, view.pair]
    bends = np.sqrt(np.abs(np.diff(seen / (np.ptp(seen, axis=0) + 1e-300), 2, axis=0)).sum(axis=1))
    effort = np.cumsum(np.pad(bends + bends.mean() + 1e-300, 1, "edge"))
    return np.interp(np.linspace(effort[0], effort[-1], _SECTIONS), effort, fine)


def thickness(scene: Scene, view: View, mapping: CoordinateMap) -> Array:
    slopes = mapping.jacobian(_centres(scene, mapping, np.linspace(-1, 1, _SECTIONS)))
    return 2 * np.linalg.norm(slopes[:, view.pair, 1:], axis=2).max(axis=0)


def _projection(scene: Scene, view: View, mapping: CoordinateMap) -> list[Path]:
    size, along = mapping.domain.size, _sections(scene, view, mapping)
    centres = _centres(scene, mapping, along)
    slopes = mapping.jacobian(centres)[:, view.pair, 1:]
    # The silhouette of a cross-section lies in the span of the two shown rows of the Jacobian.
    span = np.linalg.qr(slopes.mT).Q
    angles = np.linspace(0, 2 * np.pi, 32, endpoint=False)
    rim = (span @ np.array([np.cos(angles), np.sin(angles)])[: span.shape[2]]).mT
    others = np.tile(_directions(size - 1, 32), (_SECTIONS, 1, 1))
    across = np.concatenate([rim, others], axis=1) * (1 - 1e-9)
    points = np.insert(across, 0, along[:, None], axis=2)
    points, size = mapping.with_parameters(points, scene.fractions), mapping.domain.dimension
    inside = mapping.holds(points.reshape(-1, size)).reshape(points.shape[:2])
    # Points just beyond the guard move back onto it.
    behind = points - np.eye(1, size) * np.diff(along, prepend=along[0])[:, None, None]
    cut = ~inside
    cut[cut] = mapping.holds(behind[cut])
    points[cut] = bisect(mapping.holds, behind[cut], points[cut])
    inside |= cut
    seen = mapping.states(points.reshape(-1, size))[:, view.pair].reshape(_SECTIONS, -1, 2)
    stretches = (seen[k : k + 3][inside[k : k + 3]] for k in range(_SECTIONS - 2))
    return [hull(each) for each in stretches if len(each)]


def _slice(scene: Scene, view: View, mapping: CoordinateMap) -> list[Path]:
    cloud = scene.cloud_in(view, mapping)
    cloud = cloud if len(cloud) > 2 else _around_its_point(scene, view, mapping)
    cloud, paths = cloud[np.argsort(cloud[:, 0])], []
    gaps = np.flatnonzero(np.diff(cloud[:, 0]) > _LONGEST_STRETCH / 2)
    for piece in np.split(cloud, gaps + 1) if len(cloud) else []:
        parts = math.ceil(np.ptp(piece[:, 0]) / _LONGEST_STRETCH + 1e-9)
        for stretch in np.array_split(piece, parts):
            paths += _slice_near(view, mapping, stretch) if len(stretch) > 2 else []
    return paths


def _around_its_point(scene: Scene, view: View, mapping: CoordinateMap) -> Array:
    """Coordinates in a slice of a tube that is too thin to hit from afar, to first order."""
    assert view.through is not None
    point, size = mapping.coordinates(view.through[None], scene.fractions), mapping.domain.size
    if not mapping.holds(point).all():
        return point[:0]
    moves = np.linalg.inv(mapping.jacobian(point)[0])[:, view.pair]
    weights = np.append(4 / _LONGEST_STRETCH, np.ones(size - 1))
    _, lengths, axes = np.linalg.svd(moves * weights[:, None], full_matrices=False)
    offsets = _directions(2, 32) / lengths @ axes @ moves.T
    return np.asarray(point + np.pad(offsets, [(0, 0), (0, point.shape[1] - size)]))


def _slice_near(view: View, mapping: CoordinateMap, known: Array) -> list[Path]:
    """The slice around some of its points. It may be a sliver, so the grid follows their axes."""
    assert isinstance(mapping, SegmentMap)
    seen, fractions = mapping.states(known)[:, view.pair], known[0, mapping.domain.size :]
    centre = seen.mean(axis=0)
    whitened, lengths, axes = np.linalg.svd(seen - centre, full_matrices=False)
    if np.linalg.det(axes) < 0:  # a mirrored outline would cancel its neighbours where they overlap
        whitened, axes = whitened * [1, -1], axes * [[1], [-1]]
    basis, tree = lengths[:, None] * axes, KDTree(whitened)
    first, last = known[0, 0] - _LONGEST_STRETCH / 2, known[-1, 0] + _LONGEST_STRETCH / 2

    def holds(points: Array) -> Array:
        targets = mapping.with_parameters(view.lift(centre + points @ basis), fractions)
        found = mapping.preimages(targets, known[tree.query(points)[1]])
        return mapping.holds(found) & (first <= found[:, 0]) & (found[:, 0] <= last)

    reach = 1.3 * np.abs(whitened).max(axis=0)
    for _ in range(6):
        border = mesh(-np.ones(2), np.ones(2), 25)
        if not holds(border[np.abs(border).max(axis=1) == 1] * reach).any():
            break
        reach = 1.5 * reach
    paths = trace(holds, -reach, reach, 44)
    return [Path(centre + np.asarray(path.vertices) @ basis, path.codes) for path in paths]


def margin_panels(scene: Scene, views: Sequence[View], grids: Sequence[Grid]) -> list[Panel]:
    """One for the whole tube, with its segments end to end."""
    if not views:
        return []
    sheets: list[Sheet] = []
    for mapping in scene.contents.maps:
        sheets.append(sheet(scene, mapping, sheets[-1].x[-1] if sheets else 0))
    several = any(domain.size > 2 for domain in scene.contents.domains)
    title = f"flow: the least of {'all directions' if several else 'both sides'}"
    time = joined("", time_label(scene.labels), " along the cycle")
    labels = (time, "share of the tube's radius", title)
    ends = [jumps(mapping.domain) for mapping in scene.contents.maps]
    is_typed = [any(jump.number is not None for _, jump in each) for each in ends]
    dividers = [each.x[0] for each, typed in zip(sheets[1:], is_typed, strict=False) if typed]
    window = {"xlim": (0.0, sheets[-1].x[-1]), "ylim": (0.0, 1.0)}
    return [Panel(labels, sheets, dividers=dividers, window=window)]


def sheet(scene: Scene, mapping: CoordinateMap, start: float) -> Sheet:
    """Over the time along the cycle, from `start`, and the share of the way to the boundary."""
    domain, segment = mapping.domain, mapping.domain.region
    assert isinstance(segment, Segment)
    centre = np.outer(np.linspace(segment.entry, 1, 1000), np.eye(1, domain.size))
    centre = mapping.with_parameters(centre, scene.fractions)
    centre = centre[np.logical_and.accumulate(mapping.in_k(centre))]
    speed = Function(domain.field[0], domain.coordinates)(centre)
    clock = start + cumulative_trapezoid(1 / speed, centre[:, 0], initial=0)
    along, outward = np.linspace(segment.entry, centre[-1, 0], _ALONG), np.linspace(0, 1, _OUTWARD)
    least = np.full((_OUTWARD, _ALONG), np.nan)
    if domain.size > 1:
        ways = _directions(domain.size - 1, HIDDEN_SAMPLES) * (1 - 1e-9)
        points = np.empty((len(ways), _OUTWARD, _ALONG, domain.size))
        points[..., 0], points[..., 1:] = along, ways[:, None, None] * outward[:, None, None]
        values = flow_margins(
            scene,
            mapping,
            mapping.with_parameters(points.reshape(-1, domain.size), scene.fractions),
        )
        least = np.fmin.reduce(values.reshape(points.shape[:3]))
    added = scene.contents.added_samples[domain.index]
    placed = [
        np.interp(added[:, 0], centre[:, 0], clock),
        np.linalg.norm(added[:, 1 : domain.size], axis=1),
    ]
    return Sheet(np.interp(along, centre[:, 0], clock), outward, least, np.transpose(placed))

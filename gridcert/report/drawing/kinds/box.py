"""Drawing a box, in the plane of two of its states."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.path import Path
from scipy.spatial import KDTree

from gridcert.algebra.system import Transition
from gridcert.certificates.coordinates import CoordinateMap
from gridcert.measuring.grid import Grid
from gridcert.proof.statement.domain import Domain, Exit
from gridcert.report.drawing.margins import HIDDEN_SAMPLES, Panel, Sheet, flow_margins
from gridcert.report.drawing.scene import Scene
from gridcert.report.drawing.shapes import cover, mesh, trace
from gridcert.report.drawing.view import View
from gridcert.support.arrays import Array
from gridcert.support.guesses.sampling import lattice

_WITNESSES = 16  # nearby points of a box's cloud, whose hidden states are tried
_PATCH_PIECES = 6  # across a panel: few enough to bridge the gaps between samples


def jumps(domain: Domain) -> Sequence[tuple[Exit, Transition]]:
    return list(zip(domain.exits, domain.jumps.values(), strict=True))


def patch(points: Array, window: Array) -> list[Path]:
    """In pieces, since the region may cut any shape out of a guard."""
    return cover(points, window / _PATCH_PIECES)


def thickness(scene: Scene, view: View, mapping: CoordinateMap) -> Array:
    cloud = scene.clouds[mapping]
    return np.ptp(mapping.states(cloud)[:, view.pair], axis=0) if len(cloud) else np.zeros(2)


def outline(scene: Scene, view: View, mapping: CoordinateMap) -> list[Path]:
    cloud, pair = scene.cloud_in(view, mapping), list(view.pair)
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
        return mapping.holds(coordinates)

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
            inside[rows] = mapping.holds(coordinates)
        return inside

    holds, count = (in_shadow, 100) if view.is_projection else (in_plane, 300)
    paths = trace(holds, low.clip(-1, 1), high.clip(-1, 1), count)
    for path in paths:
        coordinates = np.tile(cloud[0], (len(path), 1))
        coordinates[:, pair] = path.vertices
        path.vertices = mapping.states(coordinates)[:, pair]
    return paths


def margin_panels(scene: Scene, views: Sequence[View], grids: Sequence[Grid]) -> list[Panel]:
    """One for each group of modes, over its states."""
    return [_panel(scene, view, grids) for view in views]


def _panel(scene: Scene, view: View, grids: Sequence[Grid]) -> Panel:
    title = "flow: the least found over the other states" if view.hidden else "flow"
    panel = Panel((*view.labels(scene.labels), ", ".join(filter(None, [title, view.mode_caption]))))
    for mapping in scene.maps(view):
        for shape in outline(scene, view, mapping):
            panel.outlines.append(shape)
            panel.sheets.append(sheet(scene, view, mapping, shape.get_extents().get_points()))
        if mapping.domain.dimension == 2:
            panel.first_grid.append(
                mapping.states(grids[mapping.domain.index].points)[:, view.pair]
            )
    return panel


def sheet(scene: Scene, view: View, mapping: CoordinateMap, limits: Array) -> Sheet:
    """Over a rectangle of states. A projection shows the least margin behind each point."""
    cloud, pair = scene.clouds[mapping], list(view.pair)
    count = 48 if view.hidden else 160
    states = np.tile(mapping.states(cloud[:1]), (count**2, 1))
    states[:, pair] = mesh(limits[0], limits[1], count)
    seen = mapping.coordinates(states, scene.fractions)[:, pair].clip(-1, 1)

    def margins_behind(points: Array) -> Array:
        moved = points.copy()
        moved[..., pair] = seen
        values = flow_margins(scene, mapping, moved.reshape(-1, cloud.shape[1]))
        return np.fmin.reduce(values.reshape(-1, len(seen)))

    def nearest_of(points: Array) -> Array:
        return points[KDTree(points[:, pair]).query(seen)[1]]

    # Margins tend to be least on the boundary, with which the cloud ends, and on the cycle.
    half = HIDDEN_SAMPLES // 2
    fixed = np.vstack([cloud[:half], cloud[-half:]]) if view.hidden else cloud[:1]
    least = margins_behind(np.repeat(fixed[:, None], len(seen), axis=1))
    if view.hidden:
        least = np.where(np.isnan(least), margins_behind(nearest_of(cloud)), least)
        if scene.cycle and len(orbit := scene.cycle.points(mapping.domain.region.mode)):
            on_cycle = nearest_of(mapping.coordinates(orbit, scene.fractions))
            least = np.fmin(least, margins_behind(on_cycle))
    added = mapping.states(scene.contents.added_samples[mapping.domain.index])[:, pair]
    x, y = np.linspace(limits[0], limits[1], count).T
    return Sheet(x, y, least.reshape(count, count), added)

"""The phase portrait of a certificate: its region, with the flow, the jumps and the cycle."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.path import Path
from scipy.spatial import KDTree

from gridcert.certificates.certificate import CertificateData, ModeName, Parameters, contents_of
from gridcert.report.drawing import jumps, legends, style
from gridcert.report.drawing.kinds import Kind, kind_of
from gridcert.report.drawing.lettering import assignments, legible
from gridcert.report.drawing.scene import Scene
from gridcert.report.drawing.shapes import corners_of, cover, mesh
from gridcert.report.drawing.verdicts import LOOKS
from gridcert.report.drawing.view import View, plan, split_fixed
from gridcert.report.orbit import add_course, add_cycle, arc_points, remember_axes
from gridcert.report.sizes import ONE_COLUMN, Size
from gridcert.simulation.course import Course
from gridcert.support.arrays import Array
from gridcert.support.threads import one_thread_each

_REGION_LABELS = {
    "proved": "proved region",
    "sampled": "sampled region (no guarantee)",
    "conditional": "conditional region (contraction only)",
}
_STRENGTHS = (0.27, 0.5, 0.12)  # of the verdict's colour, for each mode
_GUARD_LABEL, _LANDING_LABEL = "guard, where it fires", "where its jumps land"
_PATCHES = {
    "guard": (_GUARD_LABEL, ("0.75", style.GUARD)),
    "landing": (_LANDING_LABEL, ("#A9D3EE", style.LANDING)),
}
_GUARD_LOOK: dict[str, Any] = {"color": style.GUARD, "ls": (0, (4, 2)), "lw": 1.2, "zorder": 4}
_ARROW = Path([(-1, 0), (1, 0), (0.4, 0.25), (0.4, -0.25), (1, 0)])
_ARROWS = 17  # along each axis
_LINE = 0.006  # of a panel: about the width of the cycle's line
_PAIRS_IN_COLUMN, _MOST_FIXED = 2, 3  # that have room in one column of a page, and in a title
_SPECK = 0.1  # of a panel: a slice whose pieces are all smaller is zoomed in on one


def draw_portrait(
    certificate: CertificateData,
    ax: Axes | None = None,
    *,
    axes: Sequence[str] | None = None,
    mode: ModeName = None,
    at: Mapping[str, float] | None = None,
    parameters: Parameters = None,
    size: Size = None,
) -> Axes:
    """One panel, in the plane of the two states named by `axes`.

    With more states it is a projection, or with `at` a slice. States that `at` leaves out are
    fixed at a point of the cycle, so `at={}` gives a slice through the cycle.
    """
    fixed, more = split_fixed(contents_of(certificate).problem.system, at)
    scene = Scene(certificate, {**(parameters or {}), **more})
    with one_thread_each():
        view = plan(scene.system, scene.groups(mode), axes, fixed or ())[0][0]
        ax = style.panel_for(ax, size)
        _draw_panel(ax, scene, view if fixed is None else scene.sliced(view, fixed))
    if scene.parameters:
        title = f"{ax.get_title()}\n{legible(assignments(scene.parameters), 60)}"
        ax.title.set_text(title.strip())
    remember_axes(ax, view)
    legends.below_panel(ax)
    return ax


def portrait_figure(
    scene: Scene,
    planned: list[list[View]],
    at: Mapping[str, float],
    size: Size = None,
    courses: Sequence[Course] = (),
) -> Figure:
    """Planes side by side. Each group of modes with more states has projections above slices."""
    planes = [views[0] for views in planned if not views[0].hidden]
    rows = [planes[start : start + 3] for start in range(0, len(planes), 3)]
    for views in planned:
        if views[0].hidden:
            views = views[:_PAIRS_IN_COLUMN] if size == ONE_COLUMN else views
            slices = [scene.sliced(view, at) for view in views]
            is_paired = len(views) == 1 or size == ONE_COLUMN or (size and len(views) > 3)
            rows += map(list, zip(views, slices, strict=True)) if is_paired else [views, slices]
    if size == ONE_COLUMN:
        views = [view for row in rows for view in row]
        width = style.grid_for(len(views), 1, size)[1]
        rows = [views[start : start + width] for start in range(0, len(views), width)]
    columns = max(map(len, rows))
    figure = style.new_figure(len(rows), columns, size)
    places = figure.add_gridspec(len(rows), columns)
    for row, views in enumerate(rows):
        for column, view in enumerate(views):
            _draw_panel(figure.add_subplot(places[row, column]), scene, view, courses)
    return style.finish(figure, scene.system.name, scene.subtitle, size)


def add_region(ax: Axes, scene: Scene, view: View) -> list[Path]:
    """Fills each mode's region, and returns the shapes."""
    verdict, shapes = scene.certificate.verdict, []
    tints = [(LOOKS[verdict].tint(each), LOOKS[verdict].colour) for each in _STRENGTHS]
    for typed, tint in zip(view.mode_names, itertools.cycle(tints)):
        modes = [mode for mode in view.modes if scene.system.modes[mode].name == typed]
        name = f": {typed}" if len(view.mode_names) > 1 else ""
        names: dict[str, Any] = {"label": _REGION_LABELS[verdict] + name, "gid": "region"}
        if len(view.pair) == 2:
            paths = [path for mode in modes for path in _outline(scene, view, mode)]
            style.fill_union(ax, paths, tint, 0.7, layer=1, **names)
        else:  # an interval, drawn as a band along the graph of the flow
            graph = np.vstack([view.flatten(mode, scene.states(mode)) for mode in modes])
            graph = graph[np.argsort(graph[:, 0])]
            paths = [Path(graph)] if len(graph) else []
            apart = np.diff(graph[:, 0]) > 0.05 * np.ptp(graph[:, 0]) if len(graph) else []
            band = np.insert(graph, np.flatnonzero(apart) + 1, np.nan, axis=0)
            ax.plot(*band.T, color=tint[0], lw=9, solid_capstyle="butt", **names)
        shapes += paths
    return shapes


def _outline(scene: Scene, view: View, mode: int) -> list[Path]:
    maps = scene.contents.maps_in(mode)
    return [path for each in maps for path in kind_of(each.domain).outline(scene, view, each)]


def _draw_panel(ax: Axes, scene: Scene, view: View, courses: Sequence[Course] = ()) -> None:
    shapes = add_region(ax, scene, view)
    if view.through is None:
        paths = (arc_points(each, view) for each in (scene.cycle, *courses))
        limits = style.frame(ax, np.vstack([corners_of(shapes), *paths]))
    else:
        limits = style.frame(ax, _worth_seeing(shapes, view.through[list(view.pair)]), 0.15)
    if len(view.names) == 2:
        _add_flow(ax, scene, view, limits)
    _add_guards(ax, scene, view, limits)
    _add_landings(ax, scene, view, limits)
    if scene.cycle and view.fixed:
        _add_cycle_in_slice(ax, scene, view)
    elif scene.cycle:
        add_cycle(ax, scene.cycle, view)
    for course in () if view.fixed else courses:
        add_course(ax, course, view)
    if not shapes:
        style.note(ax, "The region has no points here.")
    remarks = ["projection"] if view.is_projection else []
    if shapes and not view.fixed and _is_hidden(scene, view, limits):
        remarks.append("(the region is thinner than the cycle's line)")
    kind = " ".join(remarks)
    if view.fixed:
        kind = _slice_title(scene, view)
    title = ": ".join(filter(None, [view.mode_caption, kind]))
    style.label_axes(ax, *view.labels(scene.labels), title)
    style.round_ticks(ax)


def _slice_title(scene: Scene, view: View) -> str:
    """A point of the cycle is shorter to name than many fixed states."""
    assert view.through is not None
    if len(view.fixed) > _MOST_FIXED and scene.cycle:
        usual = scene.nearest_on_cycle(view, {})
        if np.array_equal(usual, view.through):
            point = assignments({view.names[k]: usual[k] for k in view.pair})
            return f"slice through the cycle at {point}"
    return "slice at " + assignments({view.names[k]: v for k, v in view.fixed.items()})


def _is_hidden(scene: Scene, view: View, limits: Array) -> bool:
    widths = (kind_of(each.domain).thickness(scene, view, each) for each in scene.maps(view))
    return len(view.pair) == 2 and all((w < _LINE * np.ptp(limits, axis=0)).all() for w in widths)


def _worth_seeing(shapes: list[Path], centre: Array) -> Array:
    """A slice's corners. A tube may cross it in specks far apart: then only the nearest's."""
    if not shapes:
        return centre[None]
    pieces, whole = [corners_of([each]) for each in shapes], corners_of(shapes)
    window = np.ptp(whole, axis=0) + 1e-100
    if max((np.ptp(each, axis=0) / window).min() for each in pieces) > _SPECK:
        return whole
    boxes = [each.get_extents() for each in shapes]
    nearest = np.argmin([np.abs((each - centre) / window).sum(axis=1).min() for each in pieces])
    joined = {int(nearest)}
    for _ in shapes:
        joined |= {k for k, box in enumerate(boxes) if any(box.overlaps(boxes[j]) for j in joined)}
    return np.concatenate([pieces[k] for k in joined])


def _add_flow(ax: Axes, scene: Scene, view: View, limits: Array) -> None:
    """Arrows of one length. Each follows the mode whose region is nearest."""
    window = limits[1] - limits[0]
    points = mesh(limits[0] + window / _ARROWS / 2, limits[1] - window / _ARROWS / 2, _ARROWS)
    states, arrows = view.lift(points), np.full(points.shape, np.nan)
    nearest = np.full(len(points), np.inf)
    for mode in view.modes:
        distance = KDTree(view.flatten(mode, scene.states(mode)) / window).query(points / window)[0]
        chosen = (distance < nearest) & ~jumps.past_a_guard(view.system, mode, states)
        arrows[chosen] = view.flatten(mode, view.flows[mode](states[chosen]))
        nearest = np.minimum(distance, nearest)
    add_arrows(ax, points, arrows, window, style.FLOW)


def add_arrows(ax: Axes, points: Array, velocities: Array, window: Array, colour: str) -> None:
    """The flow's direction at (N, 2) points of a panel whose sides are `window` long."""
    with np.errstate(all="ignore"):
        arrows = velocities / np.linalg.norm(velocities / window, axis=1, keepdims=True)
    shown = np.isfinite(arrows).all(axis=1)
    scaling: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 30, "pivot": "middle"}
    look: dict[str, Any] = {"width": 0.0028, "headwidth": 4.5, "color": colour, "zorder": 2}
    ax.quiver(*points[shown].T, *arrows[shown].T, gid="flow", **scaling, **look)
    ax.plot([], [], ls="", marker=_ARROW, ms=10, mew=0.8, color=colour, label="flow")


def _add_guards(ax: Axes, scene: Scene, view: View, limits: Array) -> None:
    if view.is_projection:
        for mapping, exit in jumps.real_exits(scene):
            if mapping.domain.region.mode in view.modes:
                points = jumps.firing_states(scene, mapping, exit)[:, view.pair]
                _add_patch(ax, points, limits, kind_of(mapping.domain), "guard")
        return
    for jump in view.system.jumps:
        if jump.source in view.modes and len(curve := jumps.guard_curve(view, jump, limits)):
            if jump.number is not None:
                ax.plot(*curve.T, label=_GUARD_LABEL, gid="guard", **_GUARD_LOOK)
            elif jump.is_switch:
                ax.plot(*curve.T, label="switch", gid="switch", color=style.FAINT, lw=0.6, zorder=3)


def _add_landings(ax: Axes, scene: Scene, view: View, limits: Array) -> None:
    for mapping, exit in jumps.real_exits(scene):
        mode = exit.target.region.mode
        if mode not in view.modes or len(view.pair) == 1:
            continue
        if mapping.domain.region.mode in view.modes and not jumps.moves_the_state(mapping, exit):
            continue
        points = jumps.landing_states(scene, view, mapping, exit)[:, view.pair]
        points = points[((limits[0] <= points) & (points <= limits[1])).all(axis=1)]
        if view.is_projection:
            _add_patch(ax, points, limits, kind_of(mapping.domain), "landing")
        elif len(points):
            pieces = cover(points, (limits[1] - limits[0]) / 30)
            line = np.vstack([np.vstack([each.vertices, [np.nan, np.nan]]) for each in pieces])
            look: dict[str, Any] = {"color": style.LANDING, "solid_capstyle": "round", "zorder": 3}
            ax.plot(*line.T, lw=2.2, label=_LANDING_LABEL, gid="landing", **look)


def _add_patch(ax: Axes, points: Array, limits: Array, kind: Kind, name: str) -> None:
    """The projection of a guard or a landing. Smaller ones lie on top, so that none is hidden."""
    if len(points):
        window, (label, tint) = limits[1] - limits[0], _PATCHES[name]
        shapes = kind.patch(points, window)
        layer = 4 - float(np.prod(np.ptp(points, axis=0) / window))
        style.fill_union(ax, shapes, tint, 0.7, layer, label=label, gid=name)


def _add_cycle_in_slice(ax: Axes, scene: Scene, view: View) -> None:
    """The whole cycle if it lies in the slice, or else the point at which it passes through."""
    assert scene.cycle is not None and view.through is not None
    states = np.concatenate([scene.cycle.points(mode) for mode in view.modes])
    cloud = np.concatenate([states, *(scene.states(mode) for mode in view.modes)])
    if not len(states):
        return
    tolerance = 1e-6 * np.ptp(cloud, axis=0)
    if (np.abs(states - view.through) <= tolerance)[:, view.hidden].all():
        add_cycle(ax, scene.cycle, view)
        return
    point = scene.nearest_on_cycle(view, dict(enumerate(view.through)))
    if (np.abs(point - view.through) <= tolerance).all():
        label = "the cycle passes through"
        ax.plot(*point[list(view.pair)], "D", color=style.CYCLE, ms=4, zorder=5, label=label)

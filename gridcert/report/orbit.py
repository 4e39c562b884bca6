"""A simulated cycle or trajectory: in the plane of two states, and against time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from gridcert.algebra.system import CLOCK, HybridSystem
from gridcert.report.drawing import legends, style
from gridcert.report.drawing.lettering import Labels, assignments, label_of, time_label
from gridcert.report.drawing.verdicts import LOOKS
from gridcert.report.drawing.view import View, alike_modes, plan
from gridcert.report.sizes import ONE_COLUMN, Size
from gridcert.results.result import Failure
from gridcert.simulation.course import Course, smooth_times, state_names
from gridcert.simulation.cycle import Cycle
from gridcert.simulation.trajectory import Arc
from gridcert.support.arrays import Array

_MOST_SERIES = 10
_FAILURE_MARKERS = "XP*D"


def _points(arc: Arc, view: View) -> Array:
    return view.flatten(arc.mode, arc.at(smooth_times(arc)))


def arc_points(path: Cycle | Course | None, view: View) -> Array:
    """(N, 2): the arcs that are in the view's modes."""
    arcs = [arc for arc in path.arcs if arc.mode in view.modes] if path else []
    return np.concatenate([np.empty((0, 2)), *(_points(arc, view) for arc in arcs)])


def add_cycle(ax: Axes, cycle: Cycle, view: View) -> None:
    """The arcs, with their direction, and the jumps between them. The limits must be set."""
    window = np.abs(np.diff([ax.get_xlim(), ax.get_ylim()])[:, 0])
    look: dict[str, Any] = {"color": style.CYCLE, "zorder": 5}
    for arc, following in zip(cycle.arcs, [*cycle.arcs[1:], cycle.arcs[0]], strict=True):
        if arc.mode in view.modes:
            points = _points(arc, view)
            ax.plot(*points.T, lw=1.4, label="limit cycle", gid="cycle", **look)
            _add_arrowhead(ax, points, window)
        if not arc.ends_in_typed_jump:
            continue
        ends = [
            (arc.mode, arc.states[-1:], style.CYCLE),
            (following.mode, following.states[:1], "w"),
        ]
        shown = [(view.flatten(mode, x)[0], fill) for mode, x, fill in ends if mode in view.modes]
        if len(shown) == 2 and np.abs((shown[0][0] - shown[1][0]) / window).max() < 1e-6:
            shown.pop()
        if len(shown) == 2:
            chord = np.array([point for point, _ in shown])
            ax.plot(*chord.T, ls=":", lw=1.2, label="the cycle's jump", gid="jump", **look)
        for point, fill in shown:
            ax.plot(*point, "o", ms=4, mfc=fill, **look)


def _add_arrowhead(ax: Axes, points: Array, window: Array) -> None:
    lengths = np.linalg.norm(np.diff(points, axis=0) / window, axis=1).cumsum()
    if len(lengths) and lengths[-1] > 0.1:  # an arc that starts on its guard is one point
        tail, head = (
            tuple(np.interp(0.4 * lengths[-1] + step, lengths, each) for each in points[1:].T)
            for step in (0, 0.02)
        )
        look: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 13, "lw": 0, "zorder": 5}
        ax.add_artist(FancyArrowPatch(tail, head, shrinkA=0, shrinkB=0, fc=style.CYCLE, **look))


def add_course(ax: Axes, course: Course, view: View) -> None:
    """A thin line from a star, which is broken at each jump."""
    parts, gap = [np.empty((0, 2))], np.full((1, 2), np.nan)
    for arc in course.arcs:
        if arc.mode in view.modes:
            parts.append(_points(arc, view))
            if arc.event is not None:
                parts.append(gap)
    look: dict[str, Any] = {"color": style.TRAJECTORY, "zorder": 4.5}
    ax.plot(*np.concatenate(parts).T, lw=0.7, label="trajectory", gid="trajectory", **look)
    if course.arcs and course.arcs[0].mode in view.modes:
        ax.plot(*parts[1][0], "*", ms=7, mew=0, label="its start", gid="start", **look)


def _views(
    paths: Sequence[Cycle | Course],
    axes: Sequence[str] | None = None,
    mode: str | int | None = None,
) -> list[View]:
    system = paths[0].system
    groups = alike_modes(system, {arc.mode for path in paths for arc in path.arcs}, mode)
    return [view for views in plan(system, groups, axes) for view in views]


class Motion(NamedTuple):
    """What a simulation has to show: a cycle, a trajectory with some arcs, or both."""

    cycle: Cycle | None
    course: Course | None = None
    labels: Labels = {}

    @property
    def paths(self) -> list[Cycle | Course]:
        return [each for each in (self.cycle, self.course) if each and each.arcs]


def _add_failures(ax: Axes, view: View, failures: Sequence[Failure]) -> Array:
    modes, shown = [view.system.modes[k].name for k in view.modes], [np.empty((0, 2))]
    for index, failure in enumerate(failures):
        if failure.mode in modes and failure.point and set(view.names) <= set(failure.point):
            state = np.array([[failure.point[name] for name in view.names]])
            shown.append(view.flatten(view.modes[modes.index(failure.mode)], state))
            marker = _FAILURE_MARKERS[index % len(_FAILURE_MARKERS)]
            look: dict[str, Any] = {"color": LOOKS["not_proved"].colour, "ms": 7, "zorder": 6}
            label = f"failed here: {failure.condition}"
            ax.plot(*shown[-1].T, marker, label=label, gid="failure", **look)
    return np.concatenate(shown)


def _draw_plane(ax: Axes, motion: Motion, view: View, failures: Sequence[Failure] = ()) -> None:
    """On a panel that shows something already, it keeps that in sight, and keeps its words."""
    earlier = np.transpose([ax.get_xlim(), ax.get_ylim()]) if ax.has_data() else None
    is_labelled = earlier is not None and bool(ax.get_xlabel())
    has_cycle = motion.course and any(line.get_gid() == "cycle" for line in ax.lines)
    shown = [_add_failures(ax, view, failures), *(arc_points(each, view) for each in motion.paths)]
    limits = style.frame(ax, np.concatenate(shown))
    if earlier is not None:
        style.frame(ax, np.vstack([earlier, limits]), margin=0)
    if motion.cycle and not has_cycle:
        add_cycle(ax, motion.cycle, view)
    if motion.course:
        add_course(ax, motion.course, view)
    if not is_labelled:
        style.label_axes(ax, *view.labels(motion.labels), view.mode_caption)
        style.round_ticks(ax)


def _draw_series(ax: Axes, path: Cycle | Course, name: str, labels: Labels) -> None:
    """One state against time. It has gaps in the modes that lack it."""
    modes, start = path.system.modes, 0.0
    colour, width = (style.CYCLE, 1.4) if isinstance(path, Cycle) else (style.TRAJECTORY, 0.9)
    curve, jumps, gap = [np.empty((0, 2))], [np.empty((0, 2))], np.full((1, 2), np.nan)
    for arc in path.arcs:
        (target, landed), times = arc.following(), smooth_times(arc)
        end, states = start + arc.duration, modes[arc.mode].states
        if name in states:
            values = arc.at(times)[:, states.index(name)]
            curve.append(np.column_stack([start + times, values]))
            if arc.ends_in_typed_jump:
                curve.append(gap)
            if name in modes[target].states and arc.ends_in_typed_jump:
                after = landed[modes[target].states.index(name)]
                jumps += [np.array([[end, values[-1]], [end, after]]), gap]
        if arc.ends_in_typed_jump and isinstance(path, Cycle):
            ax.axvline(end, color="0.85", lw=0.8, zorder=0)
        start = end
    line = np.concatenate(curve[:-1] if curve[-1] is gap else curve)
    ax.plot(*line.T, color=colour, lw=width, gid="series")
    ax.plot(*np.concatenate(jumps).T, ":", color=colour, lw=0.85 * width)
    style.label_axes(ax, time_label(labels), label_of(labels, name))
    style.round_ticks(ax)
    ax.yaxis.label.set_fontsize(style.SMALL)
    ax.locator_params(axis="y", nbins=3)
    ax.label_outer()


def draw_motion(
    motion: Motion,
    ax: Axes | None = None,
    *,
    axes: Sequence[str] | None = None,
    mode: str | int | None = None,
    size: Size = None,
) -> Axes:
    """In the plane of the two states named by `axes`: by default, those that `ax` shows."""
    shown = getattr(ax, "gridcert_axes", None)
    view = _views(motion.paths, shown if axes is None else axes, mode)[0]
    ax = style.panel_for(ax, size)
    _draw_plane(ax, motion, view)
    remember_axes(ax, view)
    legends.below_panel(ax)
    return ax


def remember_axes(ax: Axes, view: View) -> None:
    """So that a trajectory which is drawn over the panel is seen in the same plane."""
    if len(view.pair) == 2:
        vars(ax)["gridcert_axes"] = tuple(view.names[k] for k in view.pair)


def _series_names(system: HybridSystem, views: Sequence[View]) -> list[str]:
    shown = {name for view in views for name in view.names} - ({CLOCK} if system.period else set())
    return [name for name in state_names(system) if name in shown][:_MOST_SERIES]


def _caption(motion: Motion, verdict: str) -> str:
    if (cycle := motion.cycle) is None:
        return "simulated trajectory; no cycle was found"
    where = f" at {assignments(cycle.parameters)}" if cycle.parameters else ""
    facts = f"simulated cycle{where}, period {cycle.period:.4g}"
    facts = f"trajectory to a {facts}" if motion.course else facts
    return f"{verdict}; {facts}" if verdict else facts


def motion_figure(
    motion: Motion, verdict: str = "", failures: Sequence[Failure] = (), size: Size = None
) -> Figure:
    """Phase planes, with the places of any failures; and time series beside them, or below."""
    views, path = _views(motion.paths), motion.paths[-1]
    names = _series_names(path.system, views)
    if size == ONE_COLUMN:
        views, names = views[:2], names[:6]
        figure = style.new_figure(len(views) + (len(names) + 1) // 3, 1, size)
        halves = figure.add_gridspec(2, 1, height_ratios=[len(views), 0.4 * len(names)])
    else:
        figure = style.new_figure(max(len(views), (len(names) + 2) // 3), 2, size)
        halves = figure.add_gridspec(1, 2)
    planes = halves[0].subgridspec(len(views), 1)
    for row, view in enumerate(views):
        _draw_plane(figure.add_subplot(planes[row]), motion, view, failures)
    series = halves[1].subgridspec(len(names), 1).subplots(sharex=True, squeeze=False)[:, 0]
    for name, ax in zip(names, series, strict=True):
        _draw_series(ax, path, name, motion.labels)
    figure.align_ylabels(list(series))
    return style.finish(figure, path.system.name, _caption(motion, verdict), size)

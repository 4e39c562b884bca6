"""The margin map: where a certificate has little room, and where refinement added samples."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from gridcert.certificates.coordinates import CoordinateMap
from gridcert.measuring.grid import Grid
from gridcert.report.drawing import style
from gridcert.report.drawing.jumps import real_exits
from gridcert.report.drawing.kinds import kind_of
from gridcert.report.drawing.lettering import label_of
from gridcert.report.drawing.margins import Panel, jump_margins
from gridcert.report.drawing.scene import Scene
from gridcert.report.drawing.shapes import corners_of
from gridcert.report.drawing.verdicts import LOOKS
from gridcert.report.drawing.view import View
from gridcert.report.sizes import Size
from gridcert.support.arrays import Array

_NEGATIVE = LOOKS["not_proved"].colour
_SHARES = (0, 0.03, 0.08, 0.17, 0.3, 0.47, 0.65, 0.83, 1)  # of the area, below each level
_FLAT = 1e-5  # of a margin: finer differences are noise
_MOST_JUMPS, _COLUMNS = 4, 3
_JUMP_SAMPLES = 1000  # as a size of grid, of which only the points on guards are used


def _grids(scene: Scene) -> list[Grid]:
    """In the plane, the search's first grid. Otherwise that is dear, and a small one serves."""
    first = scene.contents.problem.settings.samples
    return [
        Grid(domain, first if domain.dimension == 2 else _JUMP_SAMPLES, domain.spread(0))
        for domain in scene.contents.domains
    ]


def _levels(positive: Array) -> Array:
    """Round numbers that part the area in fixed shares, so that no map is one flat colour."""
    exact = np.quantile(positive, _SHARES)
    if exact[-1] - exact[0] <= _FLAT * exact[-1]:
        return exact[-1] * np.array([0.99, 1.01]).round(2)
    gaps = np.diff(exact).clip(_FLAT * exact[-1])
    # Each is rounded finely enough to stay between its neighbours.
    room = np.minimum(np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps)), exact)
    units = 10.0 ** np.floor(np.log10(room))
    counts = np.round(exact / units)
    counts[0], counts[-1] = np.ceil(exact[0] / units[0]) - 1, np.floor(exact[-1] / units[-1]) + 1
    return np.unique([float(f"{level:.6g}") for level in counts * units])


def _colour_scale(values: Array) -> tuple[Array, ScalarMappable]:
    """Dark is a thin margin."""
    levels = _levels(values[values > 0] if (values > 0).any() else np.ones(1))
    if (values <= 0).any():
        levels[0] = 0
    shades = colormaps["YlGnBu_r"](np.linspace(0.03, 1, 2 * len(levels) - 1)[1::2])
    colours = ListedColormap(shades).with_extremes(under=_NEGATIVE)
    return levels, ScalarMappable(BoundaryNorm(levels, len(shades)), colours)


def _mark_thinnest(places: list[Axes], panels: list[Panel]) -> None:
    found = [
        (sheet.least, index)
        for index, panel in enumerate(panels)
        for sheet in panel.sheets
        if sheet.least
    ]
    if found:
        (margin, x, y), index = min(found)
        look: dict[str, Any] = {"ms": 9, "mfc": "w", "mec": "k", "mew": 0.7, "zorder": 5}
        label = f"thinnest margin drawn: {margin:.2g}"
        free: dict[str, Any] = {"clip_on": False, "in_layout": False}
        places[index].plot(x, y, "*", label=label, gid="thinnest", **look, **free)


def _draw_flow(ax: Axes, panel: Panel, levels: Array, scale: ScalarMappable) -> None:
    for index, sheet in enumerate(panel.sheets):
        if np.isfinite(sheet.margin).all():
            look: dict[str, Any] = {"cmap": scale.cmap, "norm": scale.norm, "extend": "min"}
            bands = ax.contourf(sheet.x, sheet.y, sheet.margin, levels, zorder=2, **look)
            if panel.outlines:
                bands.set_clip_path(panel.outlines[index], ax.transData)
    for place in panel.dividers:
        ax.axvline(place, color=style.GUARD, ls=(0, (4, 2)), lw=1, zorder=3)
    for points in panel.first_grid:
        ax.plot(*points.T, ".", color="0.45", ms=1.2, mew=0, zorder=3, label="first grid")
    added = np.concatenate([np.empty((0, 2)), *(sheet.added for sheet in panel.sheets)])
    dots: dict[str, Any] = {"color": style.CYCLE, "mec": "w", "ms": 3.2, "mew": 0.3, "zorder": 4}
    ax.plot(*added.T, "o", gid="added", clip_on=False, in_layout=False, **dots)
    if panel.outlines:
        style.fill_union(ax, panel.outlines, ("w", "0.25"), 0.6, layer=1)
        style.frame(ax, np.vstack([corners_of(panel.outlines), added]), 0.04)
    ax.set(**panel.window)
    style.label_axes(ax, *panel.labels)
    style.round_ticks(ax)


def _add_cycle_ends(scene: Scene, mapping: CoordinateMap, grid: Grid) -> None:
    """A jump's margin tends to be least on the cycle, which a coarse grid would miss."""
    arcs = scene.cycle.arcs if scene.cycle else ()
    ends = [arc.states[-1] for arc in arcs if arc.mode == mapping.domain.region.mode]
    if ends:
        points = mapping.coordinates(np.array(ends), scene.fractions)
        if len(points := points[mapping.holds(points)]):
            grid.add(points)


def _jump_panels(scene: Scene, grids: list[Grid]) -> list[tuple[Array, Array, str, str]]:
    """For each of the tightest jumps: a state that varies along its guard, margins, and labels."""
    panels = []
    for mapping, exit in real_exits(scene):
        grid = grids[mapping.domain.index]
        _add_cycle_ends(scene, mapping, grid)
        for jump in grid.jumps:
            if jump.exit is not exit or mapping.domain.size == 1:
                continue
            states, cloud = (mapping.states(p) for p in (jump.before.points, scene.clouds[mapping]))
            extent = np.ptp(np.vstack([states, cloud]), axis=0) + 1e-100
            widest = int((np.ptp(states, axis=0) / extent).argmax())
            name, title = mapping.domain.mode.states[widest], f"at {exit.guard.level.name}"
            whole = ", all parameters" if scene.parameters else ""
            label = label_of(scene.labels, name)
            panels.append((states[:, widest], jump_margins(scene, jump), label, title + whole))
    tightest = np.argsort([panel[1].min() for panel in panels])[:_MOST_JUMPS]
    return [panels[index] for index in sorted(tightest)]


def _draw_jump(ax: Axes, places: Array, margins: Array, name: str, title: str) -> None:
    ax.plot(places, 100 * margins, ".", color=style.LANDING, ms=3, mew=0, gid="jump margin")
    style.label_axes(ax, name, "shrinkage of distances (%)", title)
    style.round_ticks(ax)
    if 0 < 20 * margins.min() < margins.max():
        ax.set_yscale("log")
        if margins.max() < 300 * margins.min():
            ax.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.minorticks_off()
    else:
        ax.axhline(0, color=style.FAINT, lw=0.8)


def margin_figure(scene: Scene, planned: list[list[View]], size: Size = None) -> Figure:
    """Maps of the flow margin, then the jumps."""
    grids, views = _grids(scene), [views[0] for views in planned if len(views[0].pair) == 2]
    flows = kind_of(scene.contents.domains[0]).margin_panels(scene, views, grids)
    jumps = _jump_panels(scene, grids)
    count = max(len(flows) + len(jumps), 1)
    rows, columns = style.grid_for(count, 2 if count == 4 else min(count, _COLUMNS), size)
    figure = style.new_figure(rows, columns, size)
    if size is None:
        figure.set_figwidth(figure.get_figwidth() + 0.8)
    figure.set_layout_engine("constrained", wspace=0.08)  # room beside the colour bar
    panels = [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
    if flows:
        _draw_flows(figure, panels[: len(flows)], flows)
    for ax, jump in zip(panels[len(flows) :], jumps, strict=False):
        _draw_jump(ax, *jump)
    if not flows and not jumps:
        panels[0].set_axis_off()
        style.note(panels[0], "With one state, there is nothing across the flow to contract.")
    return style.finish(figure, scene.system.name, scene.subtitle, size)


def _draw_flows(figure: Figure, places: list[Axes], panels: list[Panel]) -> None:
    sheets = [sheet for panel in panels for sheet in panel.sheets]
    values = np.concatenate([[np.nan], *(sheet.known.ravel() for sheet in sheets)])
    levels, scale = _colour_scale(values[np.isfinite(values)])
    for ax, panel in zip(places, panels, strict=True):
        _draw_flow(ax, panel, levels, scale)
    added = sum(len(sheet.added) for sheet in sheets)
    if added:
        samples = "samples" if added > 1 else "sample"
        places[0].lines[-1].set_label(f"{added:,} {samples} added by refinement")
    _mark_thinnest(places, panels)
    extend = "min" if (values < 0).any() else "neither"
    if extend == "min":
        places[0].plot([], [], "s", color=_NEGATIVE, label="slower than the certified rate")
    bar = figure.colorbar(scale, ax=places[-1], ticks=levels, format="%g", extend=extend)
    bar.set_label("local rate \N{MINUS SIGN} certified rate", fontsize=style.SMALL)
    bar.ax.tick_params(labelsize=style.SMALL)

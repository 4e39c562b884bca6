"""The margin map: where a certificate has little room, and where refinement added samples."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from gridcert.certificates.coordinates import CoordinateMap
from gridcert.report.drawing import style
from gridcert.report.drawing.jumps import real_exits
from gridcert.report.drawing.kinds import kind_of
from gridcert.report.drawing.margins import Panel, jump_margins
from gridcert.report.drawing.scene import Scene
from gridcert.report.drawing.shapes import corners_of
from gridcert.report.drawing.view import View
from gridcert.search.grid import Grid
from gridcert.support.arrays import Array

_NEGATIVE = "#CC79A7"
_MOST_BANDS, _MOST_JUMPS, _COLUMNS = 10, 4, 3
_JUMP_SAMPLES = 1000  # as a size of grid, of which only the points on guards are used


def _grids(scene: Scene) -> list[Grid]:
    """In the plane, the search's first grid. Otherwise that is dear, and a small one serves."""
    first = scene.contents.problem.settings.samples
    return [
        Grid(domain, first if domain.dimension == 2 else _JUMP_SAMPLES, domain.spread(0))
        for domain in scene.contents.domains
    ]


def _colour_scale(values: Array) -> tuple[Array, ScalarMappable]:
    """Bands between round numbers, about evenly spaced in the logarithm. Dark is a thin margin."""
    positive = values[values > 0] if (values > 0).any() else np.ones(1)
    high = positive.max()
    # Margins that pass through zero come arbitrarily near it.
    low = max(np.quantile(positive, 0.005 if (values < 0).any() else 0), 1e-6 * high)
    decades = 10.0 ** np.arange(math.floor(math.log10(low)) - 1, math.ceil(math.log10(high)) + 2)
    for steps in (
        [1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8],
        [1, 1.5, 2, 3, 5, 7],
        [1, 2, 5],
        [1, 3],
        [1],
    ):
        levels = np.outer(decades, steps).ravel()
        levels = levels[np.searchsorted(levels, low) - 1 : np.searchsorted(levels, high) + 1]
        if len(levels) <= _MOST_BANDS + 1:
            break
    if (values <= levels[0]).any():
        levels = np.append(0, levels)
    shades = colormaps["YlGnBu_r"](np.linspace(0.1, 1, 2 * len(levels) - 1)[1::2])
    colours = ListedColormap(shades).with_extremes(under=_NEGATIVE)
    return levels, ScalarMappable(BoundaryNorm(levels, len(shades)), colours)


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
        ax.plot(*points.T, ".", color="0.45", ms=1.6, mew=0, zorder=3, label="first grid")
    added = np.concatenate([np.empty((0, 2)), *(sheet.added for sheet in panel.sheets)])
    dots: dict[str, Any] = {"color": style.CYCLE, "mec": "w", "ms": 3.2, "mew": 0.3, "zorder": 4}
    ax.plot(*added.T, "o", gid="added", clip_on=False, in_layout=False, **dots)
    if panel.outlines:
        style.fill_union(ax, panel.outlines, ("w", "0.25"), 0.6, layer=1)
        style.frame(ax, np.vstack([corners_of(panel.outlines), added]), 0.04)
    ax.set(**panel.window)
    style.label_axes(ax, *panel.labels)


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
            whole = ", all parameters" * bool(scene.parameters)
            panels.append((states[:, widest], jump_margins(scene, jump), name, title + whole))
    tightest = np.argsort([panel[1].min() for panel in panels])[:_MOST_JUMPS]
    return [panels[index] for index in sorted(tightest)]


def _draw_jump(ax: Axes, places: Array, margins: Array, name: str, title: str) -> None:
    ax.plot(places, 100 * margins, ".", color=style.LANDING, ms=3, mew=0, gid="jump margin")
    style.label_axes(ax, name, "shrinkage of distances (%)", title)
    if 0 < 20 * margins.min() < margins.max():
        ax.set_yscale("log")
        if margins.max() < 300 * margins.min():
            ax.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.minorticks_off()
    else:
        ax.axhline(0, color=style.FAINT, lw=0.8)


def margin_figure(scene: Scene, planned: list[list[View]]) -> Figure:
    """Maps of the flow margin, then the jumps."""
    grids, views = _grids(scene), [views[0] for views in planned if len(views[0].pair) == 2]
    flows = kind_of(scene.contents.domains[0]).margin_panels(scene, views, grids)
    jumps = _jump_panels(scene, grids)
    count = max(len(flows) + len(jumps), 1)
    columns = 2 if count == 4 else min(count, _COLUMNS)
    rows = math.ceil(count / columns)
    figure = style.new_figure(rows, columns)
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
    return style.finish(figure, scene.system.name, scene.subtitle)


def _draw_flows(figure: Figure, places: list[Axes], panels: list[Panel]) -> None:
    sheets = [sheet for panel in panels for sheet in panel.sheets]
    values = np.concatenate([[np.nan], *(sheet.margin.ravel() for sheet in sheets)])
    levels, scale = _colour_scale(values[np.isfinite(values)])
    for ax, panel in zip(places, panels, strict=True):
        _draw_flow(ax, panel, levels, scale)
    added = sum(len(sheet.added) for sheet in sheets)
    label = f"{added:,} samples added by refinement" if added else "refinement added no samples"
    places[0].lines[-1].set(label=label, marker="o" if added else "")
    extend = "min" if (values < 0).any() else "neither"
    if extend == "min":
        places[0].plot([], [], "s", color=_NEGATIVE, label="slower than the certified rate")
    bar = figure.colorbar(scale, ax=places[-1], ticks=levels, format="%g", extend=extend)
    bar.set_label("local rate \N{MINUS SIGN} certified rate", fontsize=style.NORMAL)
    bar.ax.tick_params(labelsize=style.SMALL)

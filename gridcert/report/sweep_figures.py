"""A sweep's figures: curves over one key, maps over two or more."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm

from gridcert.report.bifurcation_figures import draw_diagram, draw_multipliers
from gridcert.report.drawing import legends, style
from gridcert.report.drawing.lettering import LITERAL, label_of, legible
from gridcert.report.drawing.verdicts import LOOKS, NO_CYCLE
from gridcert.report.sizes import Size
from gridcert.report.sweep_axes import (
    CHANGE_MARKERS,
    Line,
    levels_of,
    name_levels,
    spans_widely,
    standing,
    value_text,
    varying_keys,
)
from gridcert.results.sweep import CYCLE_LOST, SWEEP_FIGURES, Row, SweepData
from gridcert.support.arrays import Array
from gridcert.support.errors import InputError

_QUANTITIES = {
    "rate": ("rate", "rate"),
    "region": ("volume", "region volume"),
    "coverage": ("coverage", "share of the window's simulated basin"),
}
_NEEDS = {
    "coverage": 'find = "basin"',
    "pushes": 'one key that varies, and find = "basin" or "pushes"',
    "multipliers": "a cycle with multipliers. Release 0.1 stored none: run its sweep again",
    "bifurcation": "one key that varies, and a cycle. Release 0.1 stored none: run its sweep again",
}
# None of them stands for a verdict.
_PUSH_COLOURS = ("#0072B2", "#D55E00", "#56B4E9", "#000000", "#777777")
_PUSH_MARKERS = "os^Dv"
_SCALE = ListedColormap(colormaps["Blues"](np.linspace(0.25, 1, 256)))  # white would look empty
_MOST_COUNTED_CELLS = 150


def _draw_pushes(ax: Axes, line: Line) -> None:
    """Two curves for each push: down, and up. Dotted ones show where simulation fails."""
    rows, size = line.rows, line.marker_size
    names = list(dict.fromkeys(name for row in rows for name in row.push or ()))
    proved, simulated = (
        np.array(
            [[(each or {}).get(name, (None, None)) for name in names] for each in tables], float
        )
        for tables in ([row.push for row in rows], [row.simulated for row in rows])
    )
    ax.axhline(0, color="0.7", lw=0.8)
    for index, name in enumerate(names):
        turn, place = divmod(index, len(_PUSH_COLOURS))
        marker, colour = _PUSH_MARKERS[(place + turn) % len(_PUSH_MARKERS)], _PUSH_COLOURS[place]
        look = f"{marker}-" if line.is_numeric else marker
        down, _ = ax.plot(line.x, proved[:, index], look, color=colour, lw=1, ms=size)
        legends.name_in_legend(down, label_of(line.sweep.labels, name))
        if np.isfinite(simulated[:, index]).any():
            ax.plot(
                line.x, simulated[:, index], "_:" if line.is_numeric else "_", color=colour, lw=0.8
            )
    if np.isfinite(simulated).any():
        ax.plot([], [], "_:", color="0.25", lw=0.8, label="fails in simulation")
    line.mark(ax)
    line.label(ax, "proved push, each in its own unit")


def _draw_curve(ax: Axes, line: Line, kind: str) -> None:
    field, title = _QUANTITIES[kind]
    y = np.array([None if row.has_no_cycle else getattr(row, field) for row in line.rows], float)
    floquet = np.array([row.floquet_rate for row in line.rows], float)
    if kind == "rate" and np.isfinite(floquet).any():
        look = ".-" if line.is_numeric and len(y) > 1 else "_"
        size, label = 2 if look == ".-" else 16, "Floquet rate (simulated)"
        ax.plot(*line.broken(floquet), look, color="0.25", lw=1, ms=size, label=label)
    for verdict in ("proved", "sampled", "conditional"):
        if verdict in line.standings:
            shown = np.where(line.standings == verdict, y, np.nan)
            words, colour, marker = LOOKS[verdict]
            look = f"{marker}-" if line.is_numeric and kind != "rate" else marker
            ax.plot(line.x, shown, look, color=colour, lw=1, ms=line.marker_size, label=words)
    highest = max(ax.dataLim.y1, 0)
    line.mark(ax)
    if kind == "region" and spans_widely(y[np.isfinite(y)].tolist()):
        ax.set_yscale("log")
    else:
        ax.set_ylim(0, 1.05 if kind == "coverage" else 1.08 * highest or 1)
    line.label(ax, title)


def _mark_changes(ax: Axes, sweep: SweepData, keys: Sequence[str]) -> None:
    """In the cell of the row that has each."""
    levels = [levels_of(sweep.rows, key) for key in keys]
    for row in sweep.rows:
        if row.change and row.change != CYCLE_LOST:
            cell = [each.index(row.values[k]) for each, k in zip(levels, keys, strict=True)]
            x, y = cell[0], cell[1] if len(cell) > 1 else 0
            look: dict[str, Any] = {"mfc": "w", "mec": "k", "mew": 0.6, "ms": 7, "gid": "change"}
            ax.plot(x, y, CHANGE_MARKERS[row.change], label=f"after {row.change}", **look)


def _draw_map(sweep: SweepData, ax: Axes, keys: Sequence[str], kind: str) -> None:
    """Over the first two keys. Where further keys vary, each cell shows the worst of its rows."""
    levels = [levels_of(sweep.rows, key) for key in keys[:2]]
    places = [{level: index for index, level in enumerate(each)} for each in levels]
    cells: dict[tuple[int, int], list[Row]] = defaultdict(list)
    for row in sweep.rows:
        line = places[1][row.values[keys[1]]] if len(keys) > 1 else 0
        cells[line, places[0][row.values[keys[0]]]].append(row)
    shape = (len(levels[1]) if len(keys) > 1 else 1, len(levels[0]))
    borders = [np.arange(count + 1) - 0.5 for count in reversed(shape)]
    is_fine = max(shape) > 50
    look: dict[str, Any] = {"rasterized": True} if is_fine else {"edgecolors": "w", "lw": 0.5}
    others = f" over {value_text(', '.join(keys[2:]), 40)}" if keys[2:] else ""
    ranks, worst = list(LOOKS), np.full(shape, np.nan)
    for cell, rows in cells.items():
        worst[cell] = min(ranks.index(standing(row)) for row in rows)

    if kind != "verdict":
        field, title = _QUANTITIES[kind]
        grid: Array = np.full(shape, np.nan)
        for cell, rows in cells.items():
            if all(row.certified and not row.has_no_cycle for row in rows):
                grid[cell] = np.array([getattr(row, field) for row in rows], float).min()
        norm = LogNorm() if spans_widely(grid[~np.isnan(grid)].tolist()) else None
        mesh = ax.pcolormesh(*borders, grid, cmap=_SCALE, norm=norm, **look)
        verdict = "sampled" if "sampled" in sweep.counts else "proved"
        bar = ax.figure.colorbar(mesh, ax=ax)
        label = f"least {verdict} {title}{others}" if others else f"{verdict} {title}"
        bar.set_label(legible(label, lines=2), fontsize=style.NORMAL, **LITERAL)
        bar.ax.tick_params(labelsize=style.SMALL)
        worst[worst > ranks.index("conditional")] = np.nan
    colours = ListedColormap([each.colour for each in LOOKS.values()])
    ax.pcolormesh(*borders, worst, cmap=colours, vmin=-0.5, vmax=len(ranks) - 0.5, **look)
    for rank in np.unique(worst[~np.isnan(worst)])[::-1]:
        words, colour, _ = LOOKS[ranks[int(rank)]]
        legends.add_swatch(ax, f"{words} (the worst{others})" if others else words, colour)
    if not others:
        _mark_changes(ax, sweep, keys)
    elif kind == "verdict" and worst.size <= _MOST_COUNTED_CELLS:
        for (y, x), rows in cells.items():
            ink = "k" if ranks[int(worst[y, x])] in (NO_CYCLE, "conditional") else "w"
            share = f"{sum(row.certified for row in rows)}/{len(rows)}"
            ax.text(x, y, share, color=ink, ha="center", va="center", fontsize="x-small")

    horizontal, vertical, *_ = (*(label_of(sweep.labels, key) for key in keys), "")
    style.label_axes(ax, horizontal, vertical)
    name_levels(ax.xaxis, levels[0])
    if len(keys) > 1:
        name_levels(ax.yaxis, levels[1])
    else:
        ax.set_yticks([])
    ax.spines[:].set_visible(False)


def _possible(sweep: SweepData) -> dict[str, bool]:
    """Whether there is anything to show, in each figure that not every sweep has."""
    is_line, rows = len(varying_keys(sweep)) == 1, sweep.rows
    return {
        "coverage": any(row.coverage is not None for row in rows),
        "pushes": is_line and any(row.push for row in rows),
        "multipliers": any(row.orbit and row.orbit.multipliers for row in rows),
        "bifurcation": is_line and any(row.orbit and row.orbit.returns for row in rows),
    }


def _checked_kind(sweep: SweepData, kind: str | None, state: str | None) -> str:
    if kind is not None and kind not in SWEEP_FIGURES:
        raise InputError(f"kind: {kind!r} is not an option. Use {' or '.join(SWEEP_FIGURES)}.")
    if not sweep.rows:
        raise InputError("there is nothing to plot: the sweep has no rows yet.")
    if state is not None and kind not in (None, "bifurcation"):
        raise InputError("state: only the bifurcation diagram shows one. Remove it.")
    usual = "rate" if len(varying_keys(sweep)) == 1 else "verdict"
    kind = kind or (usual if state is None else "bifurcation")
    if not _possible(sweep).get(kind, True):
        raise InputError(f"kind: the sweep has no {kind} to plot. That needs {_NEEDS[kind]}.")
    return kind


def _draw(sweep: SweepData, ax: Axes, kind: str, state: str | None, size: Size) -> None:
    keys = varying_keys(sweep)
    if kind == "multipliers":
        draw_multipliers(ax, sweep, keys[-1])
    elif len(keys) > 1 or kind == "verdict":
        _draw_map(sweep, ax, keys, kind)
    elif kind == "bifurcation":
        draw_diagram(ax, Line(sweep, keys[0]), state)
    elif kind == "pushes":
        _draw_pushes(ax, Line(sweep, keys[0]))
    else:
        _draw_curve(ax, Line(sweep, keys[0]), kind)
    if size is None:
        ax.set_title(legible(sweep.name, 60), fontsize=style.NORMAL + 1, **LITERAL)


def draw_sweep(
    sweep: SweepData, ax: Axes | None, kind: str | None, state: str | None, size: Size
) -> Axes:
    kind = _checked_kind(sweep, kind, state)
    ax = style.panel_for(ax, size)
    _draw(sweep, ax, kind, state, size)
    legends.below_panel(ax)
    return ax


def sweep_figures(
    sweep: SweepData,
    size: Size = None,
    formats: Sequence[str] = style.FORMATS,
    state: str | None = None,
) -> dict[str, bytes]:
    """File names and contents. A figure with nothing to show is left out."""
    files: dict[str, bytes] = {}
    _checked_kind(sweep, None, state)
    is_map = len(varying_keys(sweep)) > 1
    any_certified = any(row.certified for row in sweep.rows)
    wanted = {"rate": any_certified or not is_map, "region": any_certified, "verdict": is_map}
    for kind in filter((wanted | _possible(sweep)).get, SWEEP_FIGURES):
        figure = style.new_figure(1, 1, size)
        if kind == "multipliers":  # so that the colour bar keeps to the square panel
            figure.set_layout_engine("compressed")
        _draw(sweep, figure.add_subplot(), kind, state, size)
        legends.below_figure(figure)
        files |= style.rendered(figure, kind, formats)
    return files

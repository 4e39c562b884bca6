"""Slices of the proved basin over the simulated one, with the cycle's point and the pushes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from gridcert.certificates.on_section import coordinates_in, on_section, with_fractions
from gridcert.measuring.coverage import seconds_to_simulate
from gridcert.measuring.returns import Returns
from gridcert.model.mistakes import suggestion
from gridcert.model.problem import Problem
from gridcert.proof.basin.claims import Basin
from gridcert.report.drawing import legends, style
from gridcert.report.drawing.lettering import (
    assignments,
    joined,
    label_of,
    legible,
    setting,
)
from gridcert.report.drawing.verdicts import LOOKS
from gridcert.report.sizes import Size
from gridcert.simulation.fates import CONVERGES, UNDECIDED
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget, OutOfTime, available_cores
from gridcert.support.errors import InputError
from gridcert.support.rounding import towards_zero, within

_PROVED, _SIMULATED, _PUSH = LOOKS["proved"].tint(0.5), "#E4E0D6", "#000000"
_PIXELS, _SIMULATED_PIXELS = 900, 130  # along each side of a panel
_MOST_PANELS = 6
_UNDECIDED = "#cfc4ea"
_FOLLOWED_FAR = 256  # in one panel


class BasinPicture:
    """A panel shows two of the section's other states. The rest are as at the cycle's point."""

    def __init__(self, problem: Problem, basin: Basin, at: Mapping[str, float] | None) -> None:
        system = problem.system
        self._basin, section = basin, basin.section
        self._names = system.modes[section.mode].states
        self._labels = [label_of(problem.labels, name) for name in self._names]
        self._free = [k for k in range(len(self._names)) if k != section.axis]
        self._returns = Returns.to_section_of(system, basin)
        self._pushes, self._ranges = basin.pushes(system), len(system.ranges)
        self._push_labels = [label_of(problem.labels, name) for name in self._pushes]
        self._is_by_state = not (system.section and system.section.named_pushes)
        self._at_any_phase = bool(system.section and system.section.at_any_phase)
        self._seconds = seconds_to_simulate(problem)
        self._point, self._at = np.array(section.point), np.array(section.point)
        for name, value in (at or {}).items():
            self._at[self._index(name)] = value

    def _index(self, name: str) -> int:
        names = [self._names[k] for k in self._free]
        if name not in names:
            raise InputError(
                f"{name!r} is not a state within the section. {suggestion(name, names)}"
            )
        return self._names.index(name)

    def planes(self, axes: Sequence[str] | None = None) -> Sequence[tuple[int, ...]]:
        """None without cells; a single state if the section has no more."""
        if not self._basin.window:
            return []
        if len(self._free) == 1:
            return [tuple(self._free)]
        if axes is None:
            return list(combinations(self._free, 2))[:_MOST_PANELS]
        if len(set(axes)) != 2:
            raise InputError(f"axes: name two different states, not {axes!r}.")
        return [tuple(map(self._index, axes))]

    def _limits(self, axis: int) -> Array:
        assert self._basin.window
        frame, k = self._basin.window.frame, self._free.index(axis)
        return frame.origin[k] + frame.matrix[k][k] * np.array([-1.0, 1.0])

    def _grid(self, plane: Sequence[int], count: int) -> tuple[list[Array], Array]:
        """The pixels' centres along each axis, and the section's other states at each pixel."""
        shares = (np.arange(count) + 0.5) / count
        ticks = [low + (high - low) * shares for low, high in map(self._limits, plane)]
        states = np.tile(self._at, (count ** len(plane), 1))
        states[:, plane] = np.stack([each.ravel() for each in np.meshgrid(*ticks)], axis=1)
        return ticks, self._basin.section.others(states)

    def _proved(self, others: Array) -> Array:
        assert self._basin.window
        return self._basin.window.cells.holds(coordinates_in(self._basin.window.frame, others).T)

    def _fates(self, others: Array) -> Array:
        """A few of the starts that do not converge soon are followed far. Each of the others takes
        the fate of the nearest of those."""
        assert self._basin.window
        soon = self._proved(others)
        with suppress(OutOfTime):
            budget = Budget(self._seconds, jobs=available_cores())
            soon[~soon] = self._returns.converge(self._basin.section, others[~soon], budget)
        found, slow = np.full(len(others), CONVERGES), others[~soon]
        if len(slow):
            followed = np.random.default_rng(0).permutation(slow)[:_FOLLOWED_FAR]
            places = (coordinates_in(self._basin.window.frame, each) for each in (followed, slow))
            nearest = KDTree(next(places)).query(next(places))[1]
            found[~soon] = self._returns.fates(followed, Budget(self._seconds))[nearest]
        return found

    def draw_slice(self, ax: Axes, plane: Sequence[int]) -> None:
        fates = (self._draw_line if len(plane) == 1 else self._draw_plane)(ax, plane)
        legends.add_swatch(ax, "converges in simulation", _SIMULATED)
        legends.add_swatch(ax, "proved", _PROVED)
        if UNDECIDED in fates:
            legends.add_swatch(ax, "undecided in simulation", _UNDECIDED)

    def _draw_plane(self, ax: Axes, plane: Sequence[int]) -> Array:
        extent = (*self._limits(plane[0]), *self._limits(plane[1]))
        ticks, others = self._grid(plane, _SIMULATED_PIXELS)
        fates = np.pad(self._fates(others).reshape(-1, _SIMULATED_PIXELS), 1, "edge")
        edges = [
            [low, *each, high]
            for each, (low, high) in zip(ticks, map(self._limits, plane), strict=True)
        ]
        for fate, colour in ((UNDECIDED, _UNDECIDED), (CONVERGES, _SIMULATED)):
            if fate in fates:
                ax.contourf(*edges, 1.0 * (fates == fate), [0.5, 2], colors=[colour], zorder=0)
        proved = self._proved(self._grid(plane, _PIXELS)[1]).reshape(_PIXELS, _PIXELS, 1)
        pixels = np.where(proved, to_rgba(_PROVED), to_rgba(_PROVED, 0))
        ax.imshow(pixels, origin="lower", extent=extent, aspect="auto", zorder=1)

        fixed = [k for k in self._free if k not in plane]
        if (self._at[fixed] == self._point[fixed]).all():
            centre = self._point[list(plane)]
            if self._is_by_state:
                ends = (self._pushes.get(self._names[k], (0.0, 0.0)) for k in plane)
                across, up = np.abs(list(ends))[..., None]
                reach: dict[str, Any] = {"xerr": across, "yerr": up}
                bars = ax.errorbar(*centre, **reach, color=_PUSH, lw=0.9, capsize=2.5, ls="none")
                bars.lines[2][0].set_label("proved pushes")
            ax.plot(*centre, "o", color=style.CYCLE, mec="w", ms=6, label="the cycle", zorder=4)
        ax.set(xlim=extent[:2], ylim=extent[2:])
        title = assignments({self._names[k]: self._at[k] for k in fixed})
        style.label_axes(ax, self._labels[plane[0]], self._labels[plane[1]], title)
        style.round_ticks(ax)
        return fates

    def _draw_line(self, ax: Axes, plane: Sequence[int]) -> Array:
        """With one state on the section, the return map itself can be shown."""
        (ticks,), others = self._grid(plane, 4 * _PIXELS)
        section, limits, name = self._basin.section, self._limits(plane[0]), self._labels[plane[0]]
        whole: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "lw": 0, "step": "mid"}
        fates = self._fates(others)
        for fate, colour in ((UNDECIDED, _UNDECIDED), (CONVERGES, _SIMULATED)):
            ax.fill_between(ticks, 0, 1, fates == fate, color=colour, **whole)
        ax.fill_between(ticks, 0, 1, self._proved(others), color=_PROVED, **whole)
        starts = with_fractions(on_section(section, others), np.zeros(self._ranges))
        ends = self._returns.ensemble.to_section(
            section.mode, starts, Budget(jobs=available_cores())
        )
        ax.plot(limits, limits, ":", color="0.25", lw=0.8)
        ax.plot(ticks, ends[:, plane[0]], ".", color=style.LANDING, ms=1, mew=0, rasterized=True)
        ax.plot([], [], color=style.LANDING, lw=1, label="return map (simulated)")
        centre = self._point[plane[0]]
        ax.plot(centre, centre, "o", color=style.CYCLE, mec="w", ms=6, label="the cycle", zorder=4)
        ax.set(xlim=limits, ylim=limits)
        style.label_axes(ax, name, joined("", name, ", one stride later"))
        style.round_ticks(ax)
        return fates

    def draw_pushes(self, ax: Axes) -> None:
        """Each push has its own scale, so the ends are written out."""
        for row, ends in enumerate(self._pushes.values()):
            longest = max(-ends[0], ends[-1]) or 1.0
            ax.barh(row, (ends[-1] - ends[0]) / longest, 0.5, ends[0] / longest, color=_PROVED)
            for end, side, offset in ((ends[0], "right", -3), (ends[-1], "left", 3)):
                placing: dict[str, Any] = {
                    "textcoords": "offset points",
                    "ha": side,
                    "va": "center",
                }
                text = f"{towards_zero(within(end), 3):+.3g}".replace("-", "\N{MINUS SIGN}")
                ax.annotate(
                    text, (end / longest, row), (offset, 0), fontsize=style.SMALL, **placing
                )
        ax.axvline(0, color=style.CYCLE, lw=1.2)
        names = [legible(label, 20) for label in self._push_labels]
        ax.set_yticks(range(len(names)), names, fontsize=style.SMALL)
        for tick, name in zip(ax.get_yticklabels(), names, strict=True):
            tick.set(**setting(name))
        ax.set(xlim=(-1.7, 1.7), ylim=(len(names) - 0.4, -0.6), xticks=[])
        ax.tick_params(length=0)
        ax.spines[:].set_visible(False)
        where = "at any phase" if self._at_any_phase else "off the cycle's point"
        ax.set_title(f"pushes {where}", fontsize=style.SMALL)


def basin_figure(
    problem: Problem,
    basin: Basin,
    axes: Sequence[str] | None,
    at: Mapping[str, float] | None,
    size: Size = None,
) -> Figure:
    system, picture, section = problem.system, BasinPicture(problem, basin, at), basin.section
    planes = picture.planes(axes)
    columns = len(planes) + 1 if len(planes) < 3 else 2 if len(planes) == 3 else 4
    rows, columns = style.grid_for(len(planes) + 1, columns, size)
    figure = style.new_figure(rows, columns, size)
    with np.errstate(all="ignore"):
        for index, plane in enumerate(planes):
            picture.draw_slice(figure.add_subplot(rows, columns, index + 1), plane)
    picture.draw_pushes(figure.add_subplot(rows, columns, len(planes) + 1))
    where = assignments({system.modes[section.mode].states[section.axis]: section.value})
    assert system.section is not None
    caption = (
        "proved" if system.section.at_any_phase and not planes else f"proved on the section {where}"
    )
    if system.ranges:
        caption += f", for every {' and '.join(each.name for each in system.ranges)} in its range"
    return style.finish(figure, system.name, caption, size)


def draw_basin(
    problem: Problem,
    basin: Basin,
    ax: Axes | None,
    axes: Sequence[str] | None = None,
    at: Mapping[str, float] | None = None,
    size: Size = None,
) -> Axes:
    """One slice, or without cells the pushes."""
    picture = BasinPicture(problem, basin, at)
    planes, ax = picture.planes(axes), style.panel_for(ax, size)
    if not planes:
        picture.draw_pushes(ax)
        return ax
    with np.errstate(all="ignore"):
        picture.draw_slice(ax, planes[0])
    legends.below_panel(ax)
    return ax

"""Legends. Each stands below its panels, so that none covers data."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.transforms import ScaledTranslation

from gridcert.report.drawing.lettering import legible, setting

_LOOK: dict[str, Any] = {"frameon": False, "columnspacing": 1.2, "handlelength": 1.8}
_NARROW = 3.5  # inches, below which the letters are smaller
_MOST_COLUMNS, _LEAST_MARKER = 4, 3.5
_LEAST_HEIGHT = 0.5  # the share of a panel that it keeps, however long its legend
_EDGE = 3  # pixels


def _entries(panels: Iterable[Axes]) -> dict[str, Any]:
    """One for each label that the panels use."""
    entries: dict[str, Any] = {}
    for ax in panels:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            if isinstance(handle, PathPatch):
                colours = {"fc": handle.get_facecolor(), "ec": handle.get_edgecolor()}
                handle = PathPatch(handle.get_path(), lw=0.8, **colours)
            entries.setdefault(legible(getattr(handle, "tex_label", label), 48, 2), handle)
    return entries


def add_swatch(ax: Axes, label: str, colour: str) -> None:
    """An entry in the legend for an area that Matplotlib would not list."""
    nothing = Path(np.full((1, 2), np.nan))
    ax.add_artist(PathPatch(nothing, fc=colour, ec=colour, label=label, in_layout=False))


def name_in_legend(artist: Any, label: str) -> None:
    """Matplotlib would make plain text of TeX, and hide a name that starts with "_"."""
    artist.set_label(" ")
    artist.tex_label = label


def _fitted(
    make: Callable[..., Legend], entries: dict[str, Any], width: float, dpi: float
) -> Legend:
    """With the fewest rows that fit this many pixels."""
    look = _LOOK | {"fontsize": 7 if width < _NARROW * dpi else 8}
    for columns in range(min(len(entries), _MOST_COLUMNS), 0, -1):
        legend = make(list(entries.values()), [" "] * len(entries), ncols=columns, **look)
        for text, label in zip(legend.get_texts(), entries, strict=True):
            text.set(text=label, **setting(label))
        for handle in legend.legend_handles:
            if isinstance(handle, Line2D):
                handle.set_markersize(max(handle.get_markersize(), _LEAST_MARKER))
        if columns == 1 or legend.get_window_extent().width <= width:
            break
        legend.remove()
    return legend


def below_figure(figure: Figure) -> None:
    def make(*parts: Any, **look: Any) -> Legend:
        return figure.legend(*parts, loc="outside lower center", **look)

    if entries := _entries(figure.axes):
        _fitted(make, entries, 0.98 * figure.bbox.width, figure.dpi)


def below_panel(ax: Axes) -> None:
    """Where no layout engine makes room for it, the panel gives some up, as to a colour bar."""
    if not (entries := _entries([ax])):
        return
    figure = ax.figure.figure
    earlier = ax.get_legend()
    floor = getattr(earlier, "floor", None)
    labelled = ax.xaxis.get_tightbbox()
    bottom = labelled.y0 if labelled else ax.bbox.y0
    drop = ScaledTranslation(0, (bottom - ax.bbox.y0) / figure.dpi, figure.dpi_scale_trans)

    def make(*parts: Any, **look: Any) -> Legend:
        place: dict[str, Any] = {"bbox_to_anchor": (0.5, 0), "bbox_transform": ax.transAxes + drop}
        return ax.legend(*parts, loc="upper center", borderaxespad=0.1, **place, **look)

    legend = _fitted(make, entries, 1.1 * ax.bbox.width, figure.dpi)
    if figure.get_layout_engine() is None:
        floor = max(bottom, _EDGE) if floor is None else floor
        short = (floor - legend.get_window_extent().y0) / ax.bbox.height
        box = ax.get_position()
        lift = box.height * min(max(short, 0), 1 - _LEAST_HEIGHT)
        ax.set_position((box.x0, box.y0 + lift, box.width, box.height - lift))
        ax.set_in_layout(True)  # for a later `tight_layout`
        vars(legend)["floor"] = floor

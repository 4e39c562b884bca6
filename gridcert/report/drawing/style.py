"""The look of every figure. Colours are Okabe and Ito's, and differ in lightness too."""

from __future__ import annotations

import io
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import font_manager, rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from gridcert.support.arrays import Array

CYCLE, GUARD, LANDING, FLOW, FAINT = "#D55E00", "#000000", "#0072B2", "#7FA6C4", "#777777"
# A fill and an edge for each mode. Green is kept for what is proved.
PROVED_TINTS = (("#BFE8D9", "#007A59"), ("#E3F3C8", "#5C7F1E"), ("#8FD3C4", "#005B4D"))
UNPROVED_TINTS = (("#FBE9BC", "#A87400"), ("#E6E2DA", "#6B655A"), ("#F3D08A", "#7A5400"))
FORMATS = ("png", "pdf")
SMALL, NORMAL = 8, 10  # font sizes
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
_WITHOUT_DATE = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


def legible(text: str, width: int = 36, lines: int = 1) -> str:
    """Text that fits, with an escape for each character that the font cannot draw."""
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    shown = "".join(
        char if char.isprintable() and font.get_char_index(ord(char)) else ascii(char)[1:-1]
        for char in text[: 2 * width * lines]
    )
    rows = textwrap.wrap(shown.replace(" = ", "\0=\0"), width)  # never between name and value
    return "\n".join(rows[:lines]).replace("\0", " ") + "..." * (len(rows) > lines)


def assignments(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in values.items())


def label_axes(ax: Axes, horizontal: str, vertical: str, title: str = "") -> None:
    ax.set_xlabel(legible(horizontal, 48), fontsize=NORMAL, **LITERAL)
    ax.set_ylabel(legible(vertical, lines=2), fontsize=NORMAL, **LITERAL)
    ax.set_title(legible(title, 44, lines=3), fontsize=SMALL + 1, **LITERAL)
    ax.tick_params(labelsize=SMALL)
    ax.locator_params(nbins=5)
    ax.ticklabel_format(useOffset=False, scilimits=(-4, 5))
    for axis in (ax.xaxis, ax.yaxis):
        axis.get_offset_text().set_fontsize(SMALL)


def note(ax: Axes, text: str) -> None:
    """Says why a panel is empty."""
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", fontsize=SMALL + 1)


def frame(ax: Axes, points: Array, margin: float = 0.08) -> Array:
    """Sets the limits around (N, 2) points, and returns them as (2, 2): low, then high."""
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points):
        points = np.zeros((1, 2))
    low, high = points.min(axis=0), points.max(axis=0)
    size = np.maximum(np.abs(low), np.abs(high))
    flat = high - low <= 1e-10 * size + 1e-100
    room = margin * np.where(flat, np.where(size > 1e-100, size, 1.0), high - low)
    limits = np.array([low - room, high + room])
    ax.set(xlim=limits[:, 0], ylim=limits[:, 1])
    return limits


def fill_union(
    ax: Axes, paths: Sequence[Path], tint: tuple[str, str], width: float, layer: float, **names: Any
) -> None:
    """Fills overlapping shapes as one: the fill hides every edge but the outermost."""
    if paths:
        union, (fill, edge) = Path.make_compound_path(*paths), tint
        line: dict[str, Any] = {"joinstyle": "round", "capstyle": "round", "in_layout": False}
        ax.add_artist(PathPatch(union, fc="none", ec=edge, lw=2 * width, zorder=layer, **line))
        ax.add_artist(PathPatch(union, fc=fill, ec=edge, lw=0, zorder=layer, **line, **names))


def add_legend(owner: Axes | Figure, panels: Iterable[Axes], **placing: Any) -> None:
    """One entry for each label that the panels use."""
    entries: dict[str, Any] = {}
    for ax in panels:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            if isinstance(handle, PathPatch):
                colours = {"fc": handle.get_facecolor(), "ec": handle.get_edgecolor()}
                handle = PathPatch(handle.get_path(), lw=0.8, **colours)
            entries.setdefault(legible(label, 64), handle)
    if entries:
        legend = owner.legend(list(entries.values()), list(entries), fontsize=SMALL, **placing)
        for text in legend.get_texts():
            text.set(**LITERAL)


def new_figure(rows: int, columns: int) -> Figure:
    """Sized for a grid of panels, with a title above and a legend below."""
    size = (5.2, 4.3) if rows * columns == 1 else (max(5.2, 3.6 * columns), 2.9 * rows + 1)
    return Figure(figsize=size, layout="constrained")


def finish(figure: Figure, name: str, subtitle: str) -> Figure:
    width = figure.get_figwidth()
    title = "\n".join(legible(each, int(11 * width), lines=2) for each in (name, subtitle))
    figure.suptitle(title.strip(), fontsize=NORMAL, **LITERAL)
    columns = 2 if width < 7 else 3 if width < 10 else 4
    add_legend(figure, figure.axes, loc="outside lower center", ncols=columns, frameon=False)
    return figure


def own_axes() -> Axes:
    """A panel that notebooks and `pyplot.show` know about."""
    from matplotlib import pyplot

    return pyplot.figure(figsize=(5.6, 4.2), layout="constrained").add_subplot()


def rendered(figure: Figure, name: str, formats: Sequence[str] = FORMATS) -> dict[str, bytes]:
    files = {}
    for kind in formats:
        buffer = io.BytesIO()
        with rc_context({"pdf.fonttype": 42}):  # journals refuse the default, Type 3
            figure.savefig(buffer, format=kind, dpi=200, metadata=_WITHOUT_DATE.get(kind))
        files[f"{name}.{kind}"] = buffer.getvalue()
        figure.set_layout_engine(None)  # laying out takes longer than drawing: do it once
    return files

"""Each required quantity along the simulated cycle, against its limits."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridcert.algebra.floats.function import Function
from gridcert.algebra.system import Requirement
from gridcert.model.mistakes import suggestion
from gridcert.report.drawing import legends, style
from gridcert.report.drawing.lettering import Labels, assignments, label_of, time_label
from gridcert.report.sizes import Size
from gridcert.simulation.course import smooth_times
from gridcert.simulation.cycle import Cycle
from gridcert.support.arrays import Array
from gridcert.support.errors import InputError

_MOST_PANELS = 12
_LIMIT = "#000000"


def quantities(cycle: Cycle) -> list[str]:
    return list(dict.fromkeys(each.requirement.name for each in cycle.margins))


def _values(cycle: Cycle, mode: int, requirement: Requirement, states: Array) -> Array:
    """(2, N): the quantity, and its limit."""
    sides = requirement.quantity, requirement.limit
    return Function(sides, cycle.system.modes[mode].variables)(states).T


@np.errstate(all="ignore")
def _draw(ax: Axes, cycle: Cycle, name: str, labels: Labels) -> None:
    begin = 0.0
    for arc in cycle.arcs:
        times = smooth_times(arc)
        for each in (e for e in cycle.system.modes[arc.mode].require if e.name == name):
            quantity, limit = _values(cycle, arc.mode, each, arc.at(times))
            ax.plot(begin + times, quantity, color=style.CYCLE, lw=1.4, label="on the cycle")
            ax.plot(begin + times, limit, "--", color=_LIMIT, lw=1, label="its limit", gid="limit")
        begin += arc.duration
        for each in arc.event.transition.require if arc.event else ():
            if each.name == name:
                quantity, limit = _values(cycle, arc.mode, each, arc.states[-1:])
                ax.plot(begin, quantity, "D", color=style.CYCLE, ms=4, label="at the jump")
                ax.plot(
                    begin, limit, "_", color=_LIMIT, ms=14, label="its limit there", gid="limit"
                )
        if arc.ends_in_typed_jump:
            ax.axvline(begin, color="0.85", lw=0.8, zorder=0)
    own = (each for each in cycle.margins if each.requirement.name == name)
    least = min(own, key=lambda each: (each.is_met, each.margin))
    ends = _values(cycle, least.mode, least.requirement, least.state[None])[:, 0]
    look: dict[str, Any] = {"color": style.LANDING, "lw": 1, "label": "least margin"}
    ax.plot([least.time] * 2, ends, **look)
    ax.set_xlim(-0.03 * begin, 1.03 * begin)
    title = f"least margin {least.margin:.3g}".replace("-", "\N{MINUS SIGN}")
    style.label_axes(ax, time_label(labels), label_of(labels, name), title)
    style.round_ticks(ax)


def requirement_figure(cycle: Cycle, labels: Labels, size: Size = None) -> Figure:
    names = quantities(cycle)[:_MOST_PANELS]
    rows, columns = style.grid_for(
        len(names), len(names) if len(names) < 4 else 2 + (len(names) > 4), size
    )
    figure = style.new_figure(rows, columns, size)
    for index, name in enumerate(names):
        _draw(figure.add_subplot(rows, columns, index + 1), cycle, name, labels)
    where = f" at {assignments(cycle.parameters)}" if cycle.parameters else ""
    return style.finish(
        figure, cycle.system.name, f"requirements along the simulated cycle{where}", size
    )


def draw_requirement(
    cycle: Cycle | None,
    labels: Labels,
    ax: Axes | None,
    quantity: str | None = None,
    size: Size = None,
) -> Axes:
    """One quantity: by default, the first."""
    if cycle is None or not (names := quantities(cycle)):
        raise InputError("there is nothing to plot: no cycle with requirements was simulated.")
    if quantity not in (None, *names):
        raise InputError(
            f"quantity: no requirement is about {quantity!r}. {suggestion(str(quantity), names)}"
        )
    ax = style.panel_for(ax, size)
    _draw(ax, cycle, quantity or names[0], labels)
    legends.below_panel(ax)
    return ax

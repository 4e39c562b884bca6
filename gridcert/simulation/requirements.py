"""By how much a simulated cycle meets each requirement, and where that margin is least."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from gridcert.algebra.floats.function import Function
from gridcert.algebra.system import HybridSystem, Requirement
from gridcert.simulation.breaches import verdict_of
from gridcert.simulation.trajectory import Arc
from gridcert.support.arrays import Array

_LOOKS_IN_ARC = 4000  # a requirement may dip where the flow itself is plain
_DIPS, _ZOOMS, _LOOKS_IN_ZOOM = 8, 6, 17


class LeastMargin(NamedTuple):
    """Of one requirement along a cycle. It is NaN if the requirement is undefined somewhere."""

    requirement: Requirement
    margin: float
    is_met: bool
    mode: int
    jump: int | None  # the typed jump that the requirement belongs to
    time: float  # since the cycle's first state
    state: Array

    def describe(self, system: HybridSystem) -> dict[str, Any]:
        mode = system.modes[self.mode]
        return {
            "inequality": self.requirement.text,
            "margin": self.margin if np.isfinite(self.margin) else None,
            "met": self.is_met,
            "mode": mode.name,
            "jump": self.jump,
            "time": self.time,
            "point": dict(zip(mode.states, self.state.tolist(), strict=True)),
        }


def _lowest(margin: Function, arc: Arc) -> float:
    """The time of the least value on an arc. The deepest dips of a fine scan are each refined."""

    def at(times: Array) -> Array:
        values = margin(arc.at(times.ravel())).reshape(times.shape)
        return np.where(np.isnan(values), -np.inf, values)

    times = np.union1d(arc.finer_times(4), np.linspace(0, arc.duration, _LOOKS_IN_ARC))
    values = np.pad(at(times), 1, constant_values=np.inf)
    dips = np.flatnonzero((values[1:-1] <= values[:-2]) & (values[1:-1] <= values[2:]))
    best = times[dips[np.argsort(values[dips + 1], kind="stable")[:_DIPS]]]
    reach = arc.duration / (_LOOKS_IN_ARC - 1) * np.linspace(-1, 1, _LOOKS_IN_ZOOM)
    for _ in range(_ZOOMS):
        near = (best[:, None] + reach).clip(0, arc.duration)
        best, reach = near[np.arange(len(best)), at(near).argmin(axis=1)], reach / 8
    return float(best[at(best).argmin()])


def _on_arc(system: HybridSystem, arc: Arc, begin: float) -> Iterator[LeastMargin]:
    mode, at_jump = system.modes[arc.mode], arc.event.transition.require if arc.event else ()
    for index, each in enumerate((*mode.require, *at_jump)):
        margin, is_own = Function(each.margin, mode.variables), index < len(mode.require)
        time = _lowest(margin, arc) if is_own else arc.duration
        state = arc.at(np.array([time]))[0] if time < arc.duration else arc.states[-1]
        is_met = bool(Function(verdict_of(each), mode.variables).at(state) > 0)
        place = arc.mode, None if is_own else arc.typed_jump, begin + time, state
        yield LeastMargin(each, float(margin.at(state)), is_met, *place)


@np.errstate(all="ignore")
def least_margins(system: HybridSystem, arcs: Sequence[Arc]) -> list[LeastMargin]:
    """One for each requirement that the arcs meet. A requirement of several modes counts once."""
    least: dict[tuple[str, int | None], LeastMargin] = {}
    begins = np.cumsum([0, *(arc.duration for arc in arcs)]).tolist()
    for arc, begin in zip(arcs, begins, strict=False):
        for each in _on_arc(system, arc, begin):
            key = each.requirement.text, each.jump
            least[key] = min(least.get(key, each), each, key=lambda e: (e.is_met, e.margin))
    return list(least.values())

"""Where the cycle passes the section that the user gave, or a good one."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from gridcert.algebra.constants import enclose_constant
from gridcert.algebra.floats.function import Function, to_float
from gridcert.algebra.identities import is_zero
from gridcert.algebra.system import Phase, TypedSection
from gridcert.proof.basin.claims import Section
from gridcert.proof.flow.steering.pace import Hints
from gridcert.simulation.cycle import Cycle, given_start
from gridcert.simulation.events import Flow
from gridcert.simulation.scales import scales_of
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget
from gridcert.support.errors import InputError


class _Pass(NamedTuple):
    time: float  # since the cycle's beginning
    section: Section


# The cycle is looked at so often within each of the integrator's steps, and along a whole arc.
_LOOKS_IN_STEP, _LOOKS_IN_ARC = 8, 401
# The cycle only touches a value that it passes by less than this share of the state's scale.
_TOUCHING = 1e-3
# A reset that lands within this share of the scale from the section lands on it.
_ON_SECTION = 1e-9
# The cycle's point keeps two digits below this share of each scale, and so prints in full.
_POINT_RESOLUTION = 1e-8
# A smooth cycle is joined this share of a period early, so that a start on the section passes it.
_JUST_BEFORE_START = 0.02
# The state of the home section should move steadily for this share of the arc after the jump.
_STEADY_FOR = 0.2
# A landing that varies by less than this share of its scale is no better.
_LEAST_SPREAD = 0.1


def _is_moved(mode: Phase, name: str) -> bool:
    push = mode.push(name)
    return push is not None and not all(map(is_zero, push.direction))


class SectionChooser:
    def __init__(self, cycle: Cycle, budget: Budget) -> None:
        self._cycle, self._system = cycle, cycle.system
        self._begins = np.cumsum([0, *(arc.duration for arc in cycle.arcs)])
        self._fields = [Function(mode.flow, mode.variables) for mode in cycle.system.modes]
        scales = scales_of([Flow(mode) for mode in cycle.system.modes], cycle.arcs)
        largest, self.scales = max(each.max() for each in scales.values()), []
        for index, mode in enumerate(cycle.system.modes):
            scale = scales.get(index, np.zeros(len(mode.states)))
            self.scales.append(np.where(scale > 0, scale, largest))

    def choose(self, typed: TypedSection) -> tuple[Section, Hints]:
        """Raises InputError if the cycle does not cross the typed section."""
        if typed.state is None or typed.value is None:
            passes, chosen = self._default()
        else:
            passes = self._typed(typed.mode, typed.state, enclose_constant(typed.value)[0])
            chosen = self._first(passes, typed)
        own = chosen.section
        if len(own.point) == 1:
            raise InputError(
                "region.find: a section of one state is a single point, with no room for pushes "
                'or cells. Use find = "largest" with bounds, or put the section in another mode.'
            )
        for name in typed.named_pushes:
            if not _is_moved(mode := self._system.modes[own.mode], name):
                raise InputError(
                    f"pushes.{name}: the section lies in mode {mode.name!r}, where this push moves "
                    "nothing, or reads a missing state. Put the section in another mode."
                )
        times = [
            p.time
            for p in passes
            if (p.section.mode, p.section.direction) == (own.mode, own.direction)
        ]
        stride = np.diff([*times, times[0] + self._cycle.period]).max()
        exponents = tuple(
            tuple(np.round(np.log2(s)).clip(-400, 400).astype(int).tolist()) for s in self.scales
        )
        scales = _POINT_RESOLUTION * self.scales[own.mode]
        point = [_rounded(x, scale) for x, scale in zip(own.point, scales, strict=True)]
        point[own.axis] = own.value
        return replace(own, point=tuple(point)), Hints(exponents, float(stride))

    def _can_hold_section(self, index: int) -> bool:
        mode = self._system.modes[index]
        return not mode.sliding and len(mode.states) > 1

    def _suits_pushes(self, index: int) -> bool:
        mode, typed = self._system.modes[index], self._system.section
        return self._can_hold_section(index) and all(
            _is_moved(mode, name) for name in (typed.named_pushes if typed else ())
        )

    def home(self, section: Section) -> Section:
        """The section to end each stride on: across where a jump lands, if the cycle has one.

        Half-way along an arc, slow and fast starts have drifted far apart, and the return map to
        there is much more curved. The state is the one whose landings differ the least in time.
        """
        best, home = 0.0, section
        for before, arc in zip(
            (self._cycle.arcs[-1], *self._cycle.arcs), self._cycle.arcs, strict=False
        ):
            if before.jump is None or not self._can_hold_section(arc.mode):
                continue
            times = np.linspace(0, _STEADY_FOR * arc.duration, _LOOKS_IN_STEP)
            speeds = self._fields[arc.mode](arc.at(times)) / self.scales[arc.mode]
            steady = (speeds * np.sign(speeds[0])).min(axis=0) * arc.duration
            # The share of its scale by which each state's landing moves, when all others do.
            assert before.event is not None
            end = before.states[-1]
            slopes = before.event.derivative(end, self._fields[before.mode].at(end))
            spread = np.abs(slopes) @ self.scales[before.mode] / self.scales[arc.mode]
            merit = np.nan_to_num(steady / (spread + _LEAST_SPREAD))
            if merit.max() > best:
                best, axis = merit.max(), int(merit.argmax())
                direction, point = 1 if speeds[0, axis] > 0 else -1, tuple(arc.states[0].tolist())
                home = Section(arc.mode, axis, direction, point, before.jump)
        return home

    def _passes(self, mode: int, axis: int, value: float) -> tuple[list[_Pass], str | None]:
        """The cycle's crossings of a section; and what else it does there, if anything."""
        passes, remark, scale = [], None, self.scales[mode][axis]
        for begin, arc in zip(self._begins, self._cycle.arcs, strict=False):
            if arc.mode != mode:
                continue
            if self._system.modes[mode].sliding:
                remark = "crosses it only while it slides along a switch"
                continue
            times = arc.finer_times(_LOOKS_IN_STEP)
            states = arc.at(times)
            levels, rates = (states[:, axis] - value) / scale, self._fields[mode](states)[:, axis]
            turns = np.flatnonzero(rates[:-1] * rates[1:] <= 0)
            touches = times[turns[np.abs(levels[turns]) < _TOUCHING]]
            levels[np.abs(levels) < _ON_SECTION] = 0
            if arc.jump is not None and levels[-1] == 0:
                remark = "meets it only at a jump, where a start could count as before it or after"
            for k in np.flatnonzero((levels[:-1] == 0) | (levels[:-1] * levels[1:] < 0)):
                time = times[k]
                if levels[k]:
                    time = brentq(
                        lambda t, arc=arc: arc.at(np.array([t]))[0, axis] - value,
                        time,
                        times[k + 1],
                    )
                between = [
                    (times > min(time, each)) & (times < max(time, each)) for each in touches
                ]
                if any((np.abs(levels[each]) < 2 * _TOUCHING).all() for each in between):
                    continue
                point = arc.at(np.array([time]))[0]
                point[axis] = value
                direction = 1 if self._fields[mode].at(point)[axis] > 0 else -1
                passes.append(
                    _Pass(begin + time, Section(mode, axis, direction, tuple(point.tolist())))
                )
            remark = "only touches it" if len(touches) else remark
        return passes, remark

    def _typed(self, own: str | None, state: str, value: float) -> list[_Pass]:
        modes, passes, remarks, spans = self._system.modes, list[_Pass](), list[str | None](), []
        for index in range(len(modes)) if own is None else self._system.named(own):
            if state in modes[index].states:
                axis = modes[index].states.index(state)
                found, remark = self._passes(index, axis, value)
                passes, remarks = passes + found, [*remarks, remark]
                spans += self._cycle.points(index)[:, axis].tolist()
        if passes:
            return sorted(passes, key=lambda each: each.time)
        remark = next(filter(None, remarks), "never crosses it")
        span = (
            f"On it, {state} runs from about {min(spans):.3g} to {max(spans):.3g}"
            if spans
            else "It never enters that mode"
        )
        raise InputError(
            f"region.section: at {state} = {value:.6g}, the cycle {remark}. {span}. "
            "Choose a value that it passes through, or leave the section out."
        )

    def _first(self, passes: list[_Pass], typed: TypedSection) -> _Pass:
        """From where the start joins the cycle. One within the window goes before any outside."""
        mode, start = given_start(self._system) or (0, np.zeros(0))
        nearest, origin = math.inf, 0.0
        for begin, arc in zip(self._begins, self._cycle.arcs, strict=False):
            if arc.mode == mode:
                times = arc.finer_times(_LOOKS_IN_STEP)
                distances = np.abs((arc.at(times) - start) / self.scales[mode]).sum(axis=1)
                if distances.min() < nearest:
                    early = times[distances.argmin()] - _JUST_BEFORE_START * arc.duration
                    nearest, origin = distances.min(), begin + (early if arc.jump is None else 0)

        def is_outside(section: Section) -> bool:
            ends = zip(section.point, typed.window[section.mode], strict=True)
            return any(
                k != section.axis and each and not to_float(each[0]) <= x <= to_float(each[1])
                for k, (x, each) in enumerate(ends)
            )

        return min(
            passes, key=lambda p: (is_outside(p.section), (p.time - origin) % self._cycle.period)
        )

    def _default(self) -> tuple[list[_Pass], _Pass]:
        """Mid-way along the longest arc, across the state that moves most steadily there."""
        index, arc = max(
            enumerate(self._cycle.arcs),
            key=lambda each: each[1].duration * self._suits_pushes(each[1].mode),
        )
        times = np.linspace(0, arc.duration, _LOOKS_IN_ARC)
        states, scale = arc.at(times), self.scales[arc.mode]
        speeds, middle = self._fields[arc.mode](states) / scale, len(times) // 2
        if arc.jump is None:  # a smooth cycle has no middle, so each state offers that of its range
            values = (states.min(axis=0) + states.max(axis=0)) / 2
            above = states > values
            crossings = (above[1:] != above[:-1]).sum(axis=0)
            merit = np.where(
                crossings > 0, np.ptp(states, axis=0) / scale / np.maximum(crossings, 1), -1
            )
            merit = merit.round(2)  # so that ties go to the first state
        else:
            values, steadiest = states[middle], (speeds * np.sign(speeds[middle])).min(axis=0)
            merit = np.where(steadiest > 0, 1 + steadiest, -1 / (np.abs(speeds[middle]) + 1e-300))
        if self._system.period:  # a section at one time is the usual stroboscopic one
            merit[-1] = np.inf
        for axis in self._by_merit(merit, arc.mode):
            for value in (_rounded(values[axis], np.ptp(states[:, axis])), float(values[axis])):
                passes, _ = self._passes(arc.mode, axis, value)
                if passes:
                    wanted = self._begins[index] + times[middle]
                    if arc.jump is None:
                        return passes, max(passes, key=lambda each: each.section.direction)
                    return passes, min(passes, key=lambda each: abs(each.time - wanted))
        raise InputError("region.section: the cycle crosses none that was tried. Give one.")

    def _by_merit(self, merit: Array, mode: int) -> list[int]:
        """A state that the user gave no bounds for goes first."""
        assert self._system.section is not None
        window = self._system.section.window[mode]
        return sorted(range(len(merit)), key=lambda k: (window[k] is not None, -merit[k]))


def _rounded(value: float, extent: float) -> float:
    """To a decimal that is easy to quote."""
    if not extent > 0:
        return float(value)
    return round(float(value), 2 - math.ceil(math.log10(extent))) + 0.0

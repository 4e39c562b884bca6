"""The time along an arc, as a spline in s. Equal steps in s turn the motion by equal angles."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from gridcert.algebra.bsplines import ORDER
from gridcert.algebra.expression import Expr, build, walk
from gridcert.algebra.floats.function import Function
from gridcert.search.tube.splines import values_at
from gridcert.search.tube.stretch import NotSmooth, Stretch
from gridcert.support.arrays import Array

MOST_PIECES = 2048
_STIFF = 200  # e-folds of the fastest rate in an arc. With more, a mere decay is not followed
_GRADING = 0.4  # e-folds by which the pace may change in one radian
# A tube's rim jumps earlier or later than its centre, so a segment overhangs each end of its arc:
# by so many radians, and at most by this share of the arc.
_OVERHANG, _MOST_OVERHANG = 0.3, 0.08
_NEAREST_POLE = 1e-9  # a pole within this share of the arc's time counts as on the cycle


class Rates(NamedTuple):
    """In radians, or e-folds, for each unit of time."""

    motion: Array  # of the cycle itself
    fastest: Array  # of a disturbance
    lasting: Array  # the same, without the decays


def rates_along(stretch: Stretch, states: Array) -> Rates:
    scales = stretch.scales_at(states)
    A = stretch.flow.jacobian(states) * scales[:, None] / scales[:, :, None]
    if not (is_smooth := np.isfinite(A).all(axis=(1, 2))).all():
        raise NotSmooth(stretch.arc.mode, states[is_smooth.argmin()])
    values, velocity = np.linalg.eigvals(A), stretch.flow.field(states) / scales
    lasting = np.hypot(np.maximum(values.real, 0), values.imag).max(axis=1)
    return Rates(np.linalg.norm(velocity, axis=1), np.abs(values).max(axis=1), lasting)


def _must_not_vanish(stretch: Stretch) -> Iterator[Expr]:
    system, mode = stretch.simulator.system, stretch.arc.mode
    guards = [jump.guard for jump in system.jumps if jump.source == mode]
    for each in walk([*system.modes[mode].flow, *guards], into_constants=False):
        if each.op in ("div", "sqrt", "log", "tan") and not each.args[-1].constant:
            yield build("cos", each.args[0]) if each.op == "tan" else each.args[-1]


def _approach(values: Function, stretch: Stretch, states: Array, steps: Array) -> Array:
    """(N,): one over the least time in which a value would reach zero, or came from there."""
    nudge = 1e-6 * steps[:, None] * stretch.flow.field(states)
    now, later = values(states), values(states + nudge)
    return np.asarray(np.abs(later / now - 1).max(axis=1, initial=0) / (1e-6 * steps))


def _leaving_limits(stretch: Stretch, first: Array, step: Array) -> float:
    """One over the least time in which the overhang, running backwards, breaks a requirement."""
    mode, nudge = stretch.simulator.system.modes[stretch.arc.mode], 1e-6 * step
    margins = Function([each.margin for each in mode.require], mode.variables)
    gains = margins(first + nudge * stretch.flow.field(first)) / margins(first) - 1
    return float(np.nan_to_num(gains, posinf=0).max(initial=0) / nudge[0])


def _pace(stretch: Stretch, times: Array) -> tuple[Array, bool]:
    """Radians in a unit of time; and whether the arc is stiff."""
    arc, states = stretch.arc, stretch.arc.at(times)
    states[[0, -1]] = arc.states[[0, -1]]
    motion, fastest, lasting = rates_along(stretch, states)
    steps = np.interp(times, marks := np.unique(arc.times), np.gradient(marks))
    if is_stiff := bool(np.trapezoid(fastest, times) > _STIFF):
        # The simulator's steps follow just those decays that the cycle itself takes part in.
        pace = np.hypot(np.hypot(motion, lasting), 0.3 / steps)
        pace[[0, -1]] = np.maximum(pace, fastest)[[0, -1]]  # the overhang runs backwards too
    else:
        scales, flow = stretch.scales_at(states), stretch.flow
        bending = np.einsum("kij,kj->ki", flow.jacobian(states), flow.field(states)) / scales
        pace = np.linalg.norm([motion, fastest, np.linalg.norm(bending, axis=1) / motion], axis=0)
    # Time slows towards a pole, and towards the end of a `when`, so that the tube stays short.
    variables = stretch.simulator.system.modes[arc.mode].variables
    poles = _approach(Function(list(_must_not_vanish(stretch)), variables), stretch, states, steps)
    if not (is_clear := poles[[0, -1]] * arc.duration < 1 / _NEAREST_POLE).all():
        raise NotSmooth(arc.mode, states[[0, -1]][is_clear.argmin()])
    pace = np.fmax(np.maximum(pace, 1 / arc.duration), np.minimum(poles, 10 * pace + 10 / steps))
    pace[[0, -1]] = np.maximum(pace, poles)[[0, -1]]
    pace[-1] = max(pace[-1], _approach(stretch.event.when, stretch, states[-1:], steps[-1:])[0])
    pace[0] = max(pace[0], _leaving_limits(stretch, states[:1], steps[:1]))
    if not np.isfinite(pace).all():
        raise np.linalg.LinAlgError("the motion along the cycle is not finite")
    return pace, is_stiff


class Clock:
    """The arc runs from s = `entry` to s = `-entry`."""

    def __init__(self, stretch: Stretch) -> None:
        arc = stretch.arc
        times = np.unique(arc.finer_times(max(2, 100 // len(arc.times))))
        pace, self.is_stiff = _pace(stretch, times)
        radian, ramp = 1 / pace, _GRADING * times
        radian = np.minimum(
            np.minimum.accumulate(radian - ramp) + ramp,
            np.minimum.accumulate((radian + ramp)[::-1])[::-1] - ramp,
        )
        # Between two times, the time of one radian is linear. So the time is exponential in them.
        means = radian[:-1] * exprel(np.diff(np.log(radian)))
        turned = np.append(0, np.cumsum(np.diff(times) / means))
        self.radians = float(turned[-1])
        self.pieces = min(2 ** math.ceil(math.log2(max(16, 2 * self.radians))), MOST_PIECES)
        nodes = 4 * self.pieces
        overhang = max(1, round(nodes * min(_OVERHANG / self.radians, _MOST_OVERHANG)))
        self.entry = 2 * overhang / nodes - 1
        self.radians_in_s = self.radians / (-2 * self.entry)

        pieces = self.pieces // 2
        places = (np.arange(-1, pieces + ORDER + 1) - ORDER // 2) * 2 / pieces - 1
        wanted = (places - self.entry) * self.radians_in_s
        within = wanted.clip(0, self.radians)
        step = np.searchsorted(turned, within, "right").clip(1, len(times) - 1) - 1
        into, slope = within - turned[step], (np.diff(radian) / np.diff(times))[step]
        marks = times[step] + radian[step] * into * exprel(slope * into)
        marks += (wanted - within) * np.where(wanted < 0, radian[0], radian[-1])
        controls = np.convolve(marks / arc.duration, [0.25, 0.5, 0.25], "valid")
        # Smoothing has moved both ends. To stretch the whole clock would misplace a brief spike.
        ends = np.array([self.entry, -self.entry])
        bumps = np.exp(-(((places[1:-1, None] - ends) * pieces / 6) ** 2))
        missing = [0, 1] - values_at(ends, controls)
        self._controls = controls + bumps @ np.linalg.solve(values_at(ends, bumps), missing)

    def shares(self, s: Array, derivative: int = 0) -> Array:
        """The time at each s, as a share of the arc's duration."""
        return values_at(s, self._controls, derivative)

"""Where along an arc the nodes of a thin tube lie: closer where the motion changes, but not for a
decay that is merely fast."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d
from scipy.special import exprel, ndtr

from gridcert.search.tube.beyond_ends import time_until_silent
from gridcert.search.tube.centre_curve import smoothed
from gridcert.search.tube.reach import LandsOnGuard, NotSmooth
from gridcert.search.tuning import thin as tuning
from gridcert.simulation.events import Flow
from gridcert.simulation.trajectory import Arc
from gridcert.support.arrays import Array


class Nodes(NamedTuple):
    """They are evenly spaced in s. The arc runs from node `entry` to node `exit`."""

    pieces: int
    entry: int
    shares: Array  # of the arc's time
    lengths: Array  # in proportion to which the tube may be wide, in scaled states
    radians: float  # in a unit of s

    @property
    def s(self) -> Array:
        return np.linspace(-1, 1, len(self.shares))

    @property
    def exit(self) -> int:
        return len(self.shares) - 1 - self.entry


class Pace:
    """Radians in a unit of time, along one arc."""

    def __init__(self, arc: Arc, flow: Flow, scale: Array) -> None:
        if not arc.duration:
            raise LandsOnGuard(arc.mode, arc.states[0])
        parts = math.ceil(tuning.FEWEST_LOOKS / len(arc.times))
        self._times = times = np.unique(arc.finer_times(parts))
        states = arc.at(times)
        A, f = flow.jacobian(states) * scale / scale[:, None], flow.field(states) / scale
        if not (smooth := np.isfinite(A).all(axis=(1, 2))).all():
            raise NotSmooth(arc.mode, states[smooth.argmin()])
        speed, values = np.linalg.norm(f, axis=1), np.linalg.eigvals(A)
        fastest = np.abs(values).max(axis=1)
        self.e_folds = float(np.trapezoid(fastest, times))  # of the fastest rate
        turning = np.linalg.norm((A @ f[..., None])[..., 0], axis=1) / speed
        rates = np.hypot(np.maximum(values.real, 0), values.imag).max(axis=1)
        if self.e_folds > tuning.STIFF_E_FOLDS:
            change = np.abs(np.gradient(fastest, times))
            rates = np.hypot(rates, change / np.sqrt(fastest**2 + change + tuning.TINY))
        else:
            rates = fastest
        pace = np.maximum(np.sqrt(rates**2 + turning**2 + speed**2), 1 / arc.duration)
        if not np.isfinite(pace).all():
            raise np.linalg.LinAlgError("the motion along the cycle is not finite")
        self._lengths = speed / pace  # over which the motion is about straight
        # Beyond its ends the arc is followed explicitly, and backwards too.
        pace[[0, -1]] = np.maximum(pace, fastest)[[0, -1]]
        self._radian = _graded(times, 1 / pace)
        self._turned = np.append(0, np.cumsum(np.diff(times) / _logarithmic_means(self._radian)))
        self.radians, room = float(self._turned[-1]), time_until_silent(arc, flow) / 2
        self._overhang = min(tuning.overhang(len(scale)), room / self._radian[-1])

    def _marks(self) -> tuple[Array, Array]:
        """Times that are equally many radians apart, also beyond the ends; and the gaps there."""
        count = math.ceil(self.radians * tuning.MARKS_IN_RADIAN)
        turned = np.linspace(0, self.radians, count + 1)
        step = np.searchsorted(self._turned, turned, "right").clip(1, len(self._times) - 1) - 1
        # Within a step the time of one radian is linear, so the time is exponential in the radians.
        slope = (np.diff(self._radian) / np.diff(self._times))[step]
        into = turned - self._turned[step]
        marks = self._times[step] + self._radian[step] * into * exprel(slope * into)
        gaps = np.diff(marks)
        beyond = np.arange(1, tuning.MARKS_BEYOND + 1)
        marks = np.concatenate([-gaps[0] * beyond[::-1], marks, marks[-1] + gaps[-1] * beyond])
        return marks, np.gradient(marks)

    def nodes(self, refinement: int, lengths: tuple[Array, Array] | None = None) -> Nodes:
        """`lengths` has times and the lengths there, in place of those of the motion.

        s is a sum of smooth steps in time. Smoothing the pace itself would shift a brief spike.
        """
        (marks, gaps), duration = self._marks(), self._times[-1]
        widths = tuning.MARK_WIDTH * gaps

        def clock(times: Array) -> tuple[Array, Array]:
            z = (times[:, None] - marks) / widths
            return ndtr(z).sum(axis=1), np.exp(-(z**2) / 2) @ (1 / widths) / math.sqrt(2 * math.pi)

        wanted = max(tuning.FEWEST_PIECES, tuning.PIECES_IN_RADIAN * self.radians) * refinement
        pieces = min(2 ** math.ceil(math.log2(wanted)), tuning.MOST_PIECES)
        count = tuning.NODES_IN_PIECE * pieces
        entry = max(1, round(count * min(self._overhang / self.radians, tuning.MOST_OVERHANG)))
        first, last = clock(np.array([0, duration]))[0]
        ticks = first + (last - first) * (np.arange(count + 1) - entry) / (count - 2 * entry)
        times = np.interp(ticks, clock(marks)[0], marks)
        for _ in range(tuning.CLOCK_STEPS):
            values, slopes = clock(times)
            times = times - (values - ticks) / slopes
        times[[entry, count - entry]] = 0, duration
        s, coarse = np.linspace(-1, 1, count + 1), math.ceil(self.radians / tuning.LENGTH_RADIANS)
        places, values = lengths or (self._times, self._lengths)
        logs = minimum_filter1d(np.interp(times, places, np.log(values)), 1 + count // coarse)
        return Nodes(
            pieces,
            entry,
            times / duration,
            np.exp(smoothed(s, logs, coarse)),
            self.radians * count / (count - 2 * entry) / 2,
        )


def _graded(times: Array, radian: Array) -> Array:
    """The time of one radian, lowered until it changes only so fast."""
    ramp = tuning.GRADING * times
    forward = np.minimum.accumulate(radian - ramp) + ramp
    backward = np.minimum.accumulate((radian + ramp)[::-1])[::-1] - ramp
    return np.minimum(forward, backward)


def _logarithmic_means(values: Array) -> Array:
    return np.asarray(values[:-1] * exprel(np.diff(np.log(values))))

"""Simulated starts that converge: they choose the window and the frames, and weigh the cells."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from gridcert.algebra.floats.function import Function, to_float
from gridcert.algebra.floats.ranges import with_fixed_ranges
from gridcert.algebra.system import HybridSystem
from gridcert.certificates.on_section import (
    coordinates_in,
    frame_of,
    on_section,
    states_in,
    with_fractions,
)
from gridcert.measuring.returns import Returns
from gridcert.proof.basin.claims import Basin
from gridcert.proof.basin.frames import Frame
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget, OutOfTime


class Samples(NamedTuple):
    """Converging starts, each in the other states of its section, and then the ranges."""

    starts: Array  # spread about evenly over the part of the window that converges
    first: Array  # where they meet the home section
    before: Array  # each of their later strides, from here
    after: Array  # to here


# The frame leaves out this share of the points at each end, and is then so much wider.
_FRAME_TAIL, _FRAME_ROOM = 5e-4, 1.5
# A reset may flatten all samples, but not the cells' images. So no side is below this share of the
# longest.
_THINNEST_FRAME = 0.05


def frame_around(points: Array, scales: Array) -> Frame:
    """A box along the points' principal axes that holds nearly all of them, with some room."""
    scaled = points / scales
    axes = np.linalg.eigh(np.cov(scaled.T, bias=True).reshape(len(scales), len(scales)))[1]
    low, high = np.quantile(scaled @ axes, [_FRAME_TAIL, 1 - _FRAME_TAIL], axis=0)
    least = max(_THINNEST_FRAME * (high - low).max(), 1e-9)
    radii = np.maximum(high - low, least) / 2 * _FRAME_ROOM
    return frame_of(axes @ (low + high) / 2 * scales, scales[:, None] * axes * radii)


# A new start differs from a known one by between these shares of the difference of two others.
_SAMPLE_MOVES = 0.03, 0.7


def _moved(known: Array, count: int, rng: np.random.Generator) -> Array:
    """New starts near known ones, by differential evolution, which follows a thin basin too."""
    first, second, third = known[rng.integers(len(known), size=(3, count))]
    least, most = np.log(_SAMPLE_MOVES)
    return np.asarray(first + np.exp(rng.uniform(least, most, (count, 1))) * (second - third))


def _outwards(value: float, width: float, rounding: np.ufunc) -> float:
    digits = 2 - math.ceil(math.log10(width))
    return round(float(rounding(value * 10.0**digits)) / 10.0**digits, digits) + 0.0


# A window that the search chooses reaches at most so many scales from the cycle's point.
_WINDOW_REACH = 1.5
# So many starts feel for the basin's extent, in each of so many rounds.
_WINDOW_SAMPLES, _WINDOW_ROUNDS = 2000, 4
# The window may cut off this share of the converging starts at each end, and then gets a margin.
_WINDOW_TAIL, _WINDOW_MARGIN = 0.005, 0.05
# A round tries so many starts. The rounds end when more than that have converged.
_SAMPLES, _SAMPLE_ROUNDS = 16_000, 20
# If less of the window converges, every other round looks near the samples that were found.
_THIN_BASIN = 0.02


class Sampler:
    def __init__(self, system: HybridSystem, basin: Basin, returns: Returns) -> None:
        assert system.section is not None
        self._section = section = basin.section
        self._returns, self._rng = returns, np.random.default_rng(0)
        phase, self._ranges = with_fixed_ranges(system).modes[section.mode], len(system.ranges)
        self._rate = Function(phase.flow[section.axis] * section.direction, phase.variables)
        self._typed = [
            b for k, b in enumerate(system.section.window[section.mode]) if k != section.axis
        ]
        self._point = section.others(np.array(section.point))
        self._reach = _WINDOW_REACH * section.others(basin.hints.scales_of(section.mode))

    def _felt_out(self, low: Array, high: Array, budget: Budget) -> Array:
        """Converging starts within bounds: from all over them, and from near the cycle outwards."""
        count, rng, found = _WINDOW_SAMPLES, self._rng, self._point[None]
        lengths = np.geomspace(1e-3, 1, count)[:, None] * (high - low)
        tried = self._point + lengths * rng.uniform(-1, 1, lengths.shape)
        tried = np.vstack([tried, rng.uniform(low, high, lengths.shape)])
        for _ in range(_WINDOW_ROUNDS):
            tried = tried[((tried >= low) & (tried <= high)).all(axis=1)]
            tried = tried[self._rate(on_section(self._section, tried)) > 0]
            found = np.vstack([found, tried[self._returns.converge(self._section, tried, budget)]])
            # The outermost are the ones to go on from.
            spread = np.abs((found - self._point) / (high - low)).max(axis=1)
            tried = _moved(found[spread >= np.median(spread)], count, rng)
        return found

    def window(self, budget: Budget) -> tuple[Frame, Array]:
        """The typed bounds, with the basin's own extent for any that are missing; and starts."""
        ends = np.array([self._point - self._reach, self._point + self._reach])
        for axis, each in enumerate(self._typed):
            ends[:, axis] = list(map(to_float, each)) if each else ends[:, axis]
        found = self._felt_out(ends[0], ends[1], budget)
        for axis in (k for k, each in enumerate(self._typed) if each is None):
            low, high = np.quantile(found[:, axis], [_WINDOW_TAIL, 1 - _WINDOW_TAIL])
            width = max(high - low, 1e-6 * self._reach[axis])
            low, high = low - _WINDOW_MARGIN * width, high + _WINDOW_MARGIN * width
            ends[:, axis] = _outwards(low, width, np.floor), _outwards(high, width, np.ceil)
        return frame_of(ends.mean(axis=0), np.diag((ends[1] - ends[0]) / 2)), found

    def samples(self, window: Frame, known: Array, budget: Budget) -> Samples:
        """From all over the window. If few of those converge, more are sought near them."""
        section, home, count = self._section, self._returns.section, _SAMPLES
        point = home.others(self._returns.point)[None]
        own, size = with_fractions(self._point[None], np.zeros(self._ranges)), len(self._point)
        parts, even = [Samples(own, point, point, point)], known[:0]
        with suppress(OutOfTime):
            for index in range(_SAMPLE_ROUNDS):
                is_thin = index > 1 and len(even) < _THIN_BASIN * count * index
                tried = states_in(window, self._rng.uniform(-1, 1, (count, len(self._point))))
                if is_thin and index % 2:
                    tried = _moved(np.vstack([even, known[-len(even) - 100 :]]), count, self._rng)
                    tried = tried[(np.abs(coordinates_in(window, tried)) <= 1).all(axis=1)]
                allowed = budget if index else budget.endless()
                if self._ranges:  # a start must converge for all values, and is followed for one
                    tried = tried[self._returns.converge(section, tried, allowed)]
                    tried = np.hstack([tried, self._rng.uniform(-1, 1, (len(tried), self._ranges))])
                orbits = self._returns.orbits(section.mode, on_section(section, tried), allowed)
                parts.append(Samples(tried[orbits.strides > 0], *map(home.others, orbits[1:4])))
                even = (
                    even if is_thin and index % 2 else np.vstack([even, parts[-1].starts[:, :size]])
                )
                if sum(len(each.starts) for each in parts) > _SAMPLES:
                    break
        return Samples(*map(np.vstack, zip(*parts, strict=True)))

"""A basin's geometry in floating point, and the simulation that it is compared with."""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import cached_property

import numpy as np

from gridcert.algebra.floats.function import Function
from gridcert.algebra.system import HybridSystem
from gridcert.proof.basin.claims import Basin, Frame, Section
from gridcert.proof.flow.steering.pace import Hints
from gridcert.simulation.ensemble import FINE, ROUGH, Ensemble, Finish, Orbits
from gridcert.simulation.fates import fates
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget, available_cores

# Of the scales. The errors of a stride hide a core cell that is smaller than the first. A cycle
# within the second is the known one, since a weak attraction magnifies those errors.
_NEAR_CYCLE, _SAME_CYCLE = 1e-4, 1e-2
# A start must be in the core cell after so many strides, and as many more as the multiplier needs
# for so many e-folds. A weaker decay in a stride counts as the least.
_SPARE_STRIDES, _E_FOLDS_TO_CORE, _LEAST_DECAY = 30, 25.0, 0.01


def states_in(frame: Frame, coordinates: Array) -> Array:
    """(N, d) -> (N, d): the section's other states."""
    return np.asarray(frame.origin + coordinates @ np.array(frame.matrix).T)


def coordinates_in(frame: Frame, others: Array) -> Array:
    return np.asarray((others - frame.origin) @ np.linalg.inv(frame.matrix).T)


def frame_of(origin: Array, matrix: Array) -> Frame:
    return Frame(tuple(origin.tolist()), tuple(map(tuple, matrix.tolist())))


def on_section(section: Section, others: Array) -> Array:
    """(N, d) -> (N, n)."""
    return np.insert(others, section.axis, section.value, axis=-1)


def ensemble_to(
    system: HybridSystem,
    section: Section,
    hints: Hints,
    tolerance: float = ROUGH,
) -> Ensemble:
    scales = [hints.scales_of(mode) for mode in range(len(system.modes))]
    finish = Finish(
        section.mode, section.level(system), np.array(section.point), section.after_jump
    )
    return Ensemble(system, finish, scales, hints.stride, tolerance)


class Returns:
    """Simulated strides that end on a section, until they are near the cycle's point there.

    That is within the core cell if one is given, or else too near for the simulation to tell.
    """

    def __init__(
        self, system: HybridSystem, section: Section, hints: Hints, core: Frame | None = None
    ) -> None:
        self.section, self._core, self.point = section, core, np.array(section.point)
        self._near = _NEAR_CYCLE
        self.scales, self.ensemble = (
            hints.scales_of(section.mode),
            ensemble_to(system, section, hints),
        )

    def arriving_within(self, near: float) -> Returns:
        """The same, with a wider goal. It stays clear of the cycle's other passes."""
        apart = np.abs((self.cycle_points[1:] - self.point) / self.scales).max(axis=1)
        wider = copy.copy(self)
        wider._near = max(min(near, near * apart.min(initial=1)), self._near)
        return wider

    def _has_arrived(self, states: Array) -> Array:
        near = (np.abs(states - self.point) < self._near * self.scales).all(axis=1)
        if self._core:
            near |= (np.abs(coordinates_in(self._core, self.section.others(states))) <= 1).all(
                axis=1
            )
        return np.asarray(near)

    @cached_property
    def most_strides(self) -> int:
        """After which a start counts as not converging. It grows as the attraction weakens."""
        offsets = _NEAR_CYCLE * np.diag(self.section.others(self.scales))
        first = np.vstack(
            [self.point, on_section(self.section, self.section.others(self.point) + offsets)]
        )
        states, strides = first, 4  # a whole number of periods, for most cycles
        for _ in range(strides):
            states = self.ensemble.to_section(self.section.mode, states, Budget())
        slopes = self.section.others((states[1:] - states[0]) / self.scales) / _NEAR_CYCLE
        largest = np.abs(np.linalg.eigvals(np.nan_to_num(slopes))).max()
        decay = max(-np.log(max(largest, 1e-9)) / strides, _LEAST_DECAY)
        return int(_SPARE_STRIDES + _E_FOLDS_TO_CORE / decay)

    @cached_property
    def cycle_points(self) -> Array:
        """(N, n): each pass of the cycle. A period-two gait has two."""
        passes = self.orbits(self.section.mode, self.point[None], Budget())
        return np.vstack([self.point, passes.before])

    def unbroken(self, strides: Array) -> Array:
        """From the strides of starts along lines, in the last axis: those before the first gap.

        Between starts that join a period-two gait on opposite steps lies one that never does.
        """
        phases = strides % len(self.cycle_points)
        return np.logical_and.accumulate((strides > 0) & (phases == phases[..., :1]), axis=-1)

    def orbits(self, mode: int, starts: Array, budget: Budget) -> Orbits:
        return self.ensemble.orbits(mode, starts, self._has_arrived, self.most_strides, budget)

    def converge(self, section: Section, others: Array, budget: Budget) -> Array:
        """(N, d) -> (N,), for starts on any section."""
        return np.asarray(
            self.orbits(section.mode, on_section(section, others), budget).strides > 0
        )

    def fates(self, others: Array, budget: Budget) -> Array:
        """(N, d) -> (N,), for starts on this section, however long or many their strides are."""
        is_goal = self.arriving_within(_SAME_CYCLE)._has_arrived
        return fates(self.ensemble, on_section(self.section, others), is_goal, budget)


class ProvedStarts:
    """Looks states up in a basin's cells and pushes."""

    def __init__(self, system: HybridSystem, basin: Basin) -> None:
        self._system, self._basin = system, basin

    @cached_property
    def _ensemble(self) -> Ensemble:
        basin = self._basin
        return ensemble_to(self._system, basin.section, basin.hints, FINE)

    def is_on_section(self, states: Array, mode: int) -> Array:
        section = self._basin.section
        if mode not in self._system.named(self._system.modes[section.mode].name):
            return np.zeros(len(states), bool)
        return np.asarray(np.abs(states[:, section.axis] - section.value) <= section.thickness)

    def _holds(self, states: Array) -> Array:
        """For states of the section's mode, with no simulation."""
        basin, section = self._basin, self._basin.section
        pushes = states - section.point
        low, high = np.array([[ends[0], ends[-1]] for ends in basin.pushes]).T
        alone = np.abs(pushes) > section.thickness * (np.arange(len(low)) == section.axis)
        inside = (alone.sum(axis=1) <= 1) & (~alone | ((pushes >= low) & (pushes <= high))).all(
            axis=1
        )
        if basin.window:
            rows = np.flatnonzero(self.is_on_section(states, section.mode))
            coordinates = coordinates_in(basin.window.frame, section.others(states[rows]))
            inside[rows] |= basin.window.cells.holds(coordinates.T)
        return np.asarray(inside)

    def contains(self, states: Array, name: str, in_core: Callable[[Array, str], Array]) -> Array:
        """A state that is in none of them, and not on the section, is followed to it once."""
        inside, left = in_core(states, name), np.ones(len(states), bool)
        # A mode that leaves a surface at a tangent lies within another, so the section's is first.
        indices, first = self._system.named(name), self._basin.section.mode
        tests = [(first, np.greater)] if first in indices else []
        with np.errstate(all="ignore"):
            for index, test in (*tests, *((each, np.greater_equal) for each in indices)):
                mode = self._system.modes[index]
                own = left & test(Function(mode.holds, mode.variables)(states), 0).all(axis=1)
                rows, left = np.flatnonzero(own & ~inside), left & ~own
                inside[rows] = self._reach(states[rows], index, in_core)
        return inside

    def _reach(self, states: Array, mode: int, in_core: Callable[[Array, str], Array]) -> Array:
        section = self._basin.section
        inside = self._holds(states) if mode == section.mode else np.zeros(len(states), bool)
        rows = np.flatnonzero(~inside & ~self.is_on_section(states, mode))
        if len(rows):
            ends = self._ensemble.to_section(mode, states[rows], Budget(jobs=available_cores()))
            arrived = np.isfinite(ends).all(axis=1)
            ends, name = (
                on_section(section, section.others(ends[arrived])),
                self._system.modes[section.mode].name,
            )
            inside[rows[arrived]] = self._holds(ends) | in_core(ends, name)
        return inside

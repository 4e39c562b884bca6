"""Simulated strides from section to section. Each range is one more state, from -1 to 1."""

from __future__ import annotations

import copy
from functools import cached_property
from itertools import islice, product

import numpy as np

from gridcert.algebra.system import HybridSystem
from gridcert.certificates.on_section import coordinates_in, on_section, states_in, with_fractions
from gridcert.proof.basin.claims import Basin, Section
from gridcert.proof.basin.frames import Frame
from gridcert.proof.flow.steering.pace import Hints
from gridcert.simulation.ensemble import ROUGH, Ensemble, Finish, Orbits
from gridcert.simulation.fates import CONVERGES, FALLS, fates
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget

# Of the scales. The errors of a stride hide a core cell that is smaller than the first. A cycle
# within the second is the known one, since a weak attraction magnifies those errors.
_NEAR_CYCLE, _SAME_CYCLE = 1e-4, 1e-2
# A start must be in the core cell after so many strides, and as many more as the multiplier needs
# for so many e-folds. A weaker decay in a stride counts as the least.
_SPARE_STRIDES, _E_FOLDS_TO_CORE, _LEAST_DECAY = 30, 25.0, 0.01
_MOST_CORNERS = 16


def spread_over(ranges: int) -> Array:
    """(N, ranges): the middle of the ranges, and then their corners, or some of those."""
    step = 2**ranges // _MOST_CORNERS + 1 if 2**ranges > _MOST_CORNERS else 1
    corners = islice(product((-1.0, 1.0), repeat=ranges), 0, None, step) if ranges else ()
    return np.array([(0.0,) * ranges, *corners])


def ensemble_to(
    system: HybridSystem, section: Section, hints: Hints, tolerance: float = ROUGH
) -> Ensemble:
    ranges, system = len(system.ranges), system.with_ranges_as_states()
    section, hints = section.with_states(ranges), hints.with_states([0] * ranges)
    scales = [hints.scales_of(mode) for mode in range(len(system.modes))]
    finish = Finish(
        section.mode, section.level(system), np.array(section.point), section.after_jump
    )
    return Ensemble(system, finish, scales, hints.stride, tolerance)


class Returns:
    """Strides that end on a section, until they are near the cycle's point there.

    That is within the cube of `core` if one is given, or else too near for the simulation to tell.
    With ranges, that frame says where the point is.
    """

    def __init__(
        self, system: HybridSystem, section: Section, hints: Hints, core: Frame | None = None
    ) -> None:
        self.section, self._core, self._near = section, core, _NEAR_CYCLE
        self.ensemble, self._ranges = ensemble_to(system, section, hints), len(system.ranges)
        self.point, self.scales = self.ensemble.finish.point, self.ensemble.scales[section.mode]

    @staticmethod
    def to_section_of(system: HybridSystem, basin: Basin) -> Returns:
        box = basin.cycle.box.frame if basin.cycle else None
        return Returns(system, basin.section, basin.hints, box)

    def arriving_within(self, near: float) -> Returns:
        """The same, with a wider goal. It stays clear of the cycle's other passes."""
        apart = np.abs((self.cycle_points[1:] - self.point) / self.scales).max(axis=1)
        wider = copy.copy(self)
        wider._near = max(min(near, near * apart.min(initial=1)), self._near)
        return wider

    def _has_arrived(self, states: Array) -> Array:
        if self._core is None:
            return np.asarray((np.abs(states - self.point) < self._near * self.scales).all(axis=1))
        others, size = self.section.others(states), len(self._core.origin)
        centres = states_in(self._core, np.where(np.arange(others.shape[1]) < size, 0, others))
        near = (np.abs(others - centres) < self._near * self.section.others(self.scales)).all(1)
        return np.asarray(near | (np.abs(coordinates_in(self._core, others)) <= 1).all(axis=1))

    @cached_property
    def decay(self) -> float:
        """The e-folds by which the cycle attracts in a stride."""
        size = len(self.section.point) - 1
        offsets = _NEAR_CYCLE * np.diag(self.section.others(self.scales))[:size]
        first = np.vstack(
            [self.point, on_section(self.section, self.section.others(self.point) + offsets)]
        )
        states, strides = first, 4  # a whole number of periods, for most cycles
        for _ in range(strides):
            states = self.ensemble.to_section(self.section.mode, states, Budget())
        slopes = self.section.others((states[1:] - states[0]) / self.scales)[:, :size] / _NEAR_CYCLE
        largest = np.abs(np.linalg.eigvals(np.nan_to_num(slopes))).max()
        return float(max(-np.log(max(largest, 1e-9)) / strides, _LEAST_DECAY))

    @property
    def most_strides(self) -> int:
        """After which a start counts as not converging. It grows as the attraction weakens."""
        return int(_SPARE_STRIDES + _E_FOLDS_TO_CORE / self.decay)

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
        """(N, d) -> (N,), for starts on any section: whether they do at each of a few values."""
        rows = np.arange(len(others))
        for fractions in spread_over(self._ranges):
            starts = with_fractions(on_section(section, others[rows]), fractions)
            rows = rows[self.orbits(section.mode, starts, budget).strides > 0]
        return np.isin(np.arange(len(others)), rows)

    def fates_from(self, mode: int, starts: Array, budget: Budget) -> Array:
        """(N, n) -> (N,), however long or many their strides are."""
        is_goal = self.arriving_within(_SAME_CYCLE)._has_arrived
        return fates(self.ensemble, mode, starts, is_goal, budget)

    def fates(self, others: Array, budget: Budget) -> Array:
        """(N, d) -> (N,), for starts on this section: the worst at a few values of the ranges."""
        found = np.full(len(others), CONVERGES)
        for fractions in spread_over(self._ranges):
            rows = np.flatnonzero(found != FALLS)
            starts = with_fractions(on_section(self.section, others[rows]), fractions)
            found[rows] = np.minimum(
                found[rows], self.fates_from(self.section.mode, starts, budget)
            )
        return found

"""The samples on which a barrier is fitted, each marked as allowed in the region or not."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridcert.algebra.floats.function import Function
from gridcert.measuring.grid import Grid
from gridcert.measuring.kinds import sampling_of
from gridcert.search.largest.singular_points import SingularPoints
from gridcert.simulation.breaches import verdict_of
from gridcert.support.arrays import Array
from gridcert.support.guesses.sampling import lattice


@dataclass(frozen=True)
class Marked:
    points: Array
    clearance: Array  # the least that is known to lie ahead; negative if the start fails

    def __add__(self, other: Marked) -> Marked:
        return Marked(
            np.vstack([self.points, other.points]), np.append(self.clearance, other.clearance)
        )

    def __getitem__(self, which: Array | slice) -> Marked:
        return Marked(self.points[which], self.clearance[which])


# Each start must be simulated, so there are no more unless the user asks.
_MOST_STARTS = 6000
# The region's boundary may have to pass this near to the cycle.
_AROUND_CYCLE = (0.002, 0.008, 0.03)
# A point this near to an edge is on it. That is well above the error of a projection.
_ON_BOUNDARY = 1e-7
# A grazing entry is hard to prove, so the sine of the flow's angle to an edge must reach this.
_INWARD = 0.02
# Only the new samples that are nearest to a guard are also projected onto it.
_TO_GUARD_ONE_IN, _TO_GUARD_ANYWAY = 8, 64


class BarrierSamples:
    """For one box. `inner` holds all samples; `even` and `guards` are parts of it."""

    def __init__(self, singular_points: SingularPoints, cycle: Array, count: int | None) -> None:
        self.domain = domain = singular_points.domain
        self.singular_points = singular_points
        self.landings = [Function(exit.landing, domain.coordinates) for exit in domain.exits]
        boundary = [*domain.face_levels, *domain.edges]
        self._boundary = Function(
            [[b.value, b.rate, *b.gradient] for b in boundary], domain.coordinates
        )
        self._guard_gradients = [
            Function(exit.guard.level.gradient, domain.coordinates) for exit in domain.exits
        ]
        self._jump_verdicts = [
            Function(domain.express(list(map(verdict_of, jump.require))), domain.coordinates)
            for jump in domain.jumps.values()
        ]
        count = count or min(sampling_of(domain).sample_count(domain), _MOST_STARTS)
        self._grid = grid = Grid(domain, count, cycle, sparse=True)
        self.region, self._guards = grid.region, grid.guards
        self.cycle = self.region.within(cycle)
        self._even = self.region.within(domain.spread(grid.count))
        offsets = lattice(len(cycle), domain.dimension)
        near = [
            self.region.within((cycle + radius * offsets).clip(-1, 1)) for radius in _AROUND_CYCLE
        ]
        self.starts = np.vstack(
            [self._even, *grid.on_guards, grid.points[grid.count // 2 :], *near]
        )

    def mark(self, clearance: Array, of_all_modes: Sequence[BarrierSamples]) -> None:
        """Takes the outcomes of `starts`."""
        self._of_all_modes = of_all_modes
        self.inner = Marked(self.starts, np.minimum(clearance, self._clearance_here(self.starts)))
        ends = np.cumsum([0, len(self._even), *map(len, self._grid.on_guards)])
        self.even, *self.guards = (self.inner[a:b] for a, b in zip(ends, ends[1:], strict=False))

    def copy(self) -> BarrierSamples:
        """What is added to it leaves this one as it is."""
        copied = copy.copy(self)
        copied.guards = list(self.guards)
        return copied

    def _clearance_here(self, points: Array) -> Array:
        """Without simulation: a state is excluded at a singular point, or where the flow leaves."""
        boundary = self._boundary(points)
        slope = np.linalg.norm(boundary[..., 2:], axis=2)
        speed = np.linalg.norm(self.singular_points.field(points), axis=1, keepdims=True)
        on_boundary = boundary[..., 0] < _ON_BOUNDARY * slope
        leaving = on_boundary & (boundary[..., 1] < _INWARD * slope * speed)
        excluded = leaving.any(axis=1) & ~self._is_firing(points)
        return np.where(excluded, -1.0, self.singular_points.clearance(points))

    def _is_firing(self, points: Array) -> Array:
        """An edge may lie just behind a guard, and the jump then comes first."""
        firing = np.zeros(len(points), bool)
        for guard, gradient in zip(self.singular_points.guards, self._guard_gradients, strict=True):
            values, slope = guard(points), np.linalg.norm(gradient(points), axis=1)
            firing |= (values[:, 0] > -_ON_BOUNDARY * slope) & (values[:, 1:] > 0).all(axis=1)
        return firing

    def add(self, seeds: Array) -> None:
        """More samples, at the seeds and on the guards near them."""
        points = self.region.nearest(seeds)
        self.inner += Marked(points, self._clearance_here(points))
        for index, (exit, guard) in enumerate(zip(self.domain.exits, self._guards, strict=True)):
            distance = np.abs(self.singular_points.guards[index](seeds)[:, 0])
            count = len(seeds) // _TO_GUARD_ONE_IN + _TO_GUARD_ANYWAY
            points = guard.nearest(seeds[np.argsort(distance)[:count]])
            target = self._of_all_modes[exit.target.index]
            landed = target.singular_points.clearance(self.landings[index](points))
            landed[~(self._jump_verdicts[index](points) > 0).all(axis=1)] = -1
            marked = Marked(points, np.minimum(self._clearance_here(points), landed))
            self.guards[index] += marked
            self.inner += marked

"""The samples on which a barrier is fitted, each marked as allowed in the region or not."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridcert.algebra.floats.function import Function
from gridcert.proof.statement.claim import on_firing_guard, on_region
from gridcert.search.grid import Grid, default_count
from gridcert.search.largest.singular_points import Hazards
from gridcert.search.probe import Probe
from gridcert.support.arrays import Array
from gridcert.support.guesses.sampling import lattice

_AROUND_CYCLE = (0.002, 0.008, 0.03)  # the region's edge may have to pass this near
_MOST_BY_DEFAULT = 6000  # each start must be simulated
_ON_EDGE = 1e-7
_INWARD = 0.02  # the least sine of the angle at which the flow may enter through the user's edges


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


class Pool:
    """For one box. `inner` holds all samples; `even` and `guards` are parts of it."""

    def __init__(self, hazards: Hazards, cycle: Array, count: int | None) -> None:
        self.domain = domain = hazards.domain
        self.hazards = hazards
        self.region = Probe(on_region("flow", "the region", domain))
        self._guards = [Probe(on_firing_guard("jump", domain, exit, [])) for exit in domain.exits]
        self.landings = [Function(exit.landing, domain.coordinates) for exit in domain.exits]
        walls = [
            domain.face(axis, side) for axis in domain.faces for side in (-1, 1)
        ] + domain.edges
        self._walls = Function([[w.value, w.rate, *w.gradient] for w in walls], domain.coordinates)
        self._guard_gradients = [
            Function(exit.guard.level.gradient, domain.coordinates) for exit in domain.exits
        ]
        self.cycle = self.region.within(cycle)
        self._grid = grid = Grid(
            domain, count or min(default_count(domain), _MOST_BY_DEFAULT), cycle
        )
        self._even = self.region.within(domain.spread(grid.count))
        offsets = lattice(len(cycle), domain.dimension)
        near = [
            self.region.within((cycle + radius * offsets).clip(-1, 1)) for radius in _AROUND_CYCLE
        ]
        self.starts = np.vstack(
            [self._even, *grid.on_guards, grid.points[grid.count // 2 :], *near]
        )

    def mark(self, clearance: Array, pools: Sequence[Pool]) -> None:
        """Takes the fates of `starts`."""
        self._pools = pools
        self.inner = Marked(self.starts, np.minimum(clearance, self._clearance_here(self.starts)))
        ends = np.cumsum([0, len(self._even), *map(len, self._grid.on_guards)])
        self.even, *self.guards = (self.inner[a:b] for a, b in zip(ends, ends[1:], strict=False))

    def _clearance_here(self, points: Array) -> Array:
        """Without simulation: a state is barred at a hazard, or where the flow leaves."""
        walls = self._walls(points)
        slope = np.linalg.norm(walls[..., 2:], axis=2)
        speed = np.linalg.norm(self.hazards.field(points), axis=1, keepdims=True)
        leaving = (walls[..., 0] < _ON_EDGE * slope) & (walls[..., 1] < _INWARD * slope * speed)
        barred = leaving.any(axis=1) & ~self._is_firing(points)
        return np.where(barred, -1.0, self.hazards.clearance(points))

    def _is_firing(self, points: Array) -> Array:
        """An edge may lie a mere hair behind a guard, and the jump then comes first."""
        firing = np.zeros(len(points), bool)
        for guard, gradient in zip(self.hazards.guards, self._guard_gradients, strict=True):
            values, slope = guard(points), np.linalg.norm(gradient(points), axis=1)
            firing |= (values[:, 0] > -_ON_EDGE * slope) & (values[:, 1:] > 0).all(axis=1)
        return firing

    def add(self, seeds: Array) -> None:
        """More samples, at the seeds and on the guards near them."""
        points = self.region.nearest(seeds)
        self.inner += Marked(points, self._clearance_here(points))
        for index, (exit, guard) in enumerate(zip(self.domain.exits, self._guards, strict=True)):
            distance = np.abs(self.hazards.guards[index](seeds)[:, 0])
            points = guard.nearest(seeds[np.argsort(distance)[: len(seeds) // 8 + 64]])
            landed = self._pools[exit.target.index].hazards.clearance(self.landings[index](points))
            marked = Marked(points, np.minimum(self._clearance_here(points), landed))
            self.guards[index] += marked
            self.inner += marked

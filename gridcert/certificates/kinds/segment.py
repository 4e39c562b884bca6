"""A segment of a tube: its stored form, and its geometry."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from gridcert.algebra.floats.splines import invert
from gridcert.algebra.spline import Preimage
from gridcert.certificates.coordinates import CoordinateMap
from gridcert.certificates.stored_parts import StoredRegion, StoredSpline
from gridcert.proof.statement.domain import Region
from gridcert.proof.statement.thin_tube import ThinSegment
from gridcert.proof.statement.tube import Segment
from gridcert.support.arrays import Array
from gridcert.support.guesses.sampling import into_cylinder, lattice

_SECTORS = 6  # of a segment, each searched on its own, since a tube may overlap itself
_ROUNDING = 16 * np.finfo(float).eps  # of a state, as a spline gives it
_THIN = 1e-10  # of a tube's width: where rounding reaches this, the usual Newton's method may fail
_THIN_STEPS, _FARTHEST = 10, 2.0


class StoredSegment(StoredRegion, tag="leg", omit_defaults=True):
    jump: int | None
    entry: float
    gate: float
    chart: StoredSpline
    thin: tuple[float, float] | None = None  # its drift and squeeze

    @classmethod
    def of(cls, region: Region) -> Self:
        assert isinstance(region, Segment)
        return cls(
            mode=region.mode,
            jump=region.jump,
            entry=region.entry,
            gate=region.gate,
            chart=StoredSpline.of(region.chart),
            thin=(region.drift, region.squeeze) if isinstance(region, ThinSegment) else None,
        )

    def restored(self) -> Segment:
        parts = self.mode, self.chart.restored(), self.jump, self.entry, self.gate
        return ThinSegment(*parts, *self.thin) if self.thin else Segment(*parts)

    def splines(self) -> list[StoredSpline]:
        return [self.chart]

    def metric_entries(self, states: int) -> int:
        return math.comb(states, 2)  # P has no first row or column


class SegmentMap(CoordinateMap):
    """K lies in a cylinder, and the chart is a spline that Newton's method inverts nearby."""

    def coordinates(self, states: Array, fractions: Array) -> Array:
        targets, size = self.with_parameters(states, fractions), self.domain.size
        best, rank = np.full(targets.shape, np.nan), np.full(len(states), np.inf)
        for sector in self._sectors(tuple(fractions.tolist())):
            found = self._in_sector(targets, *sector)
            # Of several inside, the last: then a trajectory changes coordinates only at the seam.
            beyond = np.maximum(np.linalg.norm(found[:, 1:size], axis=1), np.abs(found[:, 0]))
            quality = np.where(self.holds(found), -1 - found[:, 0], 1 + beyond)
            better = quality < rank
            best[better], rank[better] = found[better], quality[better]
        return best

    @cached_property
    def _sectors(self) -> Callable[[tuple[float, ...]], list[tuple[Array, KDTree, Array, float]]]:
        return lru_cache(2)(self._sectors_at)

    def _sectors_at(self, fractions: tuple[float, ...]) -> list[tuple[Array, KDTree, Array, float]]:
        # A lattice with the ranges in it would lie in streaks once they are fixed.
        size, count = self.domain.size, max(6000, 8 * self.domain.pieces)
        points = self.with_parameters(
            into_cylinder(lattice(count, size), size), np.array(fractions)
        )
        states = self.states(points)
        scale = np.ptp(states, axis=0) + 1e-300
        sectors = []
        for rows in np.array_split(np.argsort(points[:, 0]), _SECTORS):
            tree = KDTree(states[rows] / scale)
            reach = 4 * tree.query(states[rows] / scale, [4])[0].max()
            sectors.append((points[rows], tree, scale, reach))
        return sectors

    def _in_sector(
        self, targets: Array, known: Array, tree: KDTree, scale: Array, reach: float
    ) -> Array:
        states = targets[:, : self.domain.size]
        finite = np.flatnonzero(np.isfinite(states).all(axis=1))
        distance, nearest = tree.query(states[finite] / scale, distance_upper_bound=reach)
        near, starts = finite[distance < np.inf], known[nearest[distance < np.inf]]
        found = np.full(targets.shape, np.nan)
        found[near] = self.preimages(targets[near], starts)
        return found

    def preimages(self, targets: Array, starts: Array) -> Array:
        """(N, d) -> (N, d): coordinates near the starts, or NaN. Targets end in the fractions."""
        segment = self.domain.region
        assert isinstance(segment, Segment)
        found = Preimage(segment.chart, segment.entry).solve(targets, starts)
        if self._is_near_rounding and len(lost := np.flatnonzero(np.isnan(found[:, 0]))):
            found[lost] = self._to_rounding(targets[lost], starts[lost])
        return found

    def _rounding(self, points: Array, inverses: Array) -> Array:
        """(N, n): how far the rounding of the states moves each coordinate."""
        return _ROUNDING * np.einsum("nij,nj->ni", np.abs(inverses), np.abs(self.states(points)))

    @cached_property
    def _is_near_rounding(self) -> bool:
        points = self.domain.spread(200)
        return bool((self._rounding(points, invert(self.jacobian(points))) > _THIN).any())

    def _to_rounding(self, targets: Array, starts: Array) -> Array:
        """Newton's method where the tube is so thin that the usual one overshoots, or never ends.

        The tube's bend then throws the first steps far across it, but not along it.
        """
        size, points = self.domain.size, starts.copy()
        found, rows = np.full(targets.shape, np.nan), np.arange(len(targets))
        with np.errstate(all="ignore"):
            for _ in range(_THIN_STEPS):
                inverses = invert(self.jacobian(points))
                step = np.einsum("nij,nj->ni", inverses, targets[rows, :size] - self.states(points))
                done = (np.abs(step) <= _THIN + self._rounding(points, inverses)).all(axis=1)
                points[:, :size] = (points[:, :size] + step).clip(-_FARTHEST, _FARTHEST)
                found[rows[done]] = points[done]
                going = ~done & np.isfinite(step).all(axis=1)
                points, rows = points[going], rows[going]
                if not len(rows):
                    break
        return found

    def _scattered(self, count: int, rng: np.random.Generator) -> Array:
        return into_cylinder(rng.uniform(-1, 1, (count, self.domain.size)))

    def _uniform(self, count: int, rng: np.random.Generator) -> tuple[Array, float]:
        size = self.domain.size
        points = rng.uniform(-1, 1, (count, size))
        if size == 1:
            return points, 2.0
        across = rng.normal(size=(count, size - 1))
        radii = np.abs(points[:, 1:2]) ** (1 / (size - 1))
        points[:, 1:] = across * radii / np.linalg.norm(across, axis=1, keepdims=True)
        return points, 2 * math.pi ** ((size - 1) / 2) / math.gamma((size + 1) / 2)

"""A box: its stored form, and its geometry."""

from __future__ import annotations

import math
from typing import Self

import msgspec
import numpy as np

from gridcert.certificates.coordinates import CoordinateMap
from gridcert.certificates.stored_parts import StoredRegion, StoredSpline
from gridcert.proof.statement.box import Box
from gridcert.proof.statement.domain import Region
from gridcert.support.arrays import Array


class StoredBox(StoredRegion, tag="box"):
    padding: tuple[float, ...]
    loosening: tuple[float, ...] = msgspec.field(name="slack")
    barrier: StoredSpline | None

    @classmethod
    def of(cls, region: Region) -> Self:
        assert isinstance(region, Box)
        barrier = StoredSpline.of(region.barrier) if region.barrier else None
        return cls(
            mode=region.mode, padding=region.padding, loosening=region.loosening, barrier=barrier
        )

    def restored(self) -> Box:
        barrier = self.barrier.restored() if self.barrier else None
        return Box(self.mode, self.padding, self.loosening, barrier)

    def splines(self) -> list[StoredSpline]:
        return [self.barrier] if self.barrier else []

    def metric_entries(self, states: int) -> int:
        return math.comb(states + 1, 2)


class BoxMap(CoordinateMap):
    """K lies in the cube, and the chart scales each axis."""

    def coordinates(self, states: Array, fractions: Array) -> Array:
        origin = self.with_parameters(np.zeros((1, self.domain.size)), fractions)
        half = np.diagonal(self.jacobian(origin)[0])
        return self.with_parameters((states - self.states(origin)) / half, fractions)

    def _scattered(self, count: int, rng: np.random.Generator) -> Array:
        return rng.uniform(-1, 1, (count, self.domain.size))

    def _uniform(self, count: int, rng: np.random.Generator) -> tuple[Array, float]:
        return self._scattered(count, rng), 2.0**self.domain.size

"""How each kind of region is sampled. A new kind adds a class and a line here."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from gridcert.measuring import tuning
from gridcert.proof.statement.domain import Domain
from gridcert.support.arrays import Array


class Sampling(Protocol):
    elongation: float  # how many times closer neighbouring samples lie along the first axis

    def sample_count(self, domain: Domain) -> int:
        """How many samples lie inside K, unless the user chooses."""

    def spread(self, domain: Domain, count: int, skip: int) -> Array:
        """(count, d): candidates for samples."""

    def with_guard_seeds(self, seeds: Array) -> tuple[Array, Array]:
        """The seeds with any that guards need besides, and those to project onto guards."""


class BoxSampling:
    elongation = 1.0

    def sample_count(self, domain: Domain) -> int:
        return tuning.COUNTS.get(domain.dimension, tuning.COUNT_BEYOND)

    def spread(self, domain: Domain, count: int, skip: int) -> Array:
        """Denser towards the faces, like Chebyshev nodes: that is where polynomials stray."""
        return np.sin(np.pi / 2 * domain.spread(count, skip))

    def with_guard_seeds(self, seeds: Array) -> tuple[Array, Array]:
        return seeds, seeds


class SegmentSampling:
    elongation: float = tuning.TUBE_ELONGATION

    def sample_count(self, domain: Domain) -> int:
        return tuning.COUNT_IN_TUBE if domain.dimension > 2 else tuning.COUNTS[domain.dimension]

    def spread(self, domain: Domain, count: int, skip: int) -> Array:
        return domain.spread(count, skip)

    def with_guard_seeds(self, seeds: Array) -> tuple[Array, Array]:
        near_end = np.column_stack([np.full(len(seeds), tuning.NEAR_TUBE_END), seeds[:, 1:]])
        return np.vstack([seeds, near_end]), near_end


_KINDS: Mapping[str, Sampling] = {"box": BoxSampling(), "segment": SegmentSampling()}


def sampling_of(domain: Domain) -> Sampling:
    return _KINDS[domain.kind]

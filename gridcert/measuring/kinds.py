"""How each kind of region is sampled. A new kind adds a class and a line here."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np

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


# The key is the dimension. The counts rise slowly, as refinement adds samples where needed.
_COUNTS = {1: 200, 2: 2000, 3: 12_000, 4: 16_000}


class BoxSampling:
    elongation = 1.0

    def sample_count(self, domain: Domain) -> int:
        return _COUNTS[min(domain.dimension, max(_COUNTS))]

    def spread(self, domain: Domain, count: int, skip: int) -> Array:
        """Denser towards the faces, like Chebyshev nodes: that is where polynomials stray."""
        return np.sin(np.pi / 2 * domain.spread(count, skip))

    def with_guard_seeds(self, seeds: Array) -> tuple[Array, Array]:
        return seeds, seeds


# A tube's coordinates make the dynamics nearly linear, so beyond the plane it needs fewer samples
# than a box.
_COUNT_IN_TUBE = 6000
# Seeds for the guard start at this s. From afar they would slide off to the tube's boundary.
_NEAR_TUBE_END = 0.95
# A tube's first axis spans a whole arc, so neighbours lie this much closer along it.
_TUBE_ELONGATION = 8


class SegmentSampling:
    elongation: float = _TUBE_ELONGATION

    def sample_count(self, domain: Domain) -> int:
        return _COUNT_IN_TUBE if domain.dimension > 2 else _COUNTS[domain.dimension]

    def spread(self, domain: Domain, count: int, skip: int) -> Array:
        return domain.spread(count, skip)

    def with_guard_seeds(self, seeds: Array) -> tuple[Array, Array]:
        near_end = np.column_stack([np.full(len(seeds), _NEAR_TUBE_END), seeds[:, 1:]])
        return np.vstack([seeds, near_end]), near_end


_KINDS: Mapping[str, Sampling] = {"box": BoxSampling(), "segment": SegmentSampling()}


def sampling_of(domain: Domain) -> Sampling:
    return _KINDS[domain.kind]

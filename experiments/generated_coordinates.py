"""Random changes of coordinates with exact inverses, written as config expressions."""

from collections.abc import Sequence
from dataclasses import dataclass
from random import Random
from typing import Any

import numpy as np
from flint import fmpq_mat
from numpy.typing import NDArray

Array = NDArray[np.float64]

# Each bend's expression, its derivative, and the same function in NumPy.
_BENDS: dict[str, tuple[str, str, Any]] = {
    "square": ("{0}^2", "2 * {0}", np.square),
    "sine": ("sin(2 * {0})", "2 * cos(2 * {0})", lambda x: np.sin(2 * x)),
    "tanh": ("tanh(2 * {0})", "2 * (1 - tanh(2 * {0})^2)", lambda x: np.tanh(2 * x)),
    "exp": ("exp({0})", "exp({0})", np.exp),
}
_WORST_CONDITION = 3  # of the mixing matrix, before the states are scaled


def draw(rng: Random, low: float, high: float) -> float:
    """A short decimal, which a config holds exactly."""
    return round(rng.uniform(low, high), 3)


def weighted_sum(weights: Sequence[object], terms: Sequence[str]) -> str:
    parts = [f"({weight}) * {term}" for weight, term in zip(weights, terms, strict=True) if weight]
    return f"({' + '.join(parts) or 0})"


@dataclass(frozen=True)
class Shear:
    """Adds `amount * bend(z[source])` to `z[target]`. Subtracting it again is the inverse."""

    target: int
    source: int
    bend: str
    amount: float

    def apply(self, point: Sequence[str], sign: int = 1) -> list[str]:
        bent = _BENDS[self.bend][0].format(point[self.source])
        return self._added(point, f"({sign * self.amount}) * {bent}")

    def push(self, point: Sequence[str], velocity: Sequence[str]) -> list[str]:
        slope = _BENDS[self.bend][1].format(point[self.source])
        return self._added(velocity, f"({self.amount}) * {slope} * {velocity[self.source]}")

    def _added(self, vector: Sequence[str], term: str) -> list[str]:
        return [f"({each} + {term})" if k == self.target else each for k, each in enumerate(vector)]


@dataclass(frozen=True)
class Coordinates:
    """The user's states are `scales * (tenths / 10 @ sheared(z) + offsets)`, for plain ones z."""

    shears: list[Shear]
    tenths: list[list[int]]
    offsets: list[float]
    scales: list[float]

    @staticmethod
    def random(rng: Random, size: int) -> "Coordinates":
        shears = []
        for _ in range(rng.choice([0, 1, 1, 1, 2, 2])):
            target, source = rng.sample(range(size), 2)
            amount = rng.choice([-1, 1]) * draw(rng, 0.05, 0.3)
            shears.append(Shear(target, source, rng.choice(list(_BENDS)), amount))
        tenths = [[0] * size] * size
        while not np.linalg.cond(tenths) < _WORST_CONDITION:
            tenths = [[rng.randint(-10, 10) for _ in range(size)] for _ in range(size)]
        offsets = [draw(rng, -3, 3) for _ in range(size)]
        scales = [float(f"{10 ** rng.uniform(-2, 2):.2g}") for _ in range(size)]
        return Coordinates(shears, tenths, offsets, scales)

    def values(self, plain: Array) -> Array:
        """(..., n) -> (..., n): `states`, in numbers."""
        point = np.array(plain, dtype=float)
        for shear in self.shears:
            bent = _BENDS[shear.bend][2](point[..., shear.source])
            point[..., shear.target] += shear.amount * bent
        return (point @ np.transpose(self.tenths) / 10 + self.offsets) * self.scales

    def states(self, plain: Sequence[str]) -> list[str]:
        for shear in self.shears:
            plain = shear.apply(plain)
        return [
            f"{linear} + {scale} * ({offset})"
            for linear, scale, offset in zip(
                self._linear(plain), self.scales, self.offsets, strict=True
            )
        ]

    def flow(self, plain: Sequence[str], velocity: Sequence[str]) -> list[str]:
        for shear in self.shears:
            plain, velocity = shear.apply(plain), shear.push(plain, velocity)
        return self._linear(velocity)

    def plain(self, states: Sequence[str]) -> list[str]:
        centred = [
            f"({state} / {scale} - ({offset}))"
            for state, scale, offset in zip(states, self.scales, self.offsets, strict=True)
        ]
        point = [weighted_sum(row, centred) for row in (fmpq_mat(self.tenths).inv() * 10).tolist()]
        for shear in reversed(self.shears):
            point = shear.apply(point, sign=-1)
        return point

    def _linear(self, vector: Sequence[str]) -> list[str]:
        return [
            f"{scale} * {weighted_sum([each / 10 for each in row], vector)}"
            for scale, row in zip(self.scales, self.tenths, strict=True)
        ]

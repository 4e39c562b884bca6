"""The two kinds of region, and the charts that map the cube [-1, 1]^d onto them.

A chart's coordinates y are one for each state, then one for each uncertain parameter.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from gridcert.algebra.expression import ZERO, Expr, node, variable
from gridcert.algebra.spline import Preimage, Spline
from gridcert.algebra.system import HybridSystem
from gridcert.support.arrays import Array


@dataclass(frozen=True)
class Box:
    """A mode's `bounds` and `where`, each widened a little, and cut by `barrier >= 0`.

    Users put edges exactly on guards and resets, and rounding cannot decide such ties.
    """

    mode: int
    padding: tuple[float, ...]  # added to both ends of each state's bounds
    slack: tuple[float, ...]  # added to each `where`
    barrier: Spline | None = None


@dataclass(frozen=True)
class Segment:
    """The stretch of a tube between two jumps: the states `chart(s, u)`, |s| <= 1 and |u| <= 1.

    It ends where its jump fires with s above `gate`, and lands in the next near `s = entry`.
    With no jump it ends at `s = gate`, where only the coordinates change.
    """

    mode: int
    chart: Spline
    jump: int | None
    entry: float
    gate: float


Region = Box | Segment


def objects(items: Sequence[object]) -> Array:
    return np.array(items, dtype=object)


def dot(first: Array, second: Array) -> Expr:
    """Of two vectors of expressions."""
    return cast(Expr, first @ second)


class BoxChart:
    """x = middle + half * y, where both may depend on the uncertain parameters."""

    def __init__(self, low: Array, high: Array) -> None:
        self.low, self.high = low, high
        self.middle, self.half = (self.low + self.high) / 2, (self.high - self.low) / 2
        self.states = self.middle + self.half * objects([variable(k) for k in range(len(low))])
        self.jacobian = np.full((len(low), len(low)), ZERO, dtype=object)
        np.fill_diagonal(self.jacobian, self.half)

    def pull_back(self, vector: Array) -> Array:
        """J⁻¹ v."""
        return vector / self.half

    def jacobian_rate(self, field: Array) -> Array:
        """The time derivative of J along a field in y."""
        return np.full_like(self.jacobian, ZERO)

    def inverse(self, states: Array) -> Array:
        return (states - self.middle) / self.half


class SegmentChart:
    """x = chart(s, u). It need not be one-to-one: a tube may overlap itself."""

    def __init__(self, segment: Segment) -> None:
        self._spline = segment.chart
        self._preimage = Preimage(segment.chart, segment.entry)
        self._y = [variable(k) for k in range(segment.chart.outputs)]
        self.states = self._spline.expressions(self._y)
        self.jacobian = self._derivative_of_states()
        self._factors = node("factor", list(self.jacobian.flat))

    def _derivative_of_states(self, *axes: int) -> Array:
        columns = [self._spline.expressions(self._y, k, *axes) for k in range(len(self._y))]
        return np.stack(columns, axis=1)

    def _items(self, whole: Expr) -> Array:
        return objects([node("item", [whole], k) for k in range(len(self._y))])

    def pull_back(self, vector: Array) -> Array:
        return self._items(node("solve", [self._factors, *vector]))

    def jacobian_rate(self, field: Array) -> Array:
        terms = [self._derivative_of_states(k) * speed for k, speed in enumerate(field)]
        return np.sum(terms, axis=0)

    def inverse(self, states: Array) -> Array:
        return self._items(node("preimage", list(states), self._preimage))


def parameter_values(system: HybridSystem, size: int) -> dict[Expr, Expr]:
    """Each uncertain parameter in terms of its coordinate, which follows `size` states."""
    return {
        variable(each.name): (each.low + each.high) / 2
        + (each.high - each.low) / 2 * variable(size + k)
        for k, each in enumerate(system.ranges)
    }

"""A region within bounds: the user's own, or the largest that the search found in it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridcert.algebra.expression import ZERO, Expr, as_expr, substitute, variable
from gridcert.algebra.matrices import objects
from gridcert.algebra.spline import Spline
from gridcert.algebra.system import HybridSystem
from gridcert.proof.statement.domain import Domain, Exit, Guard, Level, Region, TypedRegion
from gridcert.proof.statement.goal import Goal, positive
from gridcert.support.arrays import Array


@dataclass(frozen=True)
class Box(Region):
    """A mode's `bounds` and `where`, each widened a little, and cut by `barrier >= 0`.

    Users put edges exactly on guards and resets, and rounding cannot decide such ties.
    """

    padding: tuple[float, ...]  # added to both ends of each state's bounds
    loosening: tuple[float, ...]  # added to the value of each `where`
    barrier: Spline | None = None

    @property
    def is_given(self) -> bool:
        return self.barrier is None

    def domain(self, system: HybridSystem, index: int) -> BoxDomain:
        return BoxDomain(system, self, index)

    def check_fit(self, system: HybridSystem, regions: Sequence[Region], index: int) -> None:
        if any(mode.bounds is None for mode in system.modes):
            raise ValueError("the regions are not of the kind that `region.find` asks for")
        if (self.mode, len(regions)) != (index, len(system.modes)):
            raise ValueError("there must be one region for each mode, in order")
        mode = system.modes[self.mode]
        if (len(self.padding), len(self.loosening)) != (len(mode.states), len(mode.where)):
            raise ValueError("a region's widening does not match its bounds and inequalities")
        if not all(each >= 0 for each in (*self.padding, *self.loosening)):
            raise ValueError("a region's widening is negative")
        shape = (len(mode.states) + len(system.ranges), 1)
        if self.barrier and (self.barrier.terms.dimension, self.barrier.outputs) != shape:
            raise ValueError("a barrier does not match its mode's states")


class BoxChart:
    """x = middle + half * y, where both may depend on the uncertain parameters."""

    def __init__(self, low: Array, high: Array) -> None:
        self.low, self.high = low, high
        self.middle, self.half = (self.low + self.high) / 2, (self.high - self.low) / 2
        self.states = self.middle + self.half * objects([variable(k) for k in range(len(low))])
        self.jacobian = np.full((len(low), len(low)), ZERO, dtype=object)
        np.fill_diagonal(self.jacobian, self.half)

    def pull_back(self, vector: Array) -> Array:
        return vector / self.half

    def jacobian_rate(self, field: Array) -> Array:
        return np.full_like(self.jacobian, ZERO)

    def inverse(self, states: Array) -> Array:
        return (states - self.middle) / self.half


class BoxDomain(Domain):
    """Every jump out of its mode is an exit."""

    kind = "box"
    region: Box
    chart: BoxChart

    def _make_chart(self) -> BoxChart:
        low, high = (objects(substitute(ends, self.parameters)) for ends in self._typed_bounds)
        return BoxChart(low - objects(self.region.padding), high + objects(self.region.padding))

    @property
    def _typed_bounds(self) -> list[tuple[Expr, ...]]:
        """The low ends, and the high ends."""
        assert self.mode.bounds is not None
        return list(zip(*self.mode.bounds, strict=True))

    def connect(self, domains: Sequence[Domain]) -> None:
        for number, jump in self.jumps.items():
            self.add_exit(self.guard(number), jump.reset, domains[jump.target])

    @property
    def faces(self) -> range:
        return range(self.size)

    def face_name(self, axis: int, side: int) -> str:
        return f"the {'upper' if side > 0 else 'lower'} bound of {self.mode.states[axis]}"

    def on_face(self, parts: Sequence[Expr], axis: int, side: int) -> Sequence[Expr]:
        """The bound is exact here, so Arb can tell it from a guard however large the state is."""
        return substitute(parts, {self.coordinates[axis]: as_expr(side)})

    @cached_property
    def edges(self) -> list[Level]:
        box, y = self.region, self.coordinates
        edges = [
            self.level(
                f"the edge `{each.text}`" if each.text else "a switch", each.value + loosening
            )
            for each, loosening in zip(self.mode.where, box.loosening, strict=True)
        ]
        if box.barrier is not None:
            gradient = [box.barrier.expressions(y, k)[0] for k in range(self.size)]
            value = box.barrier.expressions(y)[0]
            edges.append(self.chart_level("the edge that was found", value, gradient))
        return edges

    def typed_region(self) -> TypedRegion:
        (low, high), x, box = self._typed_bounds, objects(self.mode.variables), self.region
        typed = [*(x - objects(low)), *(objects(high) - x), *(w.value for w in self.mode.where)]
        sizes = np.stack(
            [self.express(high) - self.express(low), self.chart.states, self.chart.half]
        )
        deficits = (*box.padding, *box.padding, *box.loosening)
        return TypedRegion([self.level("", each) for each in typed], deficits, box.padding, sizes)

    def region_goals(self) -> list[Goal]:
        widths = [positive("defined", "the width of the bounds", h) for h in self.chart.half]
        return [self.defined(), *widths]

    def must_not_vanish(self) -> list[Expr]:
        return list(self.field)

    def annihilators(self, field: Array) -> list[Array]:
        if self.size == 2:
            return [objects([[-field[1]], [field[0]]])]
        return [self.annihilator(field, pivot) for pivot in range(self.size)]

    def face_margins(self, exit: Exit) -> list[tuple[str, Expr]]:
        low, high, margins = exit.after(self.chart.low), exit.after(self.chart.high), []
        for axis, state in enumerate(exit.states):
            margins.append((self.face_name(axis, -1), state - low[axis]))
            margins.append((self.face_name(axis, 1), high[axis] - state))
        return margins

    def own_face_margins(self) -> list[Expr]:
        return [*(self.chart.states - self.chart.low), *(self.chart.high - self.chart.states)]

    def guards_to_clear(self) -> list[Guard]:
        return [exit.guard for exit in self.exits]

"""A region around the cycle: a chain of segments, each in coordinates that follow the cycle."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridcert.algebra.expression import ONE, ZERO, Expr, node, number, power, substitute, variable
from gridcert.algebra.matrices import items, solution
from gridcert.algebra.spline import Preimage, Spline
from gridcert.algebra.system import HybridSystem
from gridcert.proof.statement.domain import Domain, Exit, Guard, Level, Region
from gridcert.proof.statement.goal import Goal, positive
from gridcert.support.arrays import Array
from gridcert.support.guesses.sampling import into_cylinder


@dataclass(frozen=True)
class Segment(Region):
    """The stretch of a tube between two jumps: the states `chart(s, u)`, |s| <= 1 and |u| <= 1.

    It ends where its jump fires with s above `gate`, and lands in the next near `s = entry`.
    With no jump it ends at `s = gate`, where only the coordinates change. The coordinates of any
    ranges follow u.
    """

    chart: Spline
    jump: int | None
    entry: float
    gate: float

    def domain(self, system: HybridSystem, index: int) -> SegmentDomain:
        return SegmentDomain(system, self, index)

    def check_fit(self, system: HybridSystem, regions: Sequence[Region], index: int) -> None:
        if any(mode.bounds is not None for mode in system.modes):
            raise ValueError("the regions are not of the kind that `region.find` asks for")
        if self.mode not in range(len(system.modes)):
            raise ValueError("a segment does not belong to a mode")
        size = len(system.modes[self.mode].states)
        if (self.chart.terms.dimension, self.chart.outputs) != (size + len(system.ranges), size):
            raise ValueError("a segment of the tube does not match its mode's states")
        joins = {k: (jump.source, jump.target) for k, jump in enumerate(system.jumps)}
        expected = (self.mode, self.mode) if self.jump is None else joins.get(self.jump)
        if expected != (self.mode, regions[(index + 1) % len(regions)].mode):
            raise ValueError("a segment of the tube does not lead to the next")


class SegmentChart:
    """x = chart(s, u). It need not be one-to-one: a tube may overlap itself."""

    def __init__(self, segment: Segment) -> None:
        self._spline = segment.chart
        self._preimage = Preimage(segment.chart, segment.entry)
        self._y = [variable(k) for k in range(segment.chart.terms.dimension)]
        self.states = self._spline.expressions(self._y)
        self.jacobian = self._derivative_of_states()

    def _derivative_of_states(self, *axes: int) -> Array:
        columns = [self._spline.expressions(self._y, k, *axes) for k in range(len(self.states))]
        return np.stack(columns, axis=1)

    def pull_back(self, vector: Array) -> Array:
        return solution(list(self.jacobian.flat), list(vector))

    def jacobian_rate(self, field: Array) -> Array:
        terms = [self._derivative_of_states(k) * speed for k, speed in enumerate(field)]
        return np.sum(terms, axis=0)

    def inverse(self, states: Array) -> Array:
        return items(
            node("preimage", [*states, *self._y[len(states) :]], self._preimage), len(states)
        )


class SegmentDomain(Domain):
    """s rises all over it, and its one exit leads to the next segment.

    Its guard fires only above the gate, and `face_margins` land below that. So there are no
    `guards_to_clear`.
    """

    kind = "segment"
    metric_rows_left_out = 1  # s always advances, so P needs no row or column for it
    region: Segment

    def _make_chart(self) -> SegmentChart:
        return SegmentChart(self.region)

    @property
    def pieces(self) -> int:
        return self.region.chart.pieces

    def connect(self, domains: Sequence[Domain]) -> None:
        own, following = self.region.jump, domains[(self.index + 1) % len(domains)]
        gate = self.along_axis("the tube's seam", 0, 1, -self.region.gate)
        if own is None:
            # Its rate needs no test: `moving` shows that s rises all over K.
            self.add_exit(Guard(gate, (ONE,)), self.mode.variables, following)
        else:
            self.add_exit(self.guard(own, gate.value), self.jumps[own].reset, following)
        self.barred = [(self.guard(k), [(gate.value,)] if k == own else []) for k in self.jumps]

    @property
    def is_linked_by_form(self) -> bool:
        """Its part up to the gate is convex, lies in K, and holds every landing."""
        return self.region.gate > -1

    def true_start(self) -> list[Expr]:
        """On the centre curve, before the gate."""
        gate = min(self.region.gate, 1.0)
        along = min(max((self.region.entry + gate) / 2, -1.0), gate)
        place = [number(along), *[ZERO] * (self.size - 1)]
        holds = list(self.express(self.mode.holds)) if gate >= -1 else [ZERO]
        return substitute(holds, dict(zip(self.coordinates, place, strict=False)))

    @property
    def faces(self) -> range:
        return range(1)  # the ball lies within the others

    def face_name(self, axis: int, side: int) -> str:
        return "the tube's end"

    @cached_property
    def edges(self) -> list[Level]:
        across = self.coordinates[1 : self.size]
        ball = ONE - sum(power(u, 2) for u in across)
        return [self.chart_level("the tube's boundary", ball, [ZERO, *(u * -2 for u in across)])]

    def flow_goals(self) -> list[Goal]:
        """`defined` and `moving`. They need the same dear enclosures as `flow`, and share them."""
        return [self.defined(), positive("moving", "the flow", self.field[0])]

    def jump_goals(self, exit: Exit) -> list[Goal]:
        """A tube may hold a state twice. Landing and jump must hold for the same preimage."""
        return self.landing_goals(exit)

    def annihilators(self, field: Array) -> list[Array]:
        return [self.annihilator(field, 0)]

    def face_margins(self, exit: Exit) -> list[tuple[str, Expr]]:
        start = exit.landing[0]
        ends = [("the tube's end", start + 1), ("the tube's end", 1 - start)]
        return [*ends, ("the last part of the tube", self.region.gate - start)]

    def margins_of(self, states: Sequence[Expr], near: float) -> tuple[list[Expr], list[Expr]]:
        whole = node("preimage", list(states), Preimage(self.region.chart, near))
        found = [*items(whole, self.size), *states[self.size :]]
        values = dict(zip(self.coordinates, found, strict=True))
        values.update(zip(self.chart.states, states[: self.size], strict=True))
        along, (exit,) = self.coordinates[0], self.exits
        inside = [along + 1, 1 - along, *(edge.value for edge in self.edges)]
        return substitute(inside, values), substitute([-each for each in exit.guard.passed], values)

    def spread(self, count: int, skip: int = 0) -> Array:
        return into_cylinder(super().spread(count, skip), self.size)

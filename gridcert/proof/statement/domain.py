"""The system as it looks in a region's coordinates: flow, edges, guards and resets in terms of y.

The search and the proof see only this, so both treat boxes and tubes alike.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gridcert.algebra.derivative import jacobian
from gridcert.algebra.expression import ONE, ZERO, Expr, as_expr, power, substitute, variable
from gridcert.algebra.system import HybridSystem
from gridcert.proof.statement.region import (
    Box,
    BoxChart,
    Region,
    Segment,
    SegmentChart,
    dot,
    objects,
    parameter_values,
)
from gridcert.support.arrays import Array
from gridcert.support.guesses.sampling import into_cylinder, lattice


@dataclass(frozen=True)
class Level:
    """A scalar function, with its gradient in the state coordinates and its rate of change."""

    name: str
    value: Expr
    gradient: Array
    rate: Expr


@dataclass(frozen=True)
class Guard:
    """It fires where `level` is zero and all `conditions` are positive. The first is its rate."""

    level: Level
    conditions: tuple[Expr, ...]

    @property
    def passed(self) -> tuple[Expr, ...]:
        """All are positive exactly at the states beyond a firing guard, which K leaves out."""
        return (self.level.value, *self.conditions)

    @property
    def silent(self) -> list[tuple[Expr, ...]]:
        """Any one of these being positive shows that the guard does not fire."""
        return [(-condition,) for condition in self.conditions]


@dataclass(frozen=True)
class Exit:
    """A jump out of a domain."""

    guard: Guard
    target: Domain
    states: Array  # the user's states after the reset
    landing: Array  # the same in the target's coordinates
    jacobian: Array  # of `states`, in the source's state coordinates

    def after(self, expressions: Any) -> Array:
        """An array of the target's expressions, taken at the landing point."""
        target, table = self.target, objects(expressions)
        values = dict(zip(target.coordinates, self.landing, strict=True))
        values.update(zip(target.chart.states, self.states, strict=True))
        return objects(substitute(list(table.flat), values)).reshape(table.shape)

    @cached_property
    def chart_jacobian(self) -> Array:
        """G: the derivative of `landing` in the source's state coordinates."""
        size = self.target.size
        unknowns = objects([variable(-1 - k) for k in range(size)])
        pulled = list(self.after(self.target.chart.pull_back(unknowns)))
        columns = [substitute(pulled, dict(zip(unknowns, c, strict=True))) for c in self.jacobian.T]
        return objects(columns).T


class Domain:
    """One region of one mode. K is the cube, cut by `edges`, less what lies beyond `exits`."""

    def __init__(self, system: HybridSystem, region: Region, index: int) -> None:
        self.system, self.region, self.index = system, region, index
        self.mode = system.modes[region.mode]
        self.size = len(self.mode.states)
        self.coordinates = [variable(k) for k in range(self.size + len(system.ranges))]
        self.parameters = parameter_values(system, self.size)
        self.chart = self._box_chart(region) if isinstance(region, Box) else SegmentChart(region)
        self._values = dict(zip(self.mode.variables, self.chart.states, strict=True))
        self._values.update(self.parameters)
        self.flow = self.express(self.mode.flow)  # f, in the user's states
        self.field = self.chart.pull_back(self.flow)  # the same in y
        self.exits: list[Exit] = []
        # Guards that must not fire in K, each with any condition that excuses it.
        self.barred: list[tuple[Guard, list[tuple[Expr, ...]]]] = []

    def _box_chart(self, box: Box) -> BoxChart:
        assert self.mode.bounds is not None
        low, high = (
            substitute(ends, self.parameters) for ends in zip(*self.mode.bounds, strict=True)
        )
        return BoxChart(objects(low) - objects(box.padding), objects(high) + objects(box.padding))

    @property
    def is_segment(self) -> bool:
        return isinstance(self.region, Segment)

    @property
    def kind(self) -> str:
        return "segment" if self.is_segment else "box"

    @property
    def pieces(self) -> int:
        return self.region.chart.pieces if isinstance(self.region, Segment) else 1

    @property
    def is_given(self) -> bool:
        """Whether the region is the user's own, and not one that the search found."""
        return self.system.find is None

    @property
    def dimension(self) -> int:
        return len(self.coordinates)

    @property
    def faces(self) -> range:
        """The axes whose ends bound K. A segment's ball lies within its other faces."""
        return range(1 if self.is_segment else self.size)

    def spread(self, count: int, skip: int = 0) -> Array:
        """(count, d): well-spread points of a simple shape that holds K."""
        points = lattice(count, self.dimension, skip)
        return into_cylinder(points) if self.is_segment else points

    def express(self, expressions: Sequence[Expr]) -> Array:
        """Expressions of the user's states, in terms of y."""
        return objects(substitute(expressions, self._values))

    def derivative(self, expressions: Sequence[Expr]) -> Array:
        """Their Jacobian in the user's states, in terms of y."""
        table = jacobian(expressions, self.mode.variables, self.system.parameters)
        return self.express(list(table.flat)).reshape(table.shape)

    def level(self, name: str, expression: Expr) -> Level:
        """From an expression of the user's states."""
        gradient = self.derivative([expression])[0]
        value = self.express([expression])[0]
        return Level(name, value, gradient @ self.chart.jacobian, gradient @ self.flow)

    def chart_level(self, name: str, value: Expr, gradient: Sequence[Expr]) -> Level:
        """From an expression of y."""
        return Level(name, value, objects(gradient), dot(objects(gradient), self.field))

    def along_axis(self, name: str, axis: int, sign: int, offset: float) -> Level:
        """`sign * y[axis] + offset`."""
        gradient = [as_expr(sign) if k == axis else ZERO for k in range(self.size)]
        return self.chart_level(name, self.coordinates[axis] * sign + offset, gradient)

    @cached_property
    def field_jacobian(self) -> Array:
        """A in y, which is J⁻¹ (A J - dJ/dt)."""
        chart = self.chart
        moved = self.derivative(self.mode.flow) @ chart.jacobian - chart.jacobian_rate(self.field)
        return np.stack([chart.pull_back(column) for column in moved.T], axis=1)

    @cached_property
    def edges(self) -> list[Level]:
        """K lies where none of these is negative."""
        region, y = self.region, self.coordinates
        if isinstance(region, Segment):
            ball = ONE - sum(power(u, 2) for u in y[1:])
            return [self.chart_level("the tube's wall", ball, [ZERO, *(u * -2 for u in y[1:])])]
        edges = [
            self.level(f"the edge `{each.text}`", each.slack + slack)
            for each, slack in zip(self.mode.where, region.slack, strict=True)
        ]
        if region.barrier is not None:
            gradient = [region.barrier.expressions(y, k)[0] for k in range(self.size)]
            value = region.barrier.expressions(y)[0]
            edges.append(self.chart_level("the edge that was found", value, gradient))
        return edges

    def face(self, axis: int, side: int) -> Level:
        """Zero on the face `y[axis] = side`, and positive inside."""
        end = "upper" if side > 0 else "lower"
        name = (
            "the tube's end" if self.is_segment else f"the {end} bound of {self.mode.states[axis]}"
        )
        return self.along_axis(name, axis, -side, 1)

    def guard(self, jump: int, *more: Expr) -> Guard:
        transition = self.system.jumps[jump]
        level = self.level(f"the guard of jumps.{jump}", transition.guard)
        return Guard(level, (level.rate, *self.express([w.slack for w in transition.when]), *more))

    def add_exit(self, guard: Guard, reset: Sequence[Expr], target: Domain) -> None:
        states = self.express(reset)
        # The target's chart is in terms of its own parameter coordinates, which are these.
        carried = self.coordinates[self.size :]
        unknowns = objects([variable(-1 - k) for k in range(target.size)])
        values = dict(zip(target.coordinates[target.size :], carried, strict=True))
        values.update(zip(unknowns, states, strict=True))
        landing = objects([*substitute(list(target.chart.inverse(unknowns)), values), *carried])
        slopes = self.derivative(reset) @ self.chart.jacobian
        self.exits.append(Exit(guard, target, states, landing, slopes))


def build_domains(system: HybridSystem, regions: Sequence[Region]) -> list[Domain]:
    """One box for each mode, in order; or the segments of a tube, each leading to the next."""
    domains = [Domain(system, region, index) for index, region in enumerate(regions)]
    for domain in domains:
        region = domain.region
        jumps = {k: jump for k, jump in enumerate(system.jumps) if jump.source == region.mode}
        if isinstance(region, Box):
            for k, jump in jumps.items():
                domain.add_exit(domain.guard(k), jump.reset, domains[jump.target])
            continue
        following = domains[(domain.index + 1) % len(domains)]
        gate = domain.along_axis("the tube's seam", 0, 1, -region.gate)
        if region.jump is None:
            # Its rate needs no test: `moving` shows that s rises all over K.
            domain.add_exit(Guard(gate, (ONE,)), domain.mode.variables, following)
        else:
            guard = domain.guard(region.jump, gate.value)
            domain.add_exit(guard, jumps[region.jump].reset, following)
        domain.barred = [
            (domain.guard(k), [(gate.value,)] if k == region.jump else []) for k in jumps
        ]
    return domains


def check_layout(system: HybridSystem, regions: Sequence[Region]) -> None:
    """Raises ValueError unless the regions fit the system, as `build_domains` assumes."""
    boxes = [region for region in regions if isinstance(region, Box)]
    segments = [region for region in regions if isinstance(region, Segment)]
    if bool(segments) == bool(boxes) or bool(segments) != (system.find == "tube"):
        raise ValueError("the regions are not of the kind that `region.find` asks for")
    if boxes and [box.mode for box in boxes] != list(range(len(system.modes))):
        raise ValueError("there must be one region for each mode, in order")
    for box in boxes:
        mode = system.modes[box.mode]
        if (len(box.padding), len(box.slack)) != (len(mode.states), len(mode.where)):
            raise ValueError("a region's widening does not match its bounds and inequalities")
        if not all(each >= 0 for each in (*box.padding, *box.slack)):
            raise ValueError("a region's widening is negative")
        if (box.barrier is not None) != (system.find == "largest"):
            raise ValueError('a region has a barrier exactly if `find` is "largest"')
        shape = (len(mode.states) + len(system.ranges), 1)
        if box.barrier and (box.barrier.terms.dimension, box.barrier.outputs) != shape:
            raise ValueError("a barrier does not match its mode's states")
    for segment, following in zip(segments, segments[1:] + segments[:1], strict=True):
        if segment.mode not in range(len(system.modes)) or system.ranges:
            raise ValueError(
                "a segment of the tube does not belong to a mode with fixed parameters"
            )
        size = len(system.modes[segment.mode].states)
        if (segment.chart.terms.dimension, segment.chart.outputs) != (size, size):
            raise ValueError("a segment of the tube does not match its mode's states")
        joins = {k: (jump.source, jump.target) for k, jump in enumerate(system.jumps)}
        expected = (segment.mode, segment.mode) if segment.jump is None else joins.get(segment.jump)
        if expected != (segment.mode, following.mode):
            raise ValueError("a segment of the tube does not lead to the next")

"""The system as it looks in a region's coordinates: flow, edges, guards and resets in terms of y.

A chart maps the cube [-1, 1]^d onto a region. Its coordinates y are one for each state, then one
for each uncertain parameter. The proof sees only this, so it treats every kind of region alike.
A kind is a `Region` with its `Domain`: see `box` and `tube`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Protocol

import numpy as np

from gridcert.algebra.derivative import jacobian
from gridcert.algebra.expression import ONE, ZERO, Expr, as_expr, build, substitute, variable
from gridcert.algebra.matrices import dot, objects
from gridcert.algebra.system import HybridSystem
from gridcert.proof.statement.goal import Goal, positive
from gridcert.support.arrays import Array
from gridcert.support.guesses.sampling import lattice


@dataclass(frozen=True)
class Region(ABC):
    """The numbers that a certificate stores about one region of one mode."""

    mode: int

    @property
    def is_given(self) -> bool:
        """Whether it stands for the whole typed region, so that `cut_off` applies to it."""
        return False

    @abstractmethod
    def domain(self, system: HybridSystem, index: int) -> Domain: ...

    @abstractmethod
    def check_fit(self, system: HybridSystem, regions: Sequence[Region], index: int) -> None:
        """Raises ValueError unless it fits the system, as `regions[index]`."""


class Chart(Protocol):
    states: Array  # x, in terms of y
    jacobian: Array  # J

    def pull_back(self, vector: Array) -> Array:
        """J⁻¹ v."""

    def jacobian_rate(self, field: Array) -> Array:
        """The time derivative of J along a field in y."""

    def inverse(self, states: Array) -> Array:
        """y, in terms of x."""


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
class TypedRegion:
    """Bounds and inequalities as the user wrote them, in terms of y."""

    levels: list[Level]  # the region is where none is negative
    deficits: tuple[float, ...]  # in K, no level is below minus its deficit
    padding: tuple[float, ...]  # of each state
    sizes: Array  # (3, states): the range, the state itself, and the length of a unit of the cube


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

    def landing_margins(self) -> list[tuple[str, Expr]]:
        """Each of the target's edges and faces, with its value where the reset lands."""
        edges = [(edge.name, self.after([edge.value])[0]) for edge in self.target.edges]
        return edges + self.target.face_margins(self)

    @cached_property
    def chart_jacobian(self) -> Array:
        """G: the derivative of `landing` in the source's state coordinates."""
        size = self.target.size
        unknowns = objects([variable(-1 - k) for k in range(size)])
        pulled = list(self.after(self.target.chart.pull_back(unknowns)))
        columns = [substitute(pulled, dict(zip(unknowns, c, strict=True))) for c in self.jacobian.T]
        return objects(columns).T


class Domain(ABC):
    """One region of one mode. K is the cube, cut by `edges`, less what lies beyond `exits`."""

    kind: ClassVar[str]
    is_thin: ClassVar[bool] = False  # its cells need hardly be split across. This only steers
    metric_rows_left_out: ClassVar[int] = 0  # the first so many rows and columns of P are zero

    def __init__(self, system: HybridSystem, region: Region, index: int) -> None:
        self.system, self.region, self.index = system, region, index
        self.mode = system.modes[region.mode]
        self.jumps = {k: jump for k, jump in enumerate(system.jumps) if jump.source == region.mode}
        self.size = len(self.mode.states)
        self.coordinates = [variable(k) for k in range(self.size + len(system.ranges))]
        self.dimension = len(self.coordinates)
        self.parameters = {
            variable(each.name): each.at(y)
            for each, y in zip(system.ranges, self.coordinates[self.size :], strict=True)
        }
        self.chart = self._make_chart()
        self._values = dict(zip(self.mode.variables, self.chart.states, strict=True))
        self._values.update(self.parameters)
        self.flow = self.express(self.mode.flow)  # f, in the user's states
        self.field = self.chart.pull_back(self.flow)  # the same in y
        self._faces: dict[tuple[int, int], Level] = {}
        self.exits: list[Exit] = []
        # Guards that must not fire in K, each with any condition that excuses it.
        self.barred: list[tuple[Guard, list[tuple[Expr, ...]]]] = []

    # What each kind answers for itself.

    @abstractmethod
    def _make_chart(self) -> Chart: ...

    @abstractmethod
    def connect(self, domains: Sequence[Domain]) -> None:
        """Fills `exits` and `barred`."""

    @property
    @abstractmethod
    def faces(self) -> range:
        """The axes whose ends bound K."""

    @abstractmethod
    def face_name(self, axis: int, side: int) -> str: ...

    @cached_property
    @abstractmethod
    def edges(self) -> list[Level]:
        """K lies where none of these is negative."""

    @abstractmethod
    def annihilators(self, field: Array) -> list[Array]:
        """Choices of E. With several, the k-th exists where the flow's k-th component is not 0."""

    @abstractmethod
    def face_margins(self, exit: Exit) -> list[tuple[str, Expr]]:
        """For a jump into this domain: what is positive where it lands inside the faces."""

    def on_face(self, parts: Sequence[Expr], axis: int, side: int) -> Sequence[Expr]:
        """Expressions that equal these where `y[axis] = side`."""
        return parts

    def own_face_margins(self) -> list[Expr]:
        """The same at a point of this domain, in the form that a reset may carry over."""
        return []

    def guards_to_clear(self) -> list[Guard]:
        """The guards whose firing part a jump into this domain must land short of."""
        return []

    def region_goals(self) -> list[Goal]:
        """They show `defined`, unless `flow_goals` do."""
        return []

    def must_not_vanish(self) -> list[Expr]:
        """That these are never all zero shows `moving`, unless `flow_goals` do."""
        return []

    def flow_goals(self) -> list[Goal]:
        """Proved along with `flow`."""
        return []

    def jump_goals(self, exit: Exit) -> list[Goal]:
        """Proved along with `jump`."""
        return []

    def margins_of(self, states: Sequence[Expr], near: float) -> tuple[list[Expr], list[Expr]]:
        """These states are in K where all of the first are positive, and one of the second.

        The coordinates of the ranges follow them, and their first coordinate is about `near`.
        A kind that no basin is built on shows nothing.
        """
        return [ZERO], [ZERO]

    @property
    def is_linked_by_form(self) -> bool:
        """If all domains are, `inflow` and `landing` leave nothing to show for `connected`."""
        return False

    def true_start(self) -> list[Expr]:
        """If all of these are positive, K holds a state at which its flow is the typed one.

        They depend on the parameters alone. A kind whose edges include the switches needs none.
        """
        return []

    def centre_line(self) -> tuple[tuple[int, ...], Goal] | None:
        """A goal in a few axes, if that shows `inflow` through the edges along with `flow_goals`.

        Those must then hold beyond the exits too.
        """
        return None

    def typed_region(self) -> TypedRegion | None:
        """What K must stay near to, if the user typed any bounds."""
        return None

    @property
    def pieces(self) -> int:
        """The number of the chart's pieces along the first axis."""
        return 1

    def spread(self, count: int, skip: int = 0) -> Array:
        """(count, d): well-spread points of a simple shape that holds K."""
        return lattice(count, self.dimension, skip)

    # What all kinds share.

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

    def face(self, axis: int, side: int) -> Level:
        """Zero on the face `y[axis] = side`, and positive inside."""
        if (axis, side) not in self._faces:
            self._faces[axis, side] = self.along_axis(self.face_name(axis, side), axis, -side, 1)
        return self._faces[axis, side]

    @property
    def face_levels(self) -> list[Level]:
        """Both ends of each axis that bounds K."""
        return [self.face(axis, side) for axis in self.faces for side in (-1, 1)]

    def guard(self, jump: int, *more: Expr) -> Guard:
        transition = self.system.jumps[jump]
        level = self.level(transition.name, transition.guard)
        return Guard(level, (level.rate, *self.express([w.value for w in transition.when]), *more))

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

    def annihilator(self, field: Array, pivot: int) -> Array:
        """An E that exists where this component of the flow is not zero."""
        E = objects([ZERO, ONE])[np.eye(self.size, dtype=int)]
        E[pivot] = [-build("div", component, field[pivot]) for component in field]
        return np.delete(E, pivot, axis=1)

    def defined(self) -> Goal:
        guards = [each.guard for each in self.exits] + [guard for guard, _ in self.barred]
        parts = [*self.chart.states, *self.flow, *self.field]
        parts += [*(edge.value for edge in self.edges), *self.express(self.mode.holds)]
        parts += [part for guard in guards for part in (guard.level.value, guard.level.rate)]
        parts += list(self.express([w for jump in self.jumps.values() for w in jump.typed_when]))
        return Goal("defined", "the flow, a guard or an edge", objects(parts))

    def landing_goals(self, exit: Exit) -> list[Goal]:
        """That the reset lands inside the target's edges and faces."""
        # An edge that the reset carries over unchanged holds already, though not strictly.
        known = [*(edge.value for edge in self.edges), *self.own_face_margins()]
        margins = exit.landing_margins()
        return [positive("landing", name, value) for name, value in margins if value not in known]


def build_domains(system: HybridSystem, regions: Sequence[Region]) -> list[Domain]:
    """The regions must have passed `check_layout`."""
    domains = [region.domain(system, index) for index, region in enumerate(regions)]
    for domain in domains:
        domain.connect(domains)
    return domains


def check_layout(system: HybridSystem, regions: Sequence[Region]) -> None:
    """Raises ValueError unless the regions fit the system."""
    if not regions:
        raise ValueError("the regions are not of the kind that `region.find` asks for")
    for index, region in enumerate(regions):
        region.check_fit(system, regions, index)
    if len({region.is_given for region in regions}) > 1:
        raise ValueError("either all regions have a barrier, or none has")

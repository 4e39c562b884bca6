"""A hybrid system with its region, checked and parsed: what every later stage works from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any

from gridcert.algebra.expression import ZERO, Expr, substitute, variable

CLOCK = "t"  # with forcing, the last state of every mode


@dataclass(frozen=True)
class Inequality:
    """Holds where `value` is positive. `text` is what the user wrote, and empty for a switch's."""

    value: Expr
    text: str = ""


@dataclass(frozen=True)
class Clause:
    """Holds where `value` is positive, or one of `unless` is. All of them are smooth."""

    value: Expr
    unless: tuple[Expr, ...] = ()


@dataclass(frozen=True)
class Requirement:
    """One inequality of a `require`. It is met where all its clauses hold."""

    text: str
    margin: Expr  # the larger side less the smaller. It may hold switches
    clauses: tuple[Clause, ...]
    # The same for figures: the side that is limited, as typed and as a value, and the other side.
    name: str
    quantity: Expr
    limit: Expr


@dataclass(frozen=True)
class Push:
    """A push of the size s takes the state x to `x + s * direction(x)`."""

    name: str
    direction: tuple[Expr, ...]


@dataclass(frozen=True)
class Range:
    """A parameter that is constant in time, but only known to lie between two constants."""

    name: str
    low: Expr
    high: Expr

    def at(self, coordinate: Expr) -> Expr:
        """Its value, for a coordinate from -1 to 1."""
        return (self.low + self.high) / 2 + (self.high - self.low) / 2 * coordinate


@dataclass(frozen=True)
class Barred:
    """No proof may hold a state that is on all the surfaces, unless one of those is positive."""

    reason: str
    surfaces: tuple[Expr, ...]
    unless: tuple[Expr, ...] = ()


@dataclass(frozen=True)
class Phase:
    """One mode: a flow, and the region that the user gave for it.

    Expressions hold `variable(name)` for states and ranges; other parameters are filled in.
    Modes that are derived from one typed mode have its name.
    """

    name: str
    states: tuple[str, ...]
    flow: tuple[Expr, ...]
    bounds: tuple[tuple[Expr, Expr], ...] | None  # (low, high) a state; None only for a tube
    where: tuple[Inequality, ...]
    start: tuple[Expr, ...] | None
    holds: tuple[Expr, ...] = ()  # its flow is the typed one where none of these is negative
    sliding: Expr | None = None  # the level that it slides along
    barred: tuple[Barred, ...] = ()
    is_plain: bool = True  # else it slides, or leaves a surface. The plain ones cover all states
    require: tuple[Requirement, ...] = ()  # of every state on the way
    pushes: tuple[Push, ...] = ()  # those that have a meaning in this mode

    @property
    def variables(self) -> list[Expr]:
        return [variable(name) for name in self.states]

    def push(self, name: str) -> Push | None:
        return next((each for each in self.pushes if each.name == name), None)


@dataclass(frozen=True)
class Skip:
    """Where all conditions are positive, a reset takes this guard from below zero to above it."""

    guard: str  # its name
    conditions: tuple[Expr, ...]  # of the state before the reset


@dataclass(frozen=True)
class Transition:
    """One jump. It fires where `guard` rises through zero and every `when` holds."""

    source: int
    target: int
    guard: Expr
    when: tuple[Inequality, ...]
    reset: tuple[Expr, ...]  # the target's states, in terms of the source's
    number: int | None = None  # among the typed jumps, unless it is a switch's or the clock's
    name: str = ""  # of its guard, for the user
    dead_end: str | None = None  # why no trajectory can be followed past it. Its reset is undefined
    is_switch: bool = False  # the typed flow changes there. Other derived jumps only keep books
    skips: tuple[Skip, ...] = ()  # no proof may hold a state at which it fires with one
    require: tuple[Requirement, ...] = ()  # of the state at which it fires

    def skipping(self, skip: Skip) -> str:
        """In words for the user."""
        return f"the reset at {self.name} carries {skip.guard} past zero"

    @property
    def typed_when(self) -> list[Expr]:
        """The others choose the mode to land in, and need be defined only from the guard on."""
        return [each.value for each in self.when if each.text]


@dataclass(frozen=True)
class TypedSection:
    """What `find = "basin"` or "pushes" asks for around a tube. None leaves a choice open."""

    with_cells: bool  # as well as the pushes
    mode: str | None
    state: str | None
    value: Expr | None
    window: tuple[tuple[tuple[Expr, Expr] | None, ...], ...]  # (low, high), by mode and by state
    named_pushes: tuple[str, ...] = ()  # of `[pushes]`. Without any, each state is pushed alone
    at_any_phase: bool = False


@dataclass(frozen=True)
class HybridSystem:
    name: str
    modes: tuple[Phase, ...]
    jumps: tuple[Transition, ...]
    ranges: tuple[Range, ...]
    section: TypedSection | None = None
    period: Expr | None = None  # of the forcing
    latched: tuple[int, ...] = ()  # see `derived.system.derived`
    typed: HybridSystem | None = None  # that it was derived from

    @property
    def names(self) -> list[str]:
        """The names of the typed modes."""
        return list(dict.fromkeys(mode.name for mode in self.modes))

    def named(self, name: str) -> list[int]:
        """The modes that one typed mode stands for."""
        return [k for k, mode in enumerate(self.modes) if mode.name == name]

    @property
    def is_as_typed(self) -> bool:
        """Whether its modes and jumps are the typed ones, one for one."""
        numbers = [jump.number for jump in self.jumps]
        return numbers == list(range(len(numbers))) and not any(mode.holds for mode in self.modes)

    @property
    def parameters(self) -> list[Expr]:
        """The variables of the ranges."""
        return [variable(each.name) for each in self.ranges]

    @property
    def required(self) -> list[str]:
        """The text of each requirement, once."""
        lists = [*(mode.require for mode in self.modes), *(jump.require for jump in self.jumps)]
        return list(dict.fromkeys(each.text for own in lists for each in own))

    def with_parameters(self, values: Mapping[Expr, Expr]) -> HybridSystem:
        """With these values in place of its ranges."""
        modes, jumps, period = _substituted((self.modes, self.jumps, self.period), values)
        return replace(self, modes=modes, jumps=jumps, period=period, ranges=())

    def without_requirements(self) -> HybridSystem:
        modes = tuple(replace(mode, require=()) for mode in self.modes)
        return replace(self, modes=modes, jumps=tuple(replace(j, require=()) for j in self.jumps))

    def with_states(self, rates: Mapping[str, Expr]) -> HybridSystem:
        """With more states at the end of every mode's, which no jump and no push changes."""
        still, kept = (ZERO,) * len(rates), tuple(map(variable, rates))
        modes = (
            replace(
                mode,
                states=(*mode.states, *rates),
                flow=(*mode.flow, *rates.values()),
                pushes=tuple(Push(each.name, each.direction + still) for each in mode.pushes),
            )
            for mode in self.modes
        )
        jumps = (replace(jump, reset=jump.reset + kept) for jump in self.jumps)
        return replace(self, modes=tuple(modes), jumps=tuple(jumps))

    def with_ranges_as_states(self) -> HybridSystem:
        """Each range is one more state, which never changes. So each start may have its own value.

        Such a state runs from -1 at the range's low end to 1 at its high end.
        """
        if not self.ranges:
            return self
        values = {q: each.at(q) for each, q in zip(self.ranges, self.parameters, strict=True)}
        return self.with_parameters(values).with_states({each.name: ZERO for each in self.ranges})


def _substituted(part: Any, values: Mapping[Expr, Expr]) -> Any:
    if isinstance(part, Expr):
        return substitute([part], values)[0]
    if isinstance(part, tuple):
        return tuple(_substituted(each, values) for each in part)
    if is_dataclass(part) and not isinstance(part, type):
        own = (each.name for each in fields(part))
        return replace(part, **{key: _substituted(getattr(part, key), values) for key in own})
    return part

"""A hybrid system with its region, checked and parsed: what every later stage works from."""

from __future__ import annotations

from dataclasses import dataclass

from gridcert.algebra.expression import Expr, variable

CLOCK = "t"  # with forcing, the last state of every mode


@dataclass(frozen=True)
class Inequality:
    """Holds where `value` is positive. `text` is what the user wrote, and empty for a switch's."""

    value: Expr
    text: str = ""


@dataclass(frozen=True)
class Range:
    """A parameter that is constant in time, but only known to lie between two constants."""

    name: str
    low: Expr
    high: Expr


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

    @property
    def variables(self) -> list[Expr]:
        return [variable(name) for name in self.states]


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

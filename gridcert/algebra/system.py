"""A hybrid system with its region, checked and parsed: what every later stage works from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from gridcert.algebra.constants import to_float
from gridcert.algebra.expression import Expr, number, substitute, variable


@dataclass(frozen=True)
class Inequality:
    """Holds where `value` is positive. `text` is what the user wrote."""

    value: Expr
    text: str


@dataclass(frozen=True)
class Range:
    """A parameter that is constant in time, but only known to lie between two constants."""

    name: str
    low: Expr
    high: Expr


@dataclass(frozen=True)
class Phase:
    """One mode: a flow, and the region that the user gave for it.

    Expressions hold `variable(name)` for states and ranges; other parameters are filled in.
    """

    name: str
    states: tuple[str, ...]
    flow: tuple[Expr, ...]
    bounds: tuple[tuple[Expr, Expr], ...] | None  # (low, high) a state; None only for a tube
    where: tuple[Inequality, ...]
    start: tuple[Expr, ...] | None

    @property
    def variables(self) -> list[Expr]:
        return [variable(name) for name in self.states]


@dataclass(frozen=True)
class Transition:
    """One jump. It fires where `guard` rises through zero and every `when` holds."""

    source: int
    target: int
    guard: Expr
    when: tuple[Inequality, ...]
    reset: tuple[Expr, ...]  # the target's states, in terms of the source's


@dataclass(frozen=True)
class HybridSystem:
    name: str
    modes: tuple[Phase, ...]
    jumps: tuple[Transition, ...]
    ranges: tuple[Range, ...]
    find: Literal["largest", "tube"] | None

    @property
    def parameters(self) -> list[Expr]:
        """The variables of the ranges."""
        return [variable(each.name) for each in self.ranges]

    def parameters_at(self, fractions: Sequence[float]) -> dict[str, float]:
        """Each range's value, at a fraction of the way from its low end to its high end."""
        return {
            each.name: (1 - fraction) * to_float(each.low) + fraction * to_float(each.high)
            for each, fraction in zip(self.ranges, fractions, strict=True)
        }

    def at(self, parameters: Mapping[str, float] | None = None) -> HybridSystem:
        """The system with every range fixed: at the value given, or else at its middle."""
        if not self.ranges:
            return self
        chosen = self.parameters_at([0.5] * len(self.ranges)) | dict(parameters or {})
        values = {variable(name): number(value) for name, value in chosen.items()}

        def fix(part: Any) -> Any:
            if isinstance(part, Expr):
                return substitute([part], values)[0]
            if isinstance(part, tuple):
                return tuple(map(fix, part))
            if isinstance(part, Phase | Transition | Inequality):
                return replace(part, **{key: fix(value) for key, value in vars(part).items()})
            return part

        return replace(self, modes=fix(self.modes), jumps=fix(self.jumps), ranges=())

"""The smooth modes that one typed mode stands for. docs/switches.md says why they are right.

A `Regime` is on one side of each surface, or slides along one, or has just left it at a tangent.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import combinations
from typing import NamedTuple

from gridcert.algebra.derivative import jacobian
from gridcert.algebra.derived.cases import Sides, Surfaces, signed
from gridcert.algebra.expression import ZERO, Expr, build, node
from gridcert.algebra.identities import as_constant, is_zero, keeping_poles, ratio, variables_of
from gridcert.algebra.matrices import dot, objects
from gridcert.algebra.system import Barred, Phase
from gridcert.support import limits


class Regime(NamedTuple):
    case: int
    surface: Expr | None = None  # that it slides along, or has left
    below: int | None = None  # if it slides: the case on the negative side. `case` is the other
    leaves_guard: bool = False  # a reset left it at a tangent on `surface`, a latched guard


class SwitchedMode:
    def __init__(self, typed: Phase, parameters: Sequence[Expr], latches: Sequence[Expr]) -> None:
        """`latches` are guards whose signs count too, though the flow does not depend on them."""
        self.typed, self._parameters, surfaces = typed, parameters, Surfaces(parameters)
        marks = [node("switch", (guard, ZERO, ZERO), "max") for guard in latches]
        cases = surfaces.cases([*typed.flow, *marks])
        self.sides = [case.sides for case in cases]
        self.flows = [case.values[: len(typed.flow)] for case in cases]
        self._gradient = cache(lambda level: jacobian([level], typed.variables, parameters)[0])
        self.on_surface = cache(self._on_surface)
        self.levels = list(dict.fromkeys(level for sides in self.sides for level in sides))
        # Every side's flow crosses the first kind at one rate. Only the second can be slid along.
        self.steady = {level for level in self.levels if self._has_one_rate(level)}
        self.sticky = surfaces.steps.intersection(self.levels) - self.steady

    def rate(self, level: Expr, case: int) -> Expr:
        return dot(self._gradient(level), objects(self.flows[case]))

    def _has_one_rate(self, level: Expr) -> bool:
        first, *others = (self.rate(level, case) for case in range(len(self.flows)))
        return all(each is first or is_zero(each - first) for each in others)

    def _on_surface(self, value: Expr, level: Expr) -> Expr:
        """Equal to the value where the level is zero: without the states, if they cancel there.

        The two limits of a saturation are parallel, so one is never in doubt on the other.
        """
        parameters = set(self._parameters)
        if variables_of(value) - parameters == variables_of(level) - parameters:
            for mine, theirs in zip(self._gradient(value), self._gradient(level), strict=True):
                if theirs is not ZERO and (multiple := ratio(mine, theirs)):
                    return as_constant(value - multiple * level, parameters) or value
        return value

    def pairs(self, surface: Expr) -> Iterator[tuple[int, int]]:
        """The cases that meet across a surface: that on its positive side, and the other."""
        for above, first in enumerate(self.sides):
            for below, second in enumerate(self.sides) if first.get(surface) == 1 else ():
                if [level for level in first if second.get(level) == -first[level]] == [surface]:
                    yield above, below

    def regimes(self, with_sliding: bool) -> list[Regime]:
        found = dict.fromkeys(map(Regime, range(len(self.flows))))
        for surface in (each for each in self.levels if each in self.sticky and with_sliding):
            for above, below in self.pairs(surface):
                more = Regime(above, surface, below), Regime(above, surface), Regime(below, surface)
                found |= dict.fromkeys(more)
                limits.require_at_most(len(found), limits.MAX_DERIVED_MODES, limits.DERIVED_MODES)
        return list(found)

    def sides_of(self, regime: Regime) -> Sides:
        """Without the surface that it slides along, or has left."""
        sides = {
            **self.sides[regime.case],
            **({} if regime.below is None else self.sides[regime.below]),
        }
        return {level: sign for level, sign in sides.items() if level is not regime.surface}

    def flow(self, regime: Regime) -> tuple[Expr, ...]:
        """In sliding it is Filippov's: the mixture of both flows that stays on the surface."""
        if regime.surface is None or regime.below is None:
            return self.flows[regime.case]
        above, below = (self.rate(regime.surface, k) for k in (regime.case, regime.below))
        mixed = []
        for a, b in zip(self.flows[regime.case], self.flows[regime.below], strict=True):
            top = build("mul", below, a) - build("mul", above, b)
            value = keeping_poles(ZERO, a, b) if is_zero(top) else build("div", top, below - above)
            mixed.append(a if a is b else value)
        return tuple(mixed)

    def departure(self, regime: Regime) -> tuple[Expr, Expr, Expr]:
        """For one that has left a surface: the level on its side, and its first two rates."""
        assert regime.surface is not None
        sign = self.sides[regime.case][regime.surface]
        speed = signed(self.rate(regime.surface, regime.case), sign)
        return signed(regime.surface, sign), speed, self.rate(speed, regime.case)

    def holds(self, regime: Regime) -> list[Expr]:
        """None of them is negative at a state that is truly in this regime."""
        levels, surface = [signed(*each) for each in self.sides_of(regime).items()], regime.surface
        if surface is None:
            return levels
        if regime.below is None:
            return [*levels, *self.departure(regime)]
        above, below = (self.rate(surface, k) for k in (regime.case, regime.below))
        return [*levels, surface, -surface, -above, below]

    def barred(self, regime: Regime) -> Iterator[Barred]:
        """The states from which more than one solution could start."""
        own = [*self.sides_of(regime), *([regime.surface] if regime.surface else [])]
        sticky = [level for level in own if level in self.sticky]
        for first, second in combinations(sticky, 2):
            yield Barred(f"{self.name(first)} meets {self.name(second)}", (first, second))
        for surface in sticky if regime.below is None else ():
            sign = self.sides[regime.case][surface]
            for pair in self.pairs(surface):
                mine, other = pair[::sign]
                if mine == regime.case:
                    elsewhere = [-signed(*e) for e in self.sides_of(Regime(other, surface)).items()]
                    towards = signed(self.rate(surface, mine), -sign)
                    through = signed(self.rate(surface, other), sign)
                    reason = f"{self.name(surface)} repels on both sides"
                    yield Barred(reason, (surface,), (towards, through, *elsewhere))

    def name(self, level: Expr) -> str:
        used = variables_of(level)
        names = [each.data for each in (*self.typed.variables, *self._parameters) if each in used]
        return f"the switch on {', '.join(names)}"

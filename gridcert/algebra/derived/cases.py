"""Expressions with switches, taken apart into smooth ones: a case for each choice of sides."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from gridcert.algebra.derived.removable import without_removable_poles
from gridcert.algebra.expression import Expr, substitute, walk
from gridcert.algebra.identities import keeping_poles, orientation, sign_of
from gridcert.algebra.switches import KINKS, branch, constant_branch
from gridcert.support import limits

Sides = Mapping[Expr, int]  # for each surface's level, its sign


class Case(NamedTuple):
    """The expressions have these values wherever the levels have these signs."""

    sides: Sides
    values: tuple[Expr, ...]

    @property
    def conditions(self) -> list[Expr]:
        return [signed(level, sign) for level, sign in self.sides.items()]


def signed(value: Expr, sign: int) -> Expr:
    return value if sign > 0 else -value


def next_switch(roots: Sequence[Expr]) -> Expr | None:
    """One with a smooth level, that stands in no branch of another."""
    waiting, seen = [each for each in reversed(roots) if not each.smooth], set[Expr]()
    while waiting:
        current = waiting.pop()
        if current.op == "switch" and current.args[0].smooth:
            return current
        inner = current.args[:1] if current.op == "switch" else reversed(current.args)
        waiting += [each for each in inner if not each.smooth and each not in seen]
        seen.add(current)
    return None


class Surfaces:
    """Levels that are multiples of each other are one surface. `steps` has all but the kinks.

    Across a kink the expressions are continuous. That is in doubt once a 0/0 is removed, as in
    `tanh(x) / abs(x)`, or a step's level is zero on a whole side, as in `sign(max(x, 0))`.
    """

    def __init__(self, parameters: Sequence[Expr]) -> None:
        self.levels, self.steps, self._parameters = list[Expr](), set[Expr](), parameters

    def _known_as(self, level: Expr) -> tuple[Expr, int]:
        for known in self.levels:
            if sign := orientation(level, known):
                return known, sign
        self.levels.append(level)
        return level, 1

    def cases(self, roots: Sequence[Expr]) -> list[Case]:
        """They cover every state. Raises InputError if there are too many."""
        count = sum(each.op == "switch" for each in walk(roots, into_constants=False))
        limits.require_at_most(count, limits.MAX_SWITCHES, "switches, such as abs, max and if")
        found = []
        for case in self._below({}, roots):
            values = tuple(without_removable_poles(case.values, self._parameters))
            self.steps.update(case.sides if values != case.values else ())
            found.append(Case(case.sides, values))
            limits.require_at_most(len(found), limits.MAX_DERIVED_MODES, limits.DERIVED_MODES)
        return found

    def _below(self, sides: Sides, roots: Sequence[Expr]) -> Iterator[Case]:
        switch = next_switch(roots)
        if switch is None:
            yield Case(sides, tuple(roots))
            return
        level = switch.args[0]
        if level.constant or sign_of(level) is not None:
            value = constant_branch(switch)
            self.steps.update(sides if switch.data not in KINKS and sign_of(level) == 0 else ())
            yield from self._below(sides, substitute(roots, {switch: keeping_poles(value, level)}))
            return
        surface, turned = self._known_as(level)
        if switch.data not in KINKS:
            self.steps.add(surface)
        known = sides.get(surface) or _implied(surface, sides)
        for sign in (known,) if known else (1, -1):
            value = branch(switch, sign * turned)
            # A level that is no guard must be defined all the same.
            value = value if level is surface and not known else keeping_poles(value, level)
            more = sides if known else {**sides, surface: sign}
            yield from self._below(more, substitute(roots, {switch: value}))


def _implied(level: Expr, sides: Sides) -> int | None:
    """Its sign, if it differs by a constant from a level whose sign is known."""
    for other, side in sides.items():
        for sign in (1, -1):
            if sign_of(signed(level, sign) - signed(other, side)) == 1:
                return sign
    return None

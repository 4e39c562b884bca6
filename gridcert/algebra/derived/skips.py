"""Guards that a reset carries past zero, so that they never rise through it.

Whether such a jump should fire is in doubt: a comparator trips when its ramp falls, and a section
does not when an angle wraps. So no proof may hold a state at which the question arises.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

from gridcert.algebra.derived.cases import Surfaces
from gridcert.algebra.expression import ZERO, Expr, substitute, variable
from gridcert.algebra.identities import as_constant, is_zero, orientation, ratio, sign_of
from gridcert.algebra.system import CLOCK, HybridSystem, Skip, Transition


def _is_alike(first: Expr, second: Expr, parameters: Sequence[Expr]) -> bool:
    """Whether two guards rise together: they differ by a constant, or by a constant factor."""
    factor = ratio(first, second, parameters)
    is_multiple = factor is not None and sign_of(factor) != -1
    return is_multiple or as_constant(first - second, parameters) is not None


def _is_watched(system: HybridSystem, other: Transition, jump: Transition) -> bool:
    """Whether the other guard counts before the jump too. On entering a mode, most are new."""
    own = (each.guard for each in system.jumps if each.source == jump.source)
    return any(_is_alike(each, other.guard, system.parameters) for each in own)


def _states_before(
    system: HybridSystem, other: Transition, jump: Transition, at_end: dict[Expr, Expr]
) -> Iterator[dict[Expr, Expr]]:
    """The states in which the other guard could be below zero, in terms of the jump's source."""
    if _is_watched(system, other, jump):
        yield at_end
    if at_end and jump.number is not None:  # a typed jump goes first, and the clock after it
        reset = substitute(jump.reset, at_end)
        yield dict(zip(system.modes[jump.target].variables, reset, strict=True)) | at_end


def skips(system: HybridSystem, jump: Transition, ends_period: bool) -> Iterator[Skip]:
    """For a jump between typed modes, whose own switches have been taken apart."""
    landed = dict(zip(system.modes[jump.target].variables, jump.reset, strict=True))
    at_end = {variable(CLOCK): system.period or ZERO} if ends_period else {}
    for other in (each for each in system.jumps if each.source == jump.target):
        for before in _states_before(system, other, jump, at_end):
            for below, above in _sides(system, other):
                if orientation(below.strict[0], jump.guard):  # it is zero there, and not below
                    continue
                below, above = below.at(before), above.at(landed)
                is_unchanged = is_zero(substitute(above.strict[:1], at_end)[0] + below.strict[0])
                lands_on_it = orientation(above.strict[0], jump.guard)
                if not (is_unchanged or lands_on_it or below.never_holds or above.never_holds):
                    yield Skip(other.name, (*below.in_doubt, *above.in_doubt))


class _Conditions(NamedTuple):
    strict: list[Expr]  # they must be positive. The first is about the guard
    weak: list[Expr]  # they may be zero too, as on a kink or at the edge of `t >= 0`

    def at(self, values: dict[Expr, Expr]) -> "_Conditions":
        return _Conditions(*(substitute(each, values) for each in self))

    @property
    def never_holds(self) -> bool:
        return bool({0, -1} & {*map(sign_of, self.strict)}) or -1 in map(sign_of, self.weak)

    @property
    def in_doubt(self) -> list[Expr]:
        return [*self.strict, *(each for each in self.weak if sign_of(each) != 0)]


def _sides(system: HybridSystem, jump: Transition) -> Iterator[tuple[_Conditions, _Conditions]]:
    """For each two cases of its switches: being below its guard, and above it with its `when`."""
    surfaces = Surfaces(system.parameters)
    weak = [each.value for each in jump.when if "=" in each.text]
    strict = [jump.guard, *(each.value for each in jump.when if "=" not in each.text)]
    for below, above in product(surfaces.cases([jump.guard]), surfaces.cases([*strict, *weak])):
        first, rest = list(above.values[: len(strict)]), above.values[len(strict) :]
        yield (
            _Conditions([-below.values[0]], below.conditions),
            _Conditions(first, [*rest, *above.conditions]),
        )

"""Guards that a reset carries past zero, so that they never rise through it.

Whether such a jump should fire is in doubt: a comparator trips when its ramp falls, and a section
does not when an angle wraps. So no proof may hold a state at which the question arises.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gridcert.algebra.constants import enclose_constant
from gridcert.algebra.derived.cases import Surfaces
from gridcert.algebra.expression import PI, ZERO, Expr, substitute, variable, walk
from gridcert.algebra.identities import is_zero, orientation, ratio, sign_of, variables_of
from gridcert.algebra.system import CLOCK, HybridSystem, Skip, Transition

_TIME = variable(CLOCK)


def _change(guard: Expr, parameters: Sequence[Expr]) -> Expr:
    """From one state to any other."""
    other = {
        each: variable(f"{each.data} elsewhere") for each in variables_of(guard) - {*parameters}
    }
    return substitute([guard], other)[0] - guard


def _is_alike(first: Expr, second: Expr, parameters: Sequence[Expr]) -> bool:
    """Whether two guards rise together: they differ by a constant and a constant factor."""
    factor = ratio(_change(first, parameters), _change(second, parameters), parameters)
    return first is second or (factor is not None and sign_of(factor) != -1)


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


def _whole_turns(guard: Expr, period: Expr) -> dict[Expr, Expr]:
    """Each wave that ends the period exactly as it began, with its value then."""
    found = {}
    for wave in (each for each in walk([guard]) if each.op in ("sin", "cos")):
        first, last = (substitute([wave.args[0]], {_TIME: time})[0] for time in (ZERO, period))
        turns = ratio(last - first, PI * 2)
        if turns is not None and is_zero(turns - round(enclose_constant(turns)[0])):
            found[wave] = substitute([wave], {_TIME: ZERO})[0]
    return found


def skips(system: HybridSystem, jump: Transition, ends_period: bool) -> Iterator[Skip]:
    """For a jump between typed modes, whose own switches have been taken apart."""
    landed = dict(zip(system.modes[jump.target].variables, jump.reset, strict=True))
    at_end = {_TIME: system.period or ZERO} if ends_period else {}
    for other in (each for each in system.jumps if each.source == jump.target):
        for before in _states_before(system, other, jump, at_end):
            for below, above in _sides(system, other):
                if orientation(below.strict[0], jump.guard):  # it is zero there, and not below
                    continue
                waves = _whole_turns(below.strict[0], at_end[_TIME]) if at_end else {}
                below, above = below.at(waves).at(before), above.at(landed)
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
    belows = [_Conditions([-c.values[0]], c.conditions) for c in surfaces.cases([jump.guard])]
    for case in surfaces.cases([*strict, *weak]):
        first, rest = list(case.values[: len(strict)]), case.values[len(strict) :]
        above = _Conditions(first, [*rest, *case.conditions])
        yield from ((below, above) for below in belows)
        if len(belows) > 1:  # `abs` or `max` may merge two guards, and one can skip the other
            yield _Conditions([-first[0]], []), above

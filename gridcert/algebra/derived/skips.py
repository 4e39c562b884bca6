"""Guards that a reset carries past zero, so that they never rise through it.

Whether such a jump should fire is in doubt: a comparator trips when its ramp falls, and a section
does not when an angle wraps. So no proof may hold a state at which the question arises.
"""

from collections.abc import Iterator
from itertools import product

from gridcert.algebra.derived.cases import Surfaces
from gridcert.algebra.expression import ZERO, Expr, substitute, variable
from gridcert.algebra.identities import is_zero, orientation, sign_of
from gridcert.algebra.system import CLOCK, HybridSystem, Skip, Transition


def _is_watched(system: HybridSystem, other: Transition, jump: Transition) -> bool:
    """Whether the other guard counts before the jump too. On entering a mode, most are new."""
    own = (each.guard for each in system.jumps if each.source == jump.source)
    return any(orientation(each, other.guard) == 1 for each in own)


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
                if orientation(below[0], jump.guard):  # it is zero there, and not below
                    continue
                below, above = substitute(below, before), substitute(above, landed)
                is_unchanged = is_zero(substitute(above[:1], at_end)[0] + below[0])
                lands_on_it = orientation(above[0], jump.guard)
                is_ruled_out = {0, -1}.intersection(map(sign_of, (*below, *above)))
                if not (is_unchanged or lands_on_it or is_ruled_out):
                    yield Skip(other.name, (*below, *above))


def _sides(system: HybridSystem, jump: Transition) -> Iterator[tuple[list[Expr], list[Expr]]]:
    """For each two cases of its switches: what is positive below its guard, and above it with its
    `when` holding. The guard comes first in each."""
    surfaces = Surfaces(system.parameters)
    aboves = surfaces.cases([jump.guard, *(each.value for each in jump.when)])
    for below, above in product(surfaces.cases([jump.guard]), aboves):
        yield [-below.values[0], *below.conditions], [*above.values, *above.conditions]

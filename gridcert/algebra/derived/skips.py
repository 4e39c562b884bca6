"""Guards that a reset carries past zero, so that they never rise through it.

Whether such a jump should fire is in doubt: a comparator trips when its ramp falls, and a section
does not when an angle wraps. So no proof may hold a state at which the question arises.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridcert.algebra.constants import enclose_constant
from gridcert.algebra.derivative import jacobian
from gridcert.algebra.derived.cases import Surfaces
from gridcert.algebra.expression import PI, ZERO, Expr, substitute, variable, walk
from gridcert.algebra.floats.function import Function, to_float
from gridcert.algebra.identities import is_zero, orientation, ratio, sign_of, variables_of
from gridcert.algebra.system import CLOCK, HybridSystem, Skip, Transition

_TIME = variable(CLOCK)
_RANDOM_STATES, _NEWTON_STEPS = 32, 40
_ROUNDING = 1e-12  # of what a guard would change by if each state were doubled
_UNDONE = 1e-9  # of a state that has been through a reset and back


def _is_zero_on(guard: Expr, value: Expr, system: HybridSystem) -> bool:
    """Whether a value vanishes on a guard: as a multiple of it, or else at random states of it.

    A leg that is put down at its rest length needs sin² + cos² = 1, which no identity here knows.
    """
    if orientation(value, guard):
        return True
    states = sorted(variables_of(guard, value) - {*system.parameters}, key=lambda each: each.data)
    gradients = jacobian([guard, value], states, system.parameters)
    table = [[guard, *gradients[0]], [value, *gradients[1]]]
    at, random = Function(table, [*states, *system.parameters]), np.random.default_rng(0)
    x = random.normal(size=(_RANDOM_STATES, len(states)))
    fixed = [random.uniform(to_float(r.low), to_float(r.high), len(x)) for r in system.ranges]
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            values, slopes = np.split(at(np.column_stack([x, *fixed])), [1], axis=2)
            x = x - values[:, 0] * slopes[:, 0] / np.square(slopes[:, 0]).sum(1, keepdims=True)
        sizes = np.abs(slopes * x[:, None]).sum(axis=2)
        on_guard, vanishes = (np.abs(values[..., 0]) <= _ROUNDING * sizes).T
    judged = on_guard & np.isfinite(sizes[:, 1])
    return bool(judged.any() and vanishes[judged].all())


def _landed(system: HybridSystem, jump: Transition) -> dict[Expr, Expr]:
    return dict(zip(system.modes[jump.target].variables, jump.reset, strict=True))


def _is_converted(system: HybridSystem, jump: Transition, old: Expr, new: Expr) -> bool:
    """Whether the reset only changes coordinates: a later one undoes it, and none equates the two.

    `y = 1000 * x` is a change of unit if the way back is `x = y / 1000`, and a kick if `x = y`.
    """
    ways_back = [_landed(system, each).get(old, ZERO) for each in system.jumps]
    ways_back = [each for each in ways_back if new in variables_of(each)]
    round_trips = substitute(ways_back, _landed(system, jump))
    inputs = [old, *sorted(variables_of(*round_trips) - {old}, key=lambda each: each.data)]
    x = np.random.default_rng(0).uniform(size=(_RANDOM_STATES, len(inputs)))
    is_undone = np.isclose(Function(round_trips, inputs)(x), x[:, :1], rtol=_UNDONE, atol=0).any()
    return bool(is_undone) and new not in ways_back


def _renamed(system: HybridSystem, jump: Transition) -> dict[Expr, Expr]:
    """Each new state whose reset reads just one of the states that end here, with that one."""
    source, landed = {*system.modes[jump.source].variables}, _landed(system, jump)
    found = {}
    for new in (each for each in landed if each not in source):
        olds = [*variables_of(landed[new]) & source.difference(landed)]
        if len(olds) == 1 and not _is_converted(system, jump, olds[0], new):
            found[new] = olds[0]
    return found


def _states_before(
    system: HybridSystem, other: Transition, jump: Transition, at_end: dict[Expr, Expr]
) -> Iterator[dict[Expr, Expr]]:
    """The states in which the other guard could be below zero, in terms of the jump's source."""
    new = variables_of(other.guard) - {*system.modes[jump.source].variables, *system.parameters}
    renamed = _renamed(system, jump) if new else {}
    if new <= renamed.keys():
        yield renamed | at_end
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
    landed = _landed(system, jump)
    at_end = {_TIME: system.period or ZERO} if ends_period else {}
    for other in (each for each in system.jumps if each.source == jump.target):
        for before in _states_before(system, other, jump, at_end):
            for below, above in _sides(system, other):
                waves = _whole_turns(below.strict[0], at_end[_TIME]) if at_end else {}
                below, above = below.at(waves).at(before), above.at(landed)
                if orientation(below.strict[0], jump.guard):  # it is zero there, and not below
                    continue
                is_unchanged = is_zero(substitute(above.strict[:1], at_end)[0] + below.strict[0])
                if is_unchanged or below.never_holds or above.never_holds:
                    continue
                if not _is_zero_on(jump.guard, above.strict[0], system):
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

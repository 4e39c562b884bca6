"""Jumps that never fire on the simulated cycle, though a reset leaves it on or beyond their guard.

That is as the equations say, since a guard fires only as it rises through zero. It is seldom meant.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from gridcert.algebra.expression import Expr
from gridcert.algebra.floats.function import Function
from gridcert.algebra.floats.ranges import with_fixed_ranges
from gridcert.algebra.identities import variables_of
from gridcert.algebra.system import HybridSystem, Transition
from gridcert.simulation.cycle import Cycle
from gridcert.simulation.trajectory import Arc

_TIE = 1e-7  # of a guard's largest size on an arc
_State = dict[Expr, float]


def _value(formula: Expr, state: _State) -> float:
    """NaN if the formula reads a variable that this state lacks."""
    if not variables_of(formula) <= state.keys():
        return math.nan
    return float(Function(formula, list(state)).at(np.array(list(state.values()))))


def _resets(cycle: Cycle) -> Iterator[tuple[_State, _State, Arc]]:
    """The states before and after each typed jump and each period's end, and the arc from there."""
    modes = cycle.system.modes
    for last, arc in zip((cycle.arcs[-1], *cycle.arcs), cycle.arcs, strict=False):
        before = dict(zip(modes[last.mode].variables, last.states[-1], strict=True))
        after = dict(zip(modes[arc.mode].variables, last.following()[1], strict=True))
        if last.ends_in_typed_jump or before != after:
            yield before, after, arc


def _place(
    typed: HybridSystem, jump: Transition, before: _State, after: _State, arc: Arc
) -> str | None:
    """Where a reset leaves the cycle, "beyond" or "on" the guard, if the jump might be expected."""
    for each in jump.when:
        value = _value(each.value, after)
        if not (value > 0 or (value == 0 and "=" in each.text)):
            return None
    earlier, now = _value(jump.guard, before), _value(jump.guard, after)
    tie = _TIE * np.nanmax(abs(np.append(Function(jump.guard, list(after))(arc.states), earlier)))
    if now > tie:
        return "beyond"
    # A wheel lands on the guard of its step backwards, which would only undo the landing.
    target = zip(typed.modes[jump.target].variables, jump.reset, strict=True)
    if_fired = _value(jump.guard, {state: _value(value, after) for state, value in target})
    is_way_back = abs(if_fired - earlier) <= tie
    return "on" if now >= -tie and not (earlier >= -tie or is_way_back) else None


def notes_on_idle_jumps(cycle: Cycle | None) -> Sequence[str]:
    if cycle is None or cycle.system.typed is None:
        return []
    typed = with_fixed_ranges(cycle.system.typed, cycle.parameters)
    fired = {arc.typed_jump for arc in cycle.arcs}
    notes: dict[int | None, str] = {}
    for before, after, arc in _resets(cycle):
        mode = cycle.system.modes[arc.mode].name
        for jump in typed.jumps:
            is_idle = typed.modes[jump.source].name == mode and jump.number not in fired
            if is_idle and (place := _place(typed, jump, before, after, arc)):
                notes[jump.number] = (
                    f"jumps.{jump.number} never fires on the cycle, though a reset leaves the "
                    f"cycle {place} its guard (simulated). A guard fires only as it rises through "
                    "zero. If the jump should fire there, give its effect to that reset too."
                )
    return list(notes.values())

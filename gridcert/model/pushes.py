"""The `[pushes]` table of a normalised config, as each mode's Pushes."""

from collections.abc import Mapping, Sequence
from typing import Any

from gridcert.algebra.expression import ONE, ZERO
from gridcert.algebra.identities import is_zero
from gridcert.algebra.system import Push
from gridcert.model.layout import clock_of, typed_states
from gridcert.model.mistakes import KeyedError, suggestion
from gridcert.model.modes import ModeTable
from gridcert.model.scope import Scope


def _in_mode(
    name: str, table: Mapping[str, str], mode: ModeTable, clock: Sequence[str], scope: Scope
) -> Push:
    """The mode takes the entries of the states that it has."""
    key, states = ("pushes", name), (*mode.states, *clock)
    if not set(table) & set(states):
        problem = f"it names no state of mode {mode.name!r}, in which it may come too."
        raise KeyedError(key, f"{problem} Add what it does there, even if that is 0.")
    changes = {
        state: scope.expression(text, (*key, state), states)
        for state, text in table.items()
        if state in states
    }
    for state, change in changes.items():
        if not change.smooth:
            problem = "a push cannot depend on a state through abs, min, max, sign or if."
            raise KeyedError((*key, state), f"{problem} Write it without them.")
    return Push(name, tuple(changes.get(state, ZERO) for state in states))


def _each_state_alone(states: Sequence[str], pushed: Sequence[str]) -> tuple[Push, ...]:
    return tuple(
        Push(own, tuple(ONE if each == own else ZERO for each in states)) for own in pushed
    )


def pushes_by_mode(
    config: Mapping[str, Any], modes: Sequence[ModeTable], scope: Scope, at_any_phase: bool
) -> list[tuple[Push, ...]]:
    """At any phase, a push must have a meaning in every mode. Otherwise one mode is enough."""
    clock, known = clock_of(config), typed_states(config)
    if "pushes" not in config:
        pushed = () if at_any_phase else clock  # pushing the time would carry it out of the period
        return [_each_state_alone((*m.states, *clock), (*m.states, *pushed)) for m in modes]
    found: list[list[Push]] = [[] for _ in modes]
    for name, table in config["pushes"].items():
        for state in (each for each in table if each not in known):
            remedy = "The time cannot be pushed." if state in clock else suggestion(state, known)
            raise KeyedError(("pushes", name, state), f"not a state. {remedy}")
        meanings: dict[int, Push] = {}
        for index, mode in enumerate(modes):
            try:
                meanings[index] = _in_mode(name, table, mode, clock, scope)
            except KeyedError:
                if at_any_phase:
                    raise
        if not meanings:  # which raises the error
            _in_mode(
                name, table, next(m for m in modes if set(table) & set(m.states)), clock, scope
            )
        if all(is_zero(change) for each in meanings.values() for change in each.direction):
            raise KeyedError(("pushes", name), "it changes no state. Correct it, or remove it.")
        for index, push in meanings.items():
            found[index].append(push)
    return list(map(tuple, found))

"""A normalised config, checked as a whole and put together as a HybridSystem."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from gridcert.algebra.expression import ONE, ZERO, Expr, variable
from gridcert.algebra.floats.function import Function, to_float
from gridcert.algebra.identities import orientation
from gridcert.algebra.system import CLOCK, HybridSystem, Inequality, Phase, Transition, TypedSection
from gridcert.model.arrays import entries_of, kind_of
from gridcert.model.layout import clock_of
from gridcert.model.mistakes import Key, KeyedError, suggestion
from gridcert.model.modes import ModeTable, jump_end, mode_tables
from gridcert.model.problem import Find
from gridcert.model.pushes import pushes_by_mode
from gridcert.model.requirements import requirements
from gridcert.model.scope import Scope
from gridcert.support.arrays import Array

UNNAMED = "Unnamed system"
_ON_SECTION = ("basin", "pushes")  # values of `find`. Their core is a tube


def _one_a_state(entries: Sequence[Expr], key: Key, states: Sequence[str]) -> None:
    if len(entries) != len(states):
        raise KeyedError(
            key,
            f"has {len(entries)} entries for {len(states)} states. Give one for each of "
            f"{', '.join(states)}, with a point for decimals.",
        )


def _only_states(table: Mapping[str, Any], key: Key, states: Sequence[str]) -> None:
    for name in table:
        if name not in states:
            raise KeyedError((*key, name), f"not a state here. {suggestion(name, states)}")


def _smooth(parts: Sequence[Expr], key: Key) -> None:
    if not all(each.smooth for each in parts):
        raise KeyedError(
            key,
            "abs, min, max, sign and if can depend on a state or a range only in a flow, a jump or "
            "a requirement. Write this without them: -1 < x < 1 in place of abs(x) < 1.",
        )


class _Assembler:
    def __init__(self, config: Mapping[str, Any], scope: Scope) -> None:
        self.config, self.scope = config, scope
        self.modes = mode_tables(config)
        self.shared_region = config.get("region", {})
        self.find = self._agreed("find")
        self.has_bounds = self.find in (None, "largest")
        self.range_variables = [variable(each.name) for each in scope.ranges]
        ends = [(to_float(each.low), to_float(each.high)) for each in scope.ranges]
        self.range_corners = np.array(list(product(*ends)))
        self.clock = clock_of(config)
        self.period = self._period() if self.clock else None

    def _period(self) -> Expr:
        key = ("system", "period")
        period = self.scope.expression(self.config["system"]["period"], key)
        _smooth([period], key)
        if not all(0 < each < np.inf for each in self._at_range_corners(period)):
            raise KeyedError(key, "the forcing's period must be a positive number.")
        return period

    def system(self) -> HybridSystem:
        states = list(dict.fromkeys(state for mode in self.modes for state in mode.states))
        self._only_typed(self.shared_region.get("bounds", {}), ("region", "bounds"), states)
        phases = [self._phase(mode) for mode in self.modes]
        if "start" in self.shared_region and all(phase.start is None for phase in phases):
            self._place_shared_start(phases)
        if not self.has_bounds:
            self._check_tube(phases)
        jumps = [
            self._transition(jump, ("jumps", index))
            for index, jump in enumerate(self.config.get("jumps", ()))
        ]
        name = self.config.get("name", UNNAMED)
        ranges, section = self.scope.ranges, self._section()
        if section:
            pushes = pushes_by_mode(self.config, self.modes, self.scope, section.at_any_phase)
            phases = [replace(each, pushes=own) for each, own in zip(phases, pushes, strict=True)]
        return HybridSystem(name, tuple(phases), tuple(jumps), ranges, section, self.period)

    def _only_typed(self, bounds: Mapping[str, Any], key: Key, states: Sequence[str]) -> None:
        if self.clock and CLOCK in bounds:
            raise KeyedError((*key, CLOCK), "the time runs over one whole period. Remove this.")
        _only_states(bounds, key, states)

    def _region_entry(self, mode: ModeTable, name: str) -> tuple[Any, Key]:
        """The mode's own entry, or else that of [region], or else None; and its key."""
        if name in mode.table.get("region", {}):
            return mode.table["region"][name], (*mode.key, "region", name)
        return self.shared_region.get(name), ("region", name)

    def _agreed(self, name: str) -> Any:
        entries = [self._region_entry(mode, name) for mode in self.modes]
        if len({value for value, _ in entries}) > 1:
            key = max((key for _, key in entries), key=len)
            raise KeyedError(key, f"the modes disagree. Give {name} once, under [region].")
        return entries[0][0]

    def _vector(
        self, texts: Sequence[str], key: Key, outputs: Sequence[str], inputs: Sequence[str]
    ) -> tuple[Expr, ...]:
        entries = []
        for index, text in enumerate(texts):
            value = self.scope.value(text, (*key, index), inputs)
            if np.ndim(value) > 1:  # type: ignore[arg-type]
                raise KeyedError(
                    (*key, index), f"this is {kind_of(value)}. Give a number or a vector."
                )
            entries += entries_of(value)
        _one_a_state(entries, key, outputs)
        return tuple(entries)

    def _inequalities(
        self, texts: Sequence[str] | None, key: Key, states: Sequence[str]
    ) -> tuple[Inequality, ...]:
        return tuple(
            each
            for index, text in enumerate(texts or ())
            for each in self.scope.inequalities(text, (*key, index), states)
        )

    def _phase(self, mode: ModeTable) -> Phase:
        states = (*mode.states, *self.clock)
        flow = self._vector(mode.table["flow"], (*mode.key, "flow"), mode.states, states)
        bounds = self._bounds(mode) if self.has_bounds else None
        texts, key = self._region_entry(mode, "where")
        where = self._inequalities(texts, key, states)
        _smooth([each.value for each in where], key)
        start = mode.table.get("region", {}).get("start")
        if start is not None:
            start = self._start(start, (*mode.key, "region", "start"), mode.states)
        if self.period:
            flow, bounds = (*flow, ONE), bounds and (*bounds, (ZERO, self.period))
        tables = {("system",): self.config.get("system", {}), mode.key: mode.table}
        own = (requirements(table, key, states, self.scope) for key, table in tables.items())
        return Phase(mode.name, states, flow, bounds, where, start, require=sum(own, ()))

    def _bounds(self, mode: ModeTable) -> tuple[tuple[Expr, Expr], ...]:
        bounds = self._given_bounds(mode)
        for state, ends in zip(mode.states, bounds, strict=True):
            if ends is None:
                raise KeyedError(
                    self._region_entry(mode, "bounds")[1],
                    f"{state!r} has no bounds in mode {mode.name!r}. Add {state} = [low, high], "
                    'or give a start and find = "tube" in place of all bounds.',
                )
        return tuple(filter(None, bounds))

    def _given_bounds(self, mode: ModeTable) -> tuple[tuple[Expr, Expr] | None, ...]:
        own, own_key = self._region_entry(mode, "bounds")
        if own_key[0] == "modes":
            self._only_typed(own, own_key, mode.states)
        shared, bounds = self.shared_region.get("bounds", {}), list[tuple[Expr, Expr] | None]()
        for state in mode.states:
            table, key = (own, own_key) if state in (own or ()) else (shared, ("region", "bounds"))
            bounds.append(self._interval(table[state], (*key, state)) if state in table else None)
        return tuple(bounds)

    def _interval(self, texts: Sequence[str], key: Key) -> tuple[Expr, Expr]:
        low, high = (self.scope.expression(texts[i], (*key, i)) for i in (0, 1))
        _smooth([low, high], key)
        for lowest, highest in self._at_range_corners([low, high]):
            if not -np.inf < lowest < highest < np.inf:
                raise KeyedError(
                    key, f"needs finite low < high, not [{lowest:g}, {highest:g}]. Correct it."
                )
        return low, high

    def _section(self) -> TypedSection | None:
        entries = {}
        for mode in self.modes:
            table, key = self._region_entry(mode, "section")
            if table is not None:
                entries[key] = table, mode.name if key[0] == "modes" else None
        if "section" in self.shared_region:
            entries["region", "section"] = self.shared_region["section"], None
        if self.find not in _ON_SECTION:
            self._refuse_pushes()
            for key in entries:
                raise KeyedError(key, 'only find = "basin" and "pushes" have one. Remove it.')
            return None
        if len(entries) > 1:
            raise KeyedError(max(entries, key=len), "there is only one section. Give it once.")
        window = tuple(self._given_bounds(mode) + (None,) * len(self.clock) for mode in self.modes)
        if not all(end.constant for bounds in window for each in bounds for end in each or ()):
            problem = "a basin's window is the same for all values of a range. Use numbers."
            raise KeyedError(("region", "bounds"), problem)
        names, at_any_phase = tuple(self.config.get("pushes", ())), self._agreed("phase") == "any"
        section = TypedSection(self.find == "basin", None, None, None, window, names, at_any_phase)
        for key, (table, own) in entries.items():
            if len(table) != 1:
                raise KeyedError(key, "give one state and its value, as in { x = 0 }.")
            modes = [mode for mode in self.modes if own in (None, mode.name)]
            _only_states(table, key, [s for mode in modes for s in (*mode.states, *self.clock)])
            ((state, text),) = table.items()
            value = self.scope.constant(text, (*key, state))
            return replace(section, mode=own, state=state, value=value)
        return section

    def _refuse_pushes(self) -> None:
        keys = [key for value, key in (self._region_entry(m, "phase") for m in self.modes) if value]
        for key in [("pushes",)] if "pushes" in self.config else keys:
            raise KeyedError(
                key, 'pushes need find = "pushes" or "basin". Set one, or remove this.'
            )

    def _at_range_corners(self, outputs: Any) -> Array:
        return Function(outputs, self.range_variables)(self.range_corners)

    def _start(self, start: Any, key: Key, states: Sequence[str]) -> tuple[Expr, ...]:
        """With forcing it is at t = 0, unless it names another time."""
        if isinstance(start, list):
            return self._vector(start, key, states, ()) + (ZERO,) * len(self.clock)
        start, states = dict.fromkeys(self.clock, "0") | start, (*states, *self.clock)
        _only_states(start, key, states)
        if missing := [state for state in states if state not in start]:
            raise KeyedError(key, f"{missing[0]!r} has no value. Give one for each state.")
        return tuple(self.scope.expression(start[state], (*key, state)) for state in states)

    def _place_shared_start(self, phases: list[Phase]) -> None:
        """Give it to the first mode that has its states and, if any does, holds it."""
        start, key = self.shared_region["start"], ("region", "start")
        fitting = [
            index
            for index, mode in enumerate(self.modes)
            if (
                len(start) == len(mode.states)
                if isinstance(start, list)
                else set(start).difference(self.clock) == set(mode.states)
            )
        ]
        started = {
            index: replace(phases[index], start=self._start(start, key, self.modes[index].states))
            for index in fitting or [0]
        }
        holding = (index for index, phase in started.items() if self._holds_start(phase))
        chosen = next(holding, min(started))
        phases[chosen] = started[chosen]

    def _holds_start(self, phase: Phase) -> bool:
        if phase.bounds is None:
            return True
        middle = self.range_corners.mean(axis=0)
        point = Function(phase.start, self.range_variables).at(middle)
        low, high = Function(phase.bounds, self.range_variables).at(middle).T
        values = Function(
            [each.value for each in phase.where], [*phase.variables, *self.range_variables]
        ).at(np.concatenate([point, middle]))
        return bool(np.all((low <= point) & (point <= high)) and np.all(values >= 0))

    def _check_tube(self, phases: Sequence[Phase]) -> None:
        for mode, name in product(self.modes, ("bounds", "where")):
            value, key = self._region_entry(mode, name)
            if value and (self.find, name) != ("basin", "bounds"):
                other = "basin" if (self.find, name) == ("pushes", "bounds") else "largest"
                finder = "a tube" if self.find == "tube" else f'find = "{self.find}"'
                raise KeyedError(
                    key, f'{finder} finds its own extent. Remove {name}, or use find = "{other}".'
                )
        if all(phase.start is None for phase in phases):
            raise KeyedError(
                ("region", "start"), "missing. A tube needs a state that settles on the cycle."
            )

    def _transition(self, jump: Mapping[str, Any], key: Key) -> Transition:
        source, target = (jump_end(jump, key, end, self.modes) for end in ("from", "to"))
        before, after = (*self.modes[source].states, *self.clock), self.modes[target].states
        if "guard" not in jump:
            raise KeyedError((*key, "guard"), "missing. Give what rises through zero at the jump.")
        guard = self.scope.expression(jump["guard"], (*key, "guard"), before)
        if self.clock and orientation(guard, variable(CLOCK)) == 1:
            problem = "t never rises through zero. For a jump as each period ends, write t less it."
            raise KeyedError((*key, "guard"), problem)
        when = self._inequalities(jump.get("when"), (*key, "when"), before)
        if "reset" not in jump and (new := [state for state in after if state not in before]):
            raise KeyedError(
                (*key, "reset"),
                f"missing, but {new[0]!r} has no value before the jump. Give each new state.",
            )
        reset = self._vector(jump.get("reset", after), (*key, "reset"), after, before)
        reset, number = (*reset, *map(variable, self.clock)), int(key[-1])
        name, require = f"the guard of jumps.{number}", requirements(jump, key, before, self.scope)
        return Transition(source, target, guard, when, reset, number, name, require=require)


def assemble(config: Mapping[str, Any], scope: Scope) -> tuple[HybridSystem, Find]:
    """The system as it was typed, and the kind of contracting region to search for."""
    assembler = _Assembler(config, scope)
    return assembler.system(), "tube" if assembler.find in _ON_SECTION else assembler.find

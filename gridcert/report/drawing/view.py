"""Which modes and states a panel shows, from the user's options or by default."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from numbers import Real

import numpy as np

from gridcert.algebra.floats.function import Function
from gridcert.algebra.system import HybridSystem, Phase
from gridcert.certificates.certificate import name_of_mode
from gridcert.model.mistakes import suggestion
from gridcert.report.drawing.lettering import Labels, label_of
from gridcert.support.arrays import Array
from gridcert.support.errors import InputError

Pair = tuple[int, ...]  # two states, or a mode's only one
_MOST_PAIRS = 4


@dataclass(frozen=True)
class View:
    """Modes with the same states, seen in the plane of a pair. The parameters are fixed.

    With `through`, it is the slice through that state. Otherwise it is the projection.
    A single state is drawn against its rate of change.
    """

    system: HybridSystem
    modes: tuple[int, ...]
    pair: Pair
    through: Array | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return self.system.modes[self.modes[0]].states

    @property
    def hidden(self) -> list[int]:
        return [k for k in range(len(self.names)) if k not in self.pair]

    @property
    def fixed(self) -> dict[int, float]:
        return {} if self.through is None else {k: float(self.through[k]) for k in self.hidden}

    @property
    def is_projection(self) -> bool:
        return bool(self.hidden) and self.through is None

    def labels(self, table: Labels) -> tuple[str, str]:
        first, *second = (self.names[k] for k in self.pair)
        return label_of(table, first), label_of(table, second[0]) if second else f"d{first}/dt"

    @property
    def mode_caption(self) -> str:
        """Empty if the view shows every mode."""
        if len(self.mode_names) == len(self.system.names):
            return ""
        noun = "modes" if len(self.mode_names) > 1 else "mode"
        return f"{noun} {', '.join(self.mode_names)}"

    @property
    def mode_names(self) -> list[str]:
        return list(dict.fromkeys(self.system.modes[mode].name for mode in self.modes))

    @cached_property
    def flows(self) -> dict[int, Function]:
        phases = {mode: self.system.modes[mode] for mode in self.modes}
        return {mode: Function(each.flow, each.variables) for mode, each in phases.items()}

    def flatten(self, mode: int, states: Array) -> Array:
        """(N, n) -> (N, 2)."""
        if len(self.pair) == 1:
            return np.hstack([states, self.flows[mode](states)])
        return states[:, self.pair]

    def lift(self, points: Array) -> Array:
        """(N, 2) -> (N, n), unless this is a projection."""
        states = np.empty((len(points), len(self.names)))
        states[:, self.pair] = points[:, : len(self.pair)]
        states[:, self.hidden] = list(self.fixed.values())
        return states


def alike_modes(
    system: HybridSystem, modes: Collection[int], chosen: str | int | None = None
) -> list[tuple[int, ...]]:
    """The modes, in groups that have the same states; or only the one chosen."""
    if chosen is not None:
        own = tuple(k for k in system.named(name_of_mode(system, chosen)) if k in modes)
        if not own:
            entered = ", ".join(dict.fromkeys(system.modes[k].name for k in sorted(modes)))
            raise InputError(f"mode {chosen!r} is never entered. Choose from: {entered}.")
        return [own]
    groups: dict[tuple[str, ...], tuple[int, ...]] = {}
    for mode in sorted(modes):
        states = system.modes[mode].states
        groups[states] = (*groups.get(states, ()), mode)
    return list(groups.values())


def default_pairs(phase: Phase, taken: Collection[str] = ()) -> list[Pair]:
    """Each position with its velocity, then the other states in order. `taken` are left out."""
    free = [k for k, name in enumerate(phase.states) if name not in taken]
    if len(free) < min(2, len(phase.states)):
        raise InputError(
            f"at: too many of {', '.join(phase.states)} are fixed. Leave two free, for the axes."
        )
    if len(free) <= 2:
        return [tuple(free)]
    natural = [(i, j) for i in free for j in free if i != j and phase.flow[i] is phase.variables[j]]
    pairs: list[Pair] = []
    for pair in [*natural, *combinations(free, 2)]:
        if not any(set(pair) & set(each) for each in pairs):
            pairs.append(pair)
    for left in sorted(set(free).difference(*pairs)):
        pairs += [(partner, left) for partner in pairs[0][: 2 if len(free) == 3 else 1]]
    return pairs[:_MOST_PAIRS]


def with_states(
    system: HybridSystem, groups: Sequence[tuple[int, ...]], names: Collection[str], option: str
) -> list[tuple[int, ...]]:
    """Those groups of modes that have all the named states. There must be one."""
    states = [system.modes[group[0]].states for group in groups]
    known = list(dict.fromkeys(name for each in states for name in each))
    for name in names:
        if name not in known:
            hint = suggestion(str(name), known)
            raise InputError(f"{option}: there is no state {name!r} to show. {hint}")
    fitting = [g for g, each in zip(groups, states, strict=True) if set(names) <= set(each)]
    if not fitting:
        raise InputError(f"{option}: no mode has all of {', '.join(names)}.")
    return fitting


def plan(
    system: HybridSystem,
    groups: Sequence[tuple[int, ...]],
    axes: Sequence[str] | None = None,
    taken: Collection[str] = (),
) -> list[list[View]]:
    """For each group of modes that has the states named, a projection for each pair to show."""
    if axes is not None:
        if not isinstance(axes, list | tuple) or len(axes) != 2 or axes[0] == axes[1]:
            raise InputError(f"axes: give the names of two different states, not {axes!r}.")
        groups = with_states(system, groups, axes, "axes")
        if clash := [name for name in axes if name in taken]:
            raise InputError(f"at: {clash[0]} is on an axis, so it cannot be fixed.")
    views = []
    for group in with_states(system, groups, taken, "at"):
        phase = system.modes[group[0]]
        pairs = [tuple(map(phase.states.index, axes))] if axes else default_pairs(phase, taken)
        if system.period and not axes:  # time, the last state, runs to the right
            pairs = [pair[::-1] if pair[-1] == len(phase.states) - 1 else pair for pair in pairs]
        views.append([View(system, group, pair) for pair in pairs])
    return views


def split_fixed(
    system: HybridSystem, at: Mapping[str, float] | None
) -> tuple[dict[str, float] | None, dict[str, float]]:
    """`at`, as the states of a slice (None if it asks for none) and the uncertain parameters."""
    if at is None:
        return None, {}
    if not isinstance(at, Mapping):
        raise InputError(f"at: give a dict from names to numbers, not {at!r}.")
    ranges = [each.name for each in system.ranges]
    known = list(dict.fromkeys([*(name for mode in system.modes for name in mode.states), *ranges]))
    for name, value in at.items():
        if name not in known:
            hint = suggestion(str(name), known)
            raise InputError(f"at: {name!r} is not a state or a parameter with a range. {hint}")
        if not isinstance(value, Real) or not math.isfinite(value):
            raise InputError(f"at: {name} must be a finite number, not {value!r}.")
    states = {name: float(value) for name, value in at.items() if name not in ranges}
    parameters = {name: float(value) for name, value in at.items() if name in ranges}
    return (None if parameters and not states else states), parameters

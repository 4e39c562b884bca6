"""A trajectory from a chosen start, and arcs of any kind as arrays in the typed system's terms."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from gridcert.algebra.floats.function import to_float
from gridcert.algebra.system import CLOCK, HybridSystem
from gridcert.simulation.cycle import Cycle, mode_holding
from gridcert.simulation.simulator import Flock
from gridcert.simulation.trajectory import Arc, NoCycle, Tracer
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget, OutOfTime
from gridcert.support.errors import InputError

Start = Mapping[str, float] | Sequence[float] | Array
_STEPS_AT_ONCE = 3  # a trajectory that blows up loses at most these
# Steps and events: where it is left to settle, without and with a cycle, and for a given duration.
_WITHOUT_CYCLE, _WITH_CYCLE, _FOR_DURATION = (150, 40), (8_000, 4_000), (50_000, 20_000)
_SETTLED = 5e-3  # of the cycle's size: about the width of a drawn line
_POINTS_IN_STEP, _FEWEST_POINTS = 4, 200
_POINTS_OF_TARGET = 4000  # on each arc of the cycle, so that they lie nearer than `_SETTLED`


class Arrays(NamedTuple):
    """A jump has two rows at one time: the states before it and after it."""

    state_names: tuple[str, ...]
    times: Array  # (N,)
    states: Array  # (N, n), with NaN for a state that the row's mode lacks
    modes: Array  # (N,) names


@dataclass(frozen=True)
class Course:
    system: HybridSystem
    arcs: tuple[Arc, ...]
    cut_short: str | None = None  # why it could not be followed any further


def state_names(system: HybridSystem) -> tuple[str, ...]:
    """Those of every mode, each once. The clock of a forcing comes last."""
    names = dict.fromkeys(name for mode in system.modes for name in mode.states)
    return tuple(sorted(names, key=lambda name: bool(system.period) and name == CLOCK))


def monodromy_by_name(cycle: Cycle) -> Array:
    """(n, n), over `state_names`. It is NaN for a state that the first arc's mode lacks."""
    names = state_names(cycle.system)
    places = list(map(names.index, cycle.system.modes[cycle.arcs[0].mode].states))
    matrix = np.full((len(names), len(names)), np.nan)
    matrix[np.ix_(places, places)] = cycle.monodromy()
    return matrix


def smooth_times(arc: Arc, fewest: int = _FEWEST_POINTS) -> Array:
    """Enough to draw the arc as a smooth line, however long the integrator's steps are."""
    steps = max(len(arc.times) - 1, 1)
    return np.unique(arc.finer_times(max(_POINTS_IN_STEP, math.ceil(fewest / steps))))


def as_arrays(system: HybridSystem, arcs: Sequence[Arc]) -> Arrays:
    names, elapsed = state_names(system), 0.0
    times, states, modes = [np.empty(0)], [np.empty((0, len(names)))], list[str]()
    for index, arc in enumerate(arcs):
        mode, own = system.modes[arc.mode], smooth_times(arc)
        rows = np.full((len(own), len(names)), np.nan)
        columns = list(map(names.index, mode.states))
        rows[:, columns] = arc.at(own)
        rows[0, columns], rows[-1, columns] = arc.states[0], arc.states[-1]
        # A switch changes nothing that the user can see, so its row is not repeated.
        repeats = index and not arcs[index - 1].ends_in_typed_jump
        if repeats and np.array_equal(rows[0], states[-1][-1], equal_nan=True):
            own, rows = own[1:], rows[1:]
        if len(rows):
            times.append(elapsed + own)
            states.append(rows)
            modes += [mode.name] * len(rows)
        elapsed += arc.duration
    return Arrays(names, np.concatenate(times), np.concatenate(states), np.array(modes, dtype=str))


def _is_finite(value: Any) -> bool:
    try:
        return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    except OverflowError:
        return False


def _typed_mode(system: HybridSystem, mode: str | None) -> str:
    if mode is None:
        return next((each.name for each in system.modes if each.start), system.names[0])
    if not isinstance(mode, str) or mode not in system.names:
        raise InputError(f"there is no mode {mode!r}. The modes are: {', '.join(system.names)}.")
    return str(mode)


def read_start(system: HybridSystem, start: Start, mode: str | None) -> tuple[int, Array]:
    """A user's start as a mode and a state. With forcing, the time may be left out, for 0."""
    name = _typed_mode(system, mode)
    names = system.modes[system.named(name)[0]].states
    needed = names[:-1] if system.period else names
    given: Any = start.tolist() if hasattr(start, "tolist") else start
    if isinstance(given, list | tuple) and len(given) in (len(needed), len(names)):
        given = dict(zip(names, given, strict=False))
    if not isinstance(given, Mapping) or not set(needed) <= set(given) <= set(names):
        within = f" of mode {name}" * (len(system.names) > 1)
        raise InputError(
            f"start: give one number for each state{within} ({', '.join(needed)}), not {given!r}."
        )
    for key, value in given.items():
        if not _is_finite(value):
            raise InputError(f"start: {key} must be a finite number, not {value!r}.")
    state = np.array([given.get(key, 0.0) for key in names], float)
    if system.period and not 0 <= state[-1] < to_float(system.period):
        state[-1] %= to_float(system.period)
    return mode_holding(system, name, state), state


def require_duration(duration: float | None) -> None:
    if duration is not None and not (_is_finite(duration) and duration > 0):
        raise InputError(f"duration: use a positive number, not {duration!r}.")


def _nearness(cycle: Cycle) -> Callable[[int, Array], bool]:
    targets = {}
    for mode in {arc.mode for arc in cycle.arcs}:
        points = cycle.points(mode, _POINTS_OF_TARGET)
        spread = np.ptp(points, axis=0)
        # A state that is constant on the cycle has no size of its own.
        scale = np.where(spread > 1e-6 * spread.max(), spread, spread.max()) + 1e-300
        targets[mode] = KDTree(points / scale), scale

    def is_near(mode: int, state: Array) -> bool:
        if mode not in targets:
            return False
        tree, scale = targets[mode]
        return bool(tree.query(state / scale, p=np.inf)[0] < _SETTLED)

    return is_near


def follow(
    system: HybridSystem,
    start: tuple[int, Array],
    duration: float | None,
    cycle: Cycle | None,
    budget: Budget,
) -> Course:
    """For `duration`, or else until one period after it has come near the cycle."""
    simulator, mode, arcs = Tracer(system, budget), start[0], list[Arc]()
    here: Array | Flock = start[1]
    most_steps, most_events = (
        _FOR_DURATION if duration else _WITH_CYCLE if cycle else _WITHOUT_CYCLE
    )
    is_near = _nearness(cycle) if cycle and not duration else None
    elapsed, end, events, reason = 0.0, duration or math.inf, 0, None
    try:
        while simulator.steps < most_steps and events < most_events:
            arc = simulator.arc(mode, here, _STEPS_AT_ONCE)
            if elapsed + arc.duration >= end:
                return Course(system, (*arcs, arc.until(end - elapsed)))
            arcs.append(arc)
            elapsed, events = elapsed + arc.duration, events + (arc.event is not None)
            (mode, state), here = arc.following(), arc.after
            if cycle and is_near and is_near(mode, state):
                end, is_near = elapsed + cycle.period, None
        if duration or cycle:
            reason = (
                f"has taken {simulator.steps:,.0f} steps and {events:,} jumps, which is the limit"
            )
    except NoCycle as error:
        reason = str(error)
    except OutOfTime:
        reason = "has reached `search.time_limit`"
    return Course(system, tuple(arcs), reason and f"after a time of {elapsed:.6g}, it {reason}")

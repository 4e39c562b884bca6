"""One trajectory of a hybrid system, from event to event."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.integrate import DOP853, OdeSolution
from scipy.optimize import brentq

from gridcert.algebra.derivative import jacobian
from gridcert.algebra.expression import ZERO
from gridcert.algebra.floats.function import Function
from gridcert.algebra.system import HybridSystem, Phase, Transition
from gridcert.simulation import tuning
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget

_LOOKS = np.linspace(0, 1, tuning.LOOKS_IN_STEP + 1)[1:]


class NoCycle(Exception):
    """The trajectory does not settle on a limit cycle. The message says what it does."""

    def __init__(self, reason: str, mode: int, state: Array, orbit: Sequence[Arc] = ()) -> None:
        """`orbit` is given if the trajectory is closed, but does not attract."""
        super().__init__(reason)
        self.mode, self.state, self.orbit = mode, state, orbit


class Flow:
    def __init__(self, mode: Phase) -> None:
        self._mode, self.field = mode, Function(mode.flow, mode.variables)

    @cached_property
    def jacobian(self) -> Function:
        return Function(jacobian(self._mode.flow, self._mode.variables), self._mode.variables)


class Event:
    """A jump, or with `jump` None a section that trajectories merely pass through."""

    def __init__(self, transition: Transition, source: Phase, jump: int | None) -> None:
        self.jump, self.source, self.target = jump, transition.source, transition.target
        self._parts, self._x = [transition.guard, *transition.reset], source.variables
        self.guard = Function(transition.guard, self._x)
        self.when = Function([each.value for each in transition.when], self._x)
        self.reset = Function(transition.reset, self._x)

    @cached_property
    def slopes(self) -> Function:
        """The guard's gradient, above the reset's Jacobian."""
        return Function(jacobian(self._parts, self._x), self._x)

    def derivative(self, state: Array, velocity: Array) -> Array:
        """Of the state after the event, in a state just before it, whose time of arrival varies."""
        normal, *reset = self.slopes.at(state)
        return reset @ (np.eye(len(state)) - np.outer(velocity, normal) / (normal @ velocity))


@dataclass(frozen=True)
class Arc:
    """A stretch of flow from time 0, which ends at `event`, or else where the steps ran out."""

    mode: int
    times: Array  # of the integrator's steps
    states: Array
    solution: Any
    event: Event | None

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    @property
    def jump(self) -> int | None:
        """The jump that ends it, if any does."""
        return self.event.jump if self.event else None

    def at(self, times: Array) -> Array:
        """(N,) -> (N, n)."""
        return self.solution(times).T

    def finer_times(self, parts: int) -> Array:
        steps = np.arange(len(self.times))
        return np.interp(np.arange(steps[-1] * parts + 1) / parts, steps, self.times)

    def following(self) -> tuple[int, Array]:
        """The mode and state in which the next arc starts."""
        if self.event is None:
            return self.mode, self.states[-1]
        return self.event.target, self.event.reset.at(self.states[-1])


class Simulator:
    """For a system whose parameters are all fixed. `steps` counts the integrator's work."""

    def __init__(self, system: HybridSystem, budget: Budget) -> None:
        self.system, self.steps, self.budget = system, 0, budget
        self.flows = [Flow(mode) for mode in system.modes]
        self.events = [Event(j, system.modes[j.source], k) for k, j in enumerate(system.jumps)]
        self.sizes = [np.zeros(len(mode.states)) for mode in system.modes]  # the largest seen
        self._tolerances = [np.full(len(mode.states), tuning.TOLERANCE) for mode in system.modes]
        self._dips = [np.full(len(mode.states), np.inf) for mode in system.modes]
        self._limit = tuning.BLOWN_UP

    def fitted_to(self, arcs: Sequence[Arc], scales: Sequence[Array], share: float) -> Simulator:
        """A copy whose errors are this share of the arcs' scales, whatever it has seen before."""
        fitted = copy.copy(self)
        fitted.sizes, fitted._tolerances = list(self.sizes), list(self._tolerances)
        for mode in {arc.mode for arc in arcs}:
            own = [k for k, arc in enumerate(arcs) if arc.mode == mode]
            scale = np.max([scales[k] for k in own], axis=0)
            size = np.abs(np.vstack([scale, *(arcs[k].states for k in own)])).max(axis=0)
            relative = np.divide(scale, size, out=np.ones(len(size)), where=size > 0)
            fitted.sizes[mode] = size
            fitted._tolerances[mode] = np.maximum(share * relative, tuning.LEAST_TOLERANCE)
        return fitted

    def follow_dips(self, arcs: Sequence[Arc]) -> None:
        """Keeps each state's relative error down to the least size that it has on the arcs.

        A state may shrink by many orders of magnitude and grow again, and its error with it.
        """
        self._dips = list(self._dips)  # copies of the simulator share it
        for arc in arcs:
            sizes, size = np.abs(arc.states[1:-1]), self.sizes[arc.mode]
            moves = sizes.max(axis=0, initial=0) > tuning.SMALL * size
            deep = moves & (sizes > tuning.LEAST_SIZE) & (sizes < tuning.DEEP * size)
            least = sizes.min(axis=0, initial=np.inf, where=deep)
            self._dips[arc.mode] = np.minimum(self._dips[arc.mode], least)

    def _floor(self, mode: int) -> Array:
        size = self.sizes[mode]
        return tuning.SMALL * np.where(
            size > 0, np.maximum(size, tuning.LEAST_SIZE), tuning.SIZE_OF_ZERO
        )

    def resolution(self, mode: int) -> Array:
        """The least scale on which each state is still integrated to ten digits."""
        return self._floor(mode) * self._tolerances[mode] / tuning.TOLERANCE

    def section(self, mode: int, state: Array, scale: Array) -> Event:
        """The plane through a state, across the flow."""
        phase, velocity = self.system.modes[mode], self.flows[mode].field.at(state) / scale
        normal = np.nan_to_num(velocity / np.abs(velocity).max() / scale)
        terms = zip(phase.variables, state.tolist(), normal.tolist(), strict=True)
        plane = sum(((x - at) * weight for x, at, weight in terms), ZERO)
        return Event(Transition(mode, mode, plane, (), tuple(phase.variables)), phase, None)

    def arc(
        self,
        mode: int,
        state: Array,
        most_steps: int,
        section: Event | None = None,
        longest_step: float = np.inf,
    ) -> Arc:
        field = self.flows[mode].field
        if not np.isfinite(field.at(state)).all():
            raise NoCycle("reaches a state where the flow is undefined", mode, state)
        size = self.sizes[mode] = np.maximum(self.sizes[mode], np.abs(state))
        rtol = self._tolerances[mode]
        atol = rtol * np.minimum(self._floor(mode), self._dips[mode])
        options = {"rtol": rtol, "atol": atol, "max_step": longest_step}
        solver = DOP853(lambda _, x: field.at(x), 0, state, tuning.END_OF_TIME, **options)
        events = [each for each in (*self.events, section) if each and each.source == mode]
        levels = [self._first_level(each, state, size, each is section) for each in events]
        times, states, fired = [0.0], [state], None
        pieces: list[Any] = []
        while fired is None and len(pieces) < most_steps and solver.status == "running":
            self.budget.check()
            self.steps += 1
            with np.errstate(all="ignore"):
                solver.step()
            if self.steps <= tuning.FIRST_STEPS:
                self._limit = max(self._limit, tuning.BLOWN_UP * np.abs([state, solver.y]).max())
            if solver.status == "failed" or not np.abs(solver.y).max() < self._limit:
                raise NoCycle("blows up, or leaves the flow's domain", mode, states[-1])
            pieces.append(solver.dense_output())
            time, fired = self._first_firing(events, levels, pieces[-1])
            times.append(time)
            states.append(pieces[-1](time) if fired else solver.y)
            if fired and not np.isfinite(fired.reset.at(states[-1])).all():
                raise NoCycle("reaches a jump whose reset is undefined", mode, states[-1])
        self.sizes[mode] = np.maximum(size, np.abs(states).max(axis=0))
        knots = [*times[:-1], solver.t]
        return Arc(mode, np.array(times), np.array(states), OdeSolution(knots, pieces), fired)

    def _first_level(self, event: Event, state: Array, size: Array, is_section: bool) -> float:
        """The guard at an arc's start. A state that is on it but for rounding can still fire."""
        if is_section:
            return np.inf
        level = float(event.guard.at(state))
        nearby = event.guard(state + tuning.ON_GUARD * np.diag(size))
        return 0.0 if 0 < level < np.abs(nearby - level).sum() else level

    def _first_firing(
        self, events: list[Event], levels: list[float], piece: Any
    ) -> tuple[float, Event | None]:
        """The first event within a step, or else the step's end. Moves `levels` to that end."""
        first: tuple[float, Event | None] = (piece.t, None)
        if not events:
            return first
        times = np.append(piece.t_old, piece.t_old + (piece.t - piece.t_old) * _LOOKS)
        states = piece(times[1:]).T
        for index, event in enumerate(events):
            values = np.append(levels[index], event.guard(states))
            levels[index] = values[-1]
            for k in np.flatnonzero((values[:-1] <= 0) & ~(values[1:] <= 0)):
                start, end = times[k : k + 2]
                if np.isnan(values[k + 1]) and not (end := _above_zero(event, piece, start, end)):
                    continue
                try:
                    time = _crossing_time(event, piece, start, end)
                except ValueError:  # SciPy met NaN
                    reason = "reaches a state where a guard is undefined"
                    raise NoCycle(reason, event.source, piece(times[k])) from None
                if time <= first[0] and (event.when.at(piece(time)) > 0).all():
                    first = (time, event)
        return first


def _above_zero(event: Event, piece: Any, start: float, end: float) -> float | None:
    """A time at which the guard is positive, shortly before it becomes undefined."""
    for _ in range(tuning.MOST_HALVINGS):
        middle = (start + end) / 2
        level = event.guard.at(piece(middle))
        if level > 0:
            return middle
        start, end = (start, middle) if np.isnan(level) else (middle, end)
    return None


def _crossing_time(event: Event, piece: Any, start: float, end: float) -> float:
    def level(time: float) -> float:
        return float(event.guard.at(piece(time)))

    if level(start) >= 0:  # on the guard already: it fires now, unless it first dips below
        looks = start + (end - start) * 0.5 ** np.arange(1, tuning.LOOKS_FOR_DIP)
        dips = [t for t in looks if level(t) < 0]
        if not dips:
            return start
        start = dips[0]
    if not level(end) > 0:
        return end
    xtol = max(tuning.TIME_TOLERANCE * end, tuning.LEAST_TIME)
    # At a multiple root it may run out of iterations, but by then it is very near.
    return brentq(level, start, end, xtol=xtol, maxiter=tuning.ROOT_ITERATIONS, disp=False)

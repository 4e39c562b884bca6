"""One trajectory of a hybrid system, from event to event."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.integrate import DOP853, LSODA
from scipy.optimize import brentq

from gridcert.algebra.expression import ZERO, Expr
from gridcert.algebra.identities import orientation
from gridcert.algebra.system import HybridSystem, Transition
from gridcert.simulation import tuning
from gridcert.simulation.events import Event, Flow
from gridcert.simulation.interpolant import EXPLICIT_DEGREE, IMPLICIT_DEGREE, Interpolant
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget

_LOOKS = np.linspace(0, 1, tuning.LOOKS_IN_STEP + 1)


class NoCycle(Exception):
    """The trajectory does not settle on a limit cycle. The message says what it does."""

    remedy = "Give a `region.start` nearer to the cycle, or check that these parameters have one."

    def __init__(self, reason: str, mode: int, state: Array, orbit: Sequence[Arc] = ()) -> None:
        """`orbit` is given if the trajectory is closed, but does not attract."""
        super().__init__(reason)
        self.mode, self.state, self.orbit = mode, state, orbit


class SkipsGuard(NoCycle):
    remedy = (
        "If that jump should fire then, add one at the resetting guard (`t - PERIOD` for the "
        "period's end) that has both effects, with a `when` for this case. If it should not, give "
        "it a `when` that is false where the reset lands."
    )


class TwoAtOnce(NoCycle):
    remedy = "Write one jump whose reset has both effects, or tell them apart with `when`."


class NeedsLatch(NoCycle):
    """A typed jump left the state on its guard, rising. Only a latch keeps it from firing again."""

    def __init__(self, latched: Sequence[int], mode: int, state: Array) -> None:
        super().__init__("lands on the guard that it has just passed", mode, state)
        self.latched = sorted(latched)


@dataclass(frozen=True)
class Arc:
    """A stretch of flow from time 0, which ends at `event`, or else where the steps ran out."""

    mode: int
    times: Array  # of the integrator's steps
    states: Array
    at: Callable[[Array], Array]  # (N,) times -> (N, n) states
    event: Event | None

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    @property
    def jump(self) -> int | None:
        """The jump that ends it, if any does."""
        return self.event.jump if self.event else None

    @property
    def typed_jump(self) -> int | None:
        """Its number among the config's jumps, if it is one of those."""
        return self.event.transition.number if self.event else None

    @property
    def ends_in_typed_jump(self) -> bool:
        return self.typed_jump is not None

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
        self.system, self.steps, self.budget = system, 0.0, budget
        self.flows = [Flow(mode) for mode in system.modes]
        self.events = [Event(j, system.modes[j.source], k) for k, j in enumerate(system.jumps)]
        self.sizes = [np.zeros(len(mode.states)) for mode in system.modes]  # the largest seen
        self._tolerances = [np.full(len(mode.states), tuning.TOLERANCE) for mode in system.modes]
        self._dips = [np.full(len(mode.states), np.inf) for mode in system.modes]
        self._limit = tuning.BLOWN_UP
        self._stiff_steps = [0] * len(system.modes)  # copies of the simulator share it
        self.longest_step: float | None = None  # in e-folds of the fastest rate

    def is_stiff(self, mode: int) -> bool:
        return self._stiff_steps[mode] >= tuning.STIFF_STEPS

    def _solver(self, mode: int, time: float, state: Array, longest_step: float) -> Any:
        flow, rtol = self.flows[mode], self._tolerances[mode]
        atol = rtol * np.minimum(self._floor(mode), self._dips[mode])
        start = lambda _, x: flow.field.at(x), time, state, tuning.END_OF_TIME
        options = {"rtol": rtol, "atol": atol, "max_step": longest_step}
        if not self.is_stiff(mode):
            return DOP853(*start, **options)
        # SciPy's own first step is a share of the whole time, which has no end here.
        first = min(tuning.FIRST_STIFF_STEP / self._fastest_rate(mode, state), longest_step)
        return LSODA(*start, first_step=first, jac=lambda _, x: flow.jacobian.at(x), **options)

    def _fastest_rate(self, mode: int, state: Array) -> float:
        slopes = np.nan_to_num(self.flows[mode].jacobian.at(state), posinf=0, neginf=0)
        return float(np.abs(np.linalg.eigvals(slopes)).max()) or 1.0

    def _turns_stiff(self, mode: int, solver: Any) -> bool:
        """It counts the explicit steps that a fast decay kept short."""
        if isinstance(solver, LSODA) or int(self.steps) % tuning.STEPS_BETWEEN_TESTS:
            return False
        is_held_back = solver.step_size * self._fastest_rate(mode, solver.y) > tuning.STIFF_STEP
        self._stiff_steps[mode] += tuning.STEPS_BETWEEN_TESTS * is_held_back
        return self.is_stiff(mode)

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
        solver, first = self._solver(mode, 0.0, state, longest_step), self.steps
        events = [each for each in (*self.events, section) if each and each.source == mode]
        levels = [self._first_level(each, state, size, each is section) for each in events]
        times, states, fired = [0.0], [state], None
        pieces: list[Any] = []
        while fired is None and self.steps - first < most_steps and solver.status == "running":
            self.budget.check()
            if self.longest_step:
                e_fold = 1 / self._fastest_rate(mode, solver.y)
                solver.max_step = min(longest_step, self.longest_step * e_fold)
            elif pieces and self._turns_stiff(mode, solver):
                solver = self._solver(mode, solver.t, solver.y, longest_step)
            self.steps += tuning.IMPLICIT_STEP if isinstance(solver, LSODA) else 1
            _step_quietly(solver)
            if self.steps <= tuning.FIRST_STEPS:
                self._limit = max(self._limit, tuning.BLOWN_UP * np.abs([state, solver.y]).max())
            if solver.status == "failed" or not np.abs(solver.y).max() < self._limit:
                raise NoCycle("blows up, or leaves the flow's domain", mode, states[-1])
            pieces.append(solver.dense_output())
            time, fired = self._first_firing(events, levels, pieces[-1])
            times.append(time)
            states.append(pieces[-1](time) if fired else solver.y.copy())
            if fired:
                _require_alone(fired, events, states[-1])
            if fired and not np.isfinite(fired.reset.at(states[-1])).all():
                raise _undefined_reset(fired, states[-1])
        self.sizes[mode] = np.maximum(size, np.abs(states).max(axis=0))
        path = Interpolant(
            pieces, IMPLICIT_DEGREE if isinstance(solver, LSODA) else EXPLICIT_DEGREE
        )
        return Arc(mode, np.array(times), np.array(states), path, fired)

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
        times = piece.t_old + (piece.t - piece.t_old) * _LOOKS
        states, known = piece(times[1:]).T, dict[Expr, Array]()
        for index, event in enumerate(events):
            if (guard := event.transition.guard) not in known:  # a switch has several jumps
                known[guard] = event.guard(states)
            values = np.concatenate([[levels[index]], known[guard]])
            levels[index] = values[-1]
            below = values <= 0
            for k in (below[:-1] > below[1:]).nonzero()[0]:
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


def _require_alone(fired: Event, events: Sequence[Event], state: Array) -> None:
    own = fired.transition
    for event in events if own.number is not None else ():
        other = event.transition
        is_twin = (
            other.number not in (None, own.number) and orientation(other.guard, own.guard) == 1
        )
        if is_twin and (event.when.at(state) > 0).all():
            first, second = sorted(str(each.number) for each in (own, other))
            reason = f"fires jumps.{first} and jumps.{second} at once, as they share a guard"
            raise TwoAtOnce(reason, fired.source, state)


def _undefined_reset(event: Event, state: Array) -> NoCycle:
    jump = event.transition
    if skip := event.skip_at(state):
        return SkipsGuard(f"cannot be followed, as {jump.skipping(skip)}", event.source, state)
    return NoCycle(jump.dead_end or "reaches a jump whose reset is undefined", event.source, state)


@np.errstate(all="ignore")
def _step_quietly(solver: Any) -> None:
    """LSODA also warns when it fails."""
    with warnings.catch_warnings(action="ignore") if isinstance(solver, LSODA) else nullcontext():
        solver.step()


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

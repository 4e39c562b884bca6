"""Many starts at once, from section to section. Each has its own steps, and its own jumps."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.integrate import RK45

from gridcert.algebra.expression import Expr
from gridcert.algebra.floats.function import Function
from gridcert.algebra.system import HybridSystem, Transition
from gridcert.simulation import tuning
from gridcert.simulation.events import Event
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget
from gridcert.support.threads import in_parts

_AT_ONCE = 8192


class Flock(NamedTuple):
    """Starts that are in one mode."""

    starts: Array
    states: Array  # (N, n)
    step: Array
    time: Array
    steps: Array

    def only(self, which: Array) -> Flock:
        return Flock(*(part[which] for part in self))


class _Home(NamedTuple):
    section: Event
    nearness: float  # a state whose level is no farther from zero is on the section
    after_jump: int | None
    field: Function
    normal: Array
    least_rate: float  # of the level. A start that lands with less goes on to the next landing

    def slid(self, states: Array) -> Array:
        """Along the flow onto the section, by Runge and Kutta's steps with the level for time."""
        rise = -self.section.guard(states)[:, None] / tuning.STEPS_OF_SLIDE

        def move(x: Array) -> Array:
            velocity = self.field(x)
            rate = (velocity @ self.normal)[:, None]
            return np.where(rate > 0, rise * velocity / rate, np.nan)

        for _ in range(tuning.STEPS_OF_SLIDE):
            first = move(states)
            second = move(states + first / 2)
            third = move(states + second / 2)
            states = states + (first + 2 * second + 2 * third + move(states + third)) / 6
        return states


class Orbits(NamedTuple):
    strides: Array  # after which each start is at the goal, or -1
    first: Array  # where those that get there first meet the section
    before: Array  # where each of their later strides starts,
    after: Array  # and where it ends


class Goal(NamedTuple):
    """The section `level = 0` of one mode, crossed as the level rises, as at `point`."""

    mode: int
    level: Expr
    point: Array
    after_jump: int | None  # if given, states flow to it after this jump alone, forward or back


class Ensemble:
    """`scales` has those of each mode's states, and `stride` is the cycle's longest."""

    def __init__(
        self,
        system: HybridSystem,
        goal: Goal,
        scales: Sequence[Array],
        stride: float,
        tolerance: float,
    ) -> None:
        mode, level, point, after_jump = goal
        self.mode, self.scales, self.stride, phase = mode, scales, stride, system.modes[mode]
        section = Event(Transition(mode, mode, level, (), tuple(phase.variables)), phase, None)
        normal, field = section.slopes.at(point)[0], Function(phase.flow, phase.variables)
        nearness = tuning.ON_SECTION * np.abs(normal) @ scales[mode]
        least_rate = tuning.SLOWEST_LANDING * field.at(point) @ normal
        home = _Home(section, nearness, after_jump, field, normal, least_rate)
        self.system, self.goal = system, goal
        self._movers = cache(lambda k: _Mover(system, k, scales[k] * tolerance, home))
        self.most_steps, ends, steps = float(tuning.MOST_STEPS), point[None], 1.0
        with np.errstate(all="ignore"):
            for _ in range(tuning.STRIDES_FOR_DECAY):
                ends, taken = self._to_section(mode, ends, Budget())
                steps = max(steps, taken[0])
        self.most_steps = tuning.MOST_STEPS_IN_STRIDE * steps

    def to_section(self, mode: int, states: Array, budget: Budget) -> Array:
        """(N, n): where each start in a typed mode next meets the section. NaN if it does not."""
        ends = np.empty((len(states), len(self.scales[self.mode])))

        def follow(part: slice) -> None:
            with np.errstate(all="ignore"):
                ends[part] = self._to_section(mode, states[part], budget)[0]

        in_parts(follow, len(states), _AT_ONCE, budget, "simulating")
        return ends

    def orbits(
        self, mode: int, starts: Array, is_goal: Callable[[Array], Array], most: int, budget: Budget
    ) -> Orbits:
        """Follows starts in a mode for up to so many strides."""
        strides, pending = np.full(len(starts), -1), np.arange(len(starts))
        first = states = self.to_section(mode, starts, budget)
        seen = [(pending[:0], first[:0], first[:0])]
        for count in range(1, most + 1):
            arrived = is_goal(states)
            strides[pending[arrived]] = count
            going = ~arrived & np.isfinite(states).all(axis=1)
            if count == most or not going.any():
                break
            pending, before = pending[going], states[going]
            states = self.to_section(self.mode, before, budget)
            seen.append((pending, before, states))
        owners, before, after = map(np.concatenate, zip(*seen, strict=True))
        kept = strides[owners] > 0
        return Orbits(strides, first[strides > 0], before[kept], after[kept])

    def _sorted(self, mode: int, states: Array) -> Iterator[tuple[int, Array]]:
        """Starts that lie beyond a switch of this mode go to the mode that holds them."""
        left = np.ones(len(states), bool)
        for index in (mode, *self.system.named(self.system.modes[mode].name)):
            if left.any():
                own = left & (self._movers(index).holds(states) >= 0).all(axis=1)
                left &= ~own
                yield index, own

    def _to_section(self, mode: int, states: Array, budget: Budget) -> tuple[Array, Array]:
        ends = np.full((len(states), len(self.scales[self.mode])), np.nan)
        steps = np.zeros(len(states))

        def is_going(_: int, flock: Flock) -> Array:
            in_time = flock.time < tuning.LONGEST_STRIDE * self.stride
            return np.asarray(in_time & (flock.steps < self.most_steps))

        for arrived in self.flown(self.flocks(mode, states), is_going, budget):
            ends[arrived.starts], steps[arrived.starts] = arrived.states, arrived.steps
        return ends, steps

    def flocks(self, mode: int, states: Array) -> dict[int, list[Flock]]:
        """Starts in a typed mode, ready for their first step."""
        count, step = len(states), self.stride / tuning.FEWEST_STEPS_IN_STRIDE / 2
        first = Flock(np.arange(count), states, np.full(count, step), *np.zeros((2, count)))
        return {k: [first.only(rows)] for k, rows in self._sorted(mode, states) if rows.any()}

    def flown(
        self,
        waiting: dict[int, list[Flock]],
        is_going: Callable[[int, Flock], Array],
        budget: Budget,
        roughness: Callable[[Flock], Array | float] = lambda _: 1.0,
    ) -> Iterator[Flock]:
        """The starts as they reach the section. `is_going` sees each flock after each step.

        A start that blows up, leaves the flow's domain or is reset to NaN is dropped.
        `roughness` multiplies the tolerance of a step.
        """
        while waiting:
            budget.check()
            mode = next(iter(waiting))
            flock = Flock(*map(np.concatenate, zip(*waiting.pop(mode), strict=True)))
            longest = np.maximum(self.stride, flock.time / tuning.LONGEST_STRIDE)
            longest /= tuning.FEWEST_STEPS_IN_STRIDE
            for target, moved in self._movers(mode).step(flock, longest, roughness(flock)):
                if target is None:
                    yield moved
                    continue
                going = is_going(target, moved) & np.isfinite(moved.states).all(axis=1)
                if (going := going & (moved.step > 0)).any():
                    flying = moved if going.all() else moved.only(going)
                    waiting.setdefault(target, []).append(flying)


class _Mover:
    """Steps of Dormand and Prince's method in one mode."""

    def __init__(self, system: HybridSystem, mode: int, tolerances: Array, home: _Home) -> None:
        phase, self._home = system.modes[mode], home
        self.holds = Function(phase.holds, phase.variables)
        self._mode, self._field, self._tolerances = (
            mode,
            Function(phase.flow, phase.variables),
            tolerances,
        )
        self._events = [Event(j, phase, k) for k, j in enumerate(system.jumps) if j.source == mode]
        self._events += [home.section] * (mode == home.section.source and home.after_jump is None)

    def step(
        self, flock: Flock, longest: Array, roughness: Array | float
    ) -> list[tuple[int | None, Flock]]:
        """The starts after one step, each with its mode, or with None if it is on the section."""
        x, h = flock.states, flock.step[:, None]
        slopes = np.empty((RK45.n_stages + 1, *x.shape[::-1]))
        slopes[0] = self._field(x).T
        for stage, weights in enumerate([*RK45.A[1:], RK45.B], 1):
            end = x + h * np.tensordot(weights[:stage], slopes[:stage], 1).T
            slopes[stage] = self._field(end).T
        error = np.abs(h * np.tensordot(RK45.E, slopes, 1).T / self._tolerances).max(axis=1)
        error = np.nan_to_num(error / roughness, nan=np.inf)
        kept = error <= 1
        step = np.minimum(flock.step * np.clip(0.9 * error**-0.2, 0.2, 5), longest)
        step[step < longest * 1e-9] = 0  # it has blown up, or left the flow's domain

        share, which, states = np.ones(len(x)), np.full(len(x), -1), np.where(kept[:, None], end, x)
        for index, event in enumerate(self._events):
            before, after = event.guard(x), event.guard(end)
            # A start on the section has not yet returned to it.
            armed = before <= (
                -self._home.nearness * (flock.time == 0) if event.jump is None else 0
            )
            rows = np.flatnonzero(kept & armed & (after > 0))
            if len(rows):
                curve = np.tensordot(RK45.P.T, slopes[:, :, rows], 1).mT * h[rows]
                at, there = _root(event.guard, x[rows], curve, before[rows], after[rows])
                fires = (at < share[rows]) | (which[rows] < 0)
                fires &= (event.when(there) > 0).all(axis=1)
                rows = rows[fires]
                share[rows], which[rows], states[rows] = at[fires], index, there[fires]
        moved = Flock(
            flock.starts, states, step, flock.time + kept * share * flock.step, flock.steps + 1
        )
        result: list[tuple[int | None, Flock]] = [(self._mode, moved.only(which < 0))]
        for index, event in enumerate(self._events):
            if (which == index).any():
                result += self._after(event, moved.only(which == index))
        return result

    def _after(self, event: Event, flock: Flock) -> list[tuple[int | None, Flock]]:
        if event.jump is None:
            return [(None, flock)]
        flock, home = flock._replace(states=event.reset(flock.states)), self._home
        if event.jump == home.after_jump:
            slid = flock._replace(states=home.slid(flock.states))
            is_home = home.field(flock.states) @ home.normal > home.least_rate
            is_home &= np.isfinite(slid.states).all(axis=1)
            return [(None, slid.only(is_home)), (event.target, flock.only(~is_home))]
        if event.target != home.section.source or home.after_jump is not None:
            return [(event.target, flock)]
        on_section = np.abs(home.section.guard(flock.states)) <= home.nearness
        return [(None, flock.only(on_section)), (event.target, flock.only(~on_section))]


def _root(
    level: Function, start: Array, curve: Array, low: Array, high: Array
) -> tuple[Array, Array]:
    """The share of a step at which a level rises through zero, and the state there.

    `curve` has the coefficients of the share's powers. This is Anderson and Björck's method.
    """
    far, near = np.zeros(len(start)), np.ones(len(start))
    for _ in range(tuning.ROOT_ROUNDS):
        share = np.where(high != low, near - high * (near - far) / (high - low), near)
        states = start + (
            curve * share[:, None] ** np.arange(1, len(curve) + 1)[:, None, None]
        ).sum(axis=0)
        value = level(states)
        crossed, damping = value * high < 0, 1 - value / high
        far, low = (
            np.where(crossed, near, far),
            np.where(crossed, high, low * np.where(damping > 0, damping, 0.5)),
        )
        near, high = share, value
    return share, states

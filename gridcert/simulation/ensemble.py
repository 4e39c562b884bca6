"""Many starts at once, from section to section."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gridcert.algebra.expression import Expr
from gridcert.algebra.floats.function import Function
from gridcert.algebra.system import HybridSystem, Transition
from gridcert.simulation.breaches import NO_BREACH
from gridcert.simulation.events import Event
from gridcert.simulation.explicit import Explicit
from gridcert.simulation.simulator import Flock, Simulator, Waiting
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget
from gridcert.support.threads import in_parts

# Of the scales, in one step. The first tells where a start ends, but for a hair at a basin's edge.
ROUGH, FINE = 2e-6, 1e-9
_AT_ONCE = 4096
# Times the cycle's longest stride, and times the steps of that. A search drops a slower start.
_PATIENCE = 5
_FEWEST_STEPS = 4  # in a stride, or in the time so far if that is longer
_FAR = 100  # times the cycle's size. Farther out, errors count against the state's own size
_SLOWEST_LANDING = 0.1  # of the cycle's speed through the section, for a slide to be accurate


class Orbits(NamedTuple):
    strides: Array  # after which each start is at the goal, or -1
    first: Array  # where those that get there first meet the section
    before: Array  # where each of their later strides starts,
    after: Array  # and where it ends
    breaches: Array  # the requirement that each start breaks, or NO_BREACH


class Finish(NamedTuple):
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
        finish: Finish,
        scales: Sequence[Array],
        stride: float,
        tolerance: float = ROUGH,
    ) -> None:
        self.system, self.finish, self.mode = system, finish, finish.mode
        self.scales, self.stride, self._tolerance = scales, stride, tolerance
        self.size = float(np.abs(np.concatenate([finish.point, *scales])).max())
        self._simulator = Simulator(
            system, lambda k: Explicit(system.modes[k], scales[k], _FAR * self.size)
        )
        mode, phase = self.mode, system.modes[self.mode]
        passing = Transition(mode, mode, finish.level, (), tuple(phase.variables))
        self._section, self._field = Event(passing, phase, None), self._simulator.flows[mode].field
        self._normal = self._section.slopes.at(finish.point)[0]
        self._holds = [Function(each.holds, each.variables) for each in system.modes]
        self._most_steps, ends, steps = np.inf, finish.point[None], 1.0
        for _ in range(4):  # a whole number of periods, for most cycles
            ends, taken, _ = self._to_section(mode, ends, Budget())
            steps = max(steps, taken[0])
        self._most_steps = _PATIENCE * (steps + _FEWEST_STEPS)

    def to_section(self, mode: int, states: Array, budget: Budget) -> Array:
        """(N, n): where each start in a typed mode next meets the section.

        That is NaN if it does not, or if it breaks a requirement on the way.
        """
        return self._stride(mode, states, budget)[0]

    def _stride(self, mode: int, states: Array, budget: Budget) -> tuple[Array, Array]:
        ends = np.empty((len(states), len(self.scales[self.mode])))
        breaches = np.empty(len(states), int)

        def follow(part: slice) -> None:
            ends[part], _, breaches[part] = self._to_section(mode, states[part], budget)

        in_parts(follow, len(states), _AT_ONCE, budget, "simulating")
        return ends, breaches

    def orbits(
        self, mode: int, starts: Array, is_goal: Callable[[Array], Array], most: int, budget: Budget
    ) -> Orbits:
        """Follows starts in a mode for up to so many strides."""
        strides, pending = np.full(len(starts), -1), np.arange(len(starts))
        first, breaches = self._stride(mode, starts, budget)
        states, seen = first, [(pending[:0], first[:0], first[:0])]
        for count in range(1, most + 1):
            arrived = is_goal(states)
            strides[pending[arrived]] = count
            going = ~arrived & np.isfinite(states).all(axis=1)
            if count == most or not going.any():
                break
            pending, before = pending[going], states[going]
            states, breaches[pending] = self._stride(self.mode, before, budget)
            seen.append((pending, before, states))
        owners, before, after = map(np.concatenate, zip(*seen, strict=True))
        kept = strides[owners] > 0
        return Orbits(strides, first[strides > 0], before[kept], after[kept], breaches)

    @np.errstate(all="ignore")
    def _to_section(self, mode: int, states: Array, budget: Budget) -> tuple[Array, Array, Array]:
        ends = np.full((len(states), len(self.scales[self.mode])), np.nan)
        steps, breaches = np.zeros(len(states)), np.full(len(states), NO_BREACH)

        def is_going(_: int, flock: Flock) -> Array:
            in_time = flock.time < _PATIENCE * self.stride
            return np.asarray(in_time & (flock.steps < self._most_steps))

        for arrived in self.arrivals(self.flocks(mode, states), is_going, budget, breaches):
            ends[arrived.starts], steps[arrived.starts] = arrived.states, arrived.steps
        return ends, steps, breaches

    def flocks(self, mode: int, states: Array) -> Waiting:
        """Starts that lie beyond a switch of this mode go to the mode that holds them."""
        left, found = Flock.of(states, self.stride / _FEWEST_STEPS / 4), Waiting()
        for index in dict.fromkeys([mode, *self.system.named(self.system.modes[mode].name)]):
            own = (self._holds[index](left.states) >= 0).all(axis=1)
            found[index], left = [left.only(own)], left.only(~own)
        return found

    def arrivals(
        self,
        waiting: Waiting,
        is_going: Callable[[int, Flock], Array],
        budget: Budget,
        breaches: Array | None = None,
    ) -> Iterator[Flock]:
        """The starts as they reach the section. `is_going` sees each flock after each step.

        A start that blows up, leaves the flow's domain, is reset to NaN or breaks a requirement is
        dropped.
        """
        section = self._section if self.finish.after_jump is None else None
        moves = self._simulator.flown(waiting, self._tolerance, budget, section, breaches)
        for mode, event, flock in moves:
            if event is self._section:
                yield flock
                continue
            if event:
                mode, flock = event.target, self._simulator.jumped(event, flock)
                if mode == self.mode and self.finish.after_jump in (None, event.jump):
                    there = self._just_landed(flock.states)
                    is_there = np.isfinite(there).all(axis=1)
                    yield flock._replace(states=there).only(is_there)
                    flock = flock.only(~is_there)
            longest = np.maximum(self.stride, flock.time / _PATIENCE) / _FEWEST_STEPS
            flock = flock._replace(step=np.minimum(flock.step, longest))
            going = is_going(mode, flock) & np.isfinite(flock.states.sum(axis=1))
            waiting.setdefault(mode, []).append(flock if going.all() else flock.only(going))

    def _just_landed(self, states: Array) -> Array:
        """Where each is on the section, or NaN. A slow one goes on to its next landing."""
        rise = -self._section.guard(states)[:, None]
        if self.finish.after_jump is None:
            return np.where(
                abs(rise) <= FINE * abs(self._normal) @ self.scales[self.mode], states, np.nan
            )
        least = _SLOWEST_LANDING * self._field.at(self.finish.point) @ self._normal

        def move(x: Array, least: float = 0) -> Array:
            velocity = self._field(x)
            rate = (velocity @ self._normal)[:, None]
            return np.where(rate > least, rise / 3 * velocity / rate, np.nan)

        for floor in (least, 0, 0):  # Runge and Kutta's steps, with the level for time
            first = move(states, floor)
            second = move(states + first / 2)
            third = move(states + second / 2)
            states = states + (first + 2 * second + 2 * third + move(states + third)) / 6
        return states

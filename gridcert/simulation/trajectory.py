"""One trajectory of a hybrid system, recorded from event to event."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridcert.algebra.expression import ZERO
from gridcert.algebra.identities import orientation
from gridcert.algebra.system import HybridSystem, Transition
from gridcert.simulation.events import Event
from gridcert.simulation.polynomials import Path
from gridcert.simulation.simulator import Flock, Simulator, has_stalled
from gridcert.simulation.watch import NO_EVENT
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget

# For the last terms of a step's series, on a cycle and on the way to it. The path itself is about
# a hundred times as accurate.
PRECISE, ROUGH = 1e-10, 1e-7
_STATES_IN_STEP = 4  # that an arc lists: about one for each quarter of a radian
_ENDLESS = 1e150  # a state or a time whose square would soon overflow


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


@dataclass(frozen=True)
class Arc:
    """A stretch of flow from time 0, which ends at `event`, or else where the steps ran out."""

    mode: int
    times: Array  # closer together where the motion is quick
    states: Array
    at: Callable[[Array], Array]  # (N,) times -> (N, n) states
    event: Event | None
    after: Flock  # the one start, ready for the next arc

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

    @property
    def middle(self) -> Array:
        return self.at(np.array([self.duration / 2]))[0]

    def finer_times(self, parts: int) -> Array:
        steps = np.arange(len(self.times))
        return np.interp(np.arange(steps[-1] * parts + 1) / parts, steps, self.times)

    def following(self) -> tuple[int, Array]:
        """The mode and state in which the next arc starts."""
        return self.event.target if self.event else self.mode, self.after.states[0]

    def until(self, time: float) -> Arc:
        kept, last = self.times < time, np.array([time])
        states = np.vstack([self.states[kept], self.at(last)])
        return replace(self, times=np.append(self.times[kept], last), states=states, event=None)


class Tracer(Simulator):
    """A simulator that records the path of one start. `steps` counts all that it has tried."""

    def __init__(self, system: HybridSystem, budget: Budget) -> None:
        super().__init__(system)
        self.budget, self.steps, self._first_steps = budget, 0, dict[int, float]()

    def section(self, mode: int, state: Array, scale: Array) -> Event:
        """The plane through a state, across the flow."""
        phase, velocity = self.system.modes[mode], self.flows[mode].field.at(state) / scale
        normal = np.nan_to_num(velocity / np.abs(velocity).max() / scale)
        terms = zip(phase.variables, state.tolist(), normal.tolist(), strict=True)
        plane = sum(((x - at) * weight for x, at, weight in terms), ZERO)
        return Event(Transition(mode, mode, plane, (), tuple(phase.variables)), phase, None)

    def _first_step(self, mode: int, state: Array) -> float:
        """That of the mode's last arc, or else one e-fold of the fastest rate."""
        if mode in self._first_steps:
            return self._first_steps[mode]
        slopes = np.nan_to_num(self.flows[mode].jacobian.at(state), posinf=0, neginf=0)
        return 1 / (float(np.abs(np.linalg.eigvals(slopes)).max()) or 1.0)

    @np.errstate(all="ignore")
    def arc(
        self,
        mode: int,
        start: Array | Flock,
        most_steps: int,
        section: Event | None = None,
        tolerance: float = PRECISE,
    ) -> Arc:
        """From a state, or from the `after` of the arc before. It keeps up to so many steps."""
        flock = (start if isinstance(start, Flock) else Flock.of(start[None], 0)).restarted()
        if not np.isfinite(self.flows[mode].field(flock.states)).all():
            raise NoCycle("reaches a state where the flow is undefined", mode, flock.states[0])
        goes_on = isinstance(start, Flock) and start.is_flowing[0]
        if not goes_on:
            flock = flock._replace(step=np.array([self._first_step(mode, flock.states[0])]))
        kept, event = list[tuple[Array, ...]](), None
        while not event and len(kept) < most_steps and flock.time[0] < _ENDLESS:
            self.budget.check()
            before, tried = flock, self.advance(mode, flock, tolerance, section)
            flock, self.steps = tried.flock, self.steps + 1
            if tried.is_kept[0]:
                kept.append((before.time, tried.lengths, before.states, tried.moves, flock.step))
                event = None if tried.fired[0] == NO_EVENT else tried.events[tried.fired[0]]
            if (has_stalled(flock)[0] and not event) or not abs(flock.states).max() < _ENDLESS:
                raise NoCycle("blows up, or leaves the flow's domain", mode, before.states[0])
        begins, lengths, firsts, moves, steps = zip(*kept, strict=True)
        coefficients = self.method(mode).basis.coefficients(np.hstack(moves))
        path = Path(np.hstack(begins), np.hstack(lengths), np.vstack(firsts), coefficients)
        if not goes_on and flock.time[0]:
            self._first_steps[mode] = min(steps[0][0], 1.5 * flock.time[0])
        elif section and event is section:  # a step from far away might not get clear of it
            self._first_steps[mode] = steps[-1][0]
        marks = np.arange(len(kept) * _STATES_IN_STEP + 1) / _STATES_IN_STEP
        times = np.interp(marks, range(len(kept) + 1), np.append(path.begins, flock.time))
        states = np.vstack([path(times[:-1]), flock.states])
        return Arc(mode, times, states, path, event, self._past(event, flock) if event else flock)

    def _past(self, event: Event, flock: Flock) -> Flock:
        jump, (state,), after = event.transition, flock.states, self.jumped(event, flock)
        for other in self.events if jump.number is not None else ():
            twin = other.transition
            is_twin = twin.source == jump.source and twin.number not in (None, jump.number)
            if (
                is_twin
                and orientation(twin.guard, jump.guard) == 1
                and all(other.when.at(state) > 0)
            ):
                first, second = sorted(str(each.number) for each in (jump, twin))
                reason = f"fires jumps.{first} and jumps.{second} at once, as they share a guard"
                raise TwoAtOnce(reason, event.source, state)
        if np.isfinite(after.states).all():
            return after
        if skip := event.skip_at(state):
            raise SkipsGuard(f"cannot be followed, as {jump.skipping(skip)}", event.source, state)
        reason = jump.dead_end or "reaches a jump whose reset is undefined"
        raise NoCycle(reason, event.source, state)

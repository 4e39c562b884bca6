"""The limit cycle that a start settles on, with its period and Floquet multipliers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gridcert.algebra.floats.function import Function
from gridcert.algebra.system import HybridSystem
from gridcert.simulation import tuning
from gridcert.simulation.polish import once_round, polished
from gridcert.simulation.scales import arc_scales, driven, motion
from gridcert.simulation.trajectory import Arc, NeedsLatch, NoCycle, Simulator
from gridcert.simulation.variation import return_map
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget


@dataclass(frozen=True)
class Cycle:
    """A stable limit cycle, from simulation. It starts just after a jump, if it has any."""

    system: HybridSystem
    arcs: tuple[Arc, ...]
    multipliers: Array  # without the trivial one, the largest first
    floquet_rate: float  # infinite if every multiplier is zero
    parameters: dict[str, float] = field(default_factory=dict)  # at which the ranges were fixed

    @property
    def period(self) -> float:
        return sum(arc.duration for arc in self.arcs)

    @property
    def repeats(self) -> int:
        """How often its sequence of jumps repeats in one period: 2 for a period-two gait."""
        jumps = [arc.jump for arc in self.arcs]
        if None in jumps:
            return 1
        return len(jumps) // next(
            k for k in range(1, 1 + len(jumps)) if jumps[k:] + jumps[:k] == jumps
        )

    def points(self, mode: int, count: int = tuning.POINTS_ON_ARC) -> Array:
        """(N, n): about `count` states of each arc in a mode, denser where the motion is harder."""
        parts = [np.empty((0, len(self.system.modes[mode].states)))]
        for arc in self.arcs:
            if arc.mode == mode:
                steps = np.arange(len(arc.times))
                by_step = np.interp(np.linspace(0, steps[-1], count // 2), steps, arc.times)
                parts.append(arc.at(np.union1d(by_step, np.linspace(0, arc.duration, count // 2))))
        return np.concatenate(parts)

    def describe_arcs(self) -> list[dict[str, Any]]:
        """Each arc's mode, duration, first and last state, and its jump's number from 1.

        They are the typed system's arcs, which a switch does not end.
        """
        rows: list[dict[str, Any]] = []
        for arc in self.arcs:
            mode, number = self.system.modes[arc.mode], arc.typed_jump
            first, last = (
                dict(zip(mode.states, x, strict=True)) for x in arc.states[[0, -1]].tolist()
            )
            if not rows or rows[-1]["jump"]:
                rows.append({"mode": mode.name, "duration": 0.0, "first": first})
            rows[-1]["duration"] += arc.duration
            rows[-1] |= {"last": last, "jump": None if number is None else number + 1}
        return rows


def mode_holding(system: HybridSystem, name: str, state: Array) -> int:
    """Which of the modes that one typed mode stands for a state is in.

    On a switch either side serves, since the wrong one is left at once.
    """
    modes = {k: system.modes[k] for k in system.named(name)}
    holding = (k for k, m in modes.items() if (Function(m.holds, m.variables).at(state) >= 0).all())
    return next(holding, min(modes))


def given_start(system: HybridSystem) -> tuple[int, Array] | None:
    """The mode and state of the config's `start`. The system's parameters must be fixed."""
    for mode in system.modes:
        if mode.start is not None:
            state = Function(mode.start, []).at(np.empty(0))
            return mode_holding(system, mode.name, state), state
    return None


def _extent(simulator: Simulator, arcs: Sequence[Arc], mode: int) -> Array:
    """A positive scale for each of a mode's states, even for one that dies away."""
    spread = np.ptp(np.concatenate([arc.states for arc in arcs if arc.mode == mode]), axis=0)
    extent = np.maximum(spread, tuning.LEAST_EXTENT * simulator.sizes[mode])
    return np.where(extent > 0, extent, tuning.EXTENT_OF_ZERO * spread.max()) + tuning.TINY


def _least_period(arcs: list[Arc], scale: Array) -> list[Arc]:
    for count, arc in enumerate(arcs, 1):
        if arc.event is arcs[-1].event:
            miss = arc.following()[1] - arcs[0].states[0]
            if (np.abs(miss) <= tuning.REPEATS * scale).all():
                return arcs[:count]
    return arcs


def _closed(simulator: Simulator, arcs: list[Arc], scale: Array) -> list[Arc] | None:
    """The periodic orbit next to nearly closed arcs, by Newton's method, over its least period."""
    for _ in range(tuning.MOST_NEWTON_STEPS):
        start = arcs[0].states[0]
        miss = (arcs[-1].following()[1] - start) / scale
        if np.abs(miss).max() < tuning.CLOSED:
            return _least_period(arcs, scale)
        slope = return_map(simulator, arcs, checked=False).slope * scale / scale[:, None]
        if not np.isfinite(slope).all():
            return None
        step = np.linalg.pinv(np.eye(len(start)) - slope, rtol=tuning.NEUTRAL_DIRECTION) @ miss
        short = abs(step).max() < tuning.LONGEST_NEWTON_STEP
        again = short and once_round(simulator, arcs, start + step * scale)
        if not again:
            return None
        arcs = again
    return None


def _is_speck(orbit: Sequence[Arc], near: Sequence[Arc]) -> bool:
    sizes = [np.ptp(arcs[0].states, axis=0) for arcs in (orbit, near)]
    return bool((sizes[0] <= tuning.SPECK * sizes[1]).all())


def _lies_beyond_a_switch(system: HybridSystem, arc: Arc) -> bool:
    """Newton's method may step over one, to the cycle of a branch that does not apply there."""
    mode = system.modes[arc.mode]
    holds = Function(mode.holds, mode.variables)(arc.states)
    return not mode.sliding and arc.duration > 0 and bool((holds < 0).all(axis=0).any())


def _measured(simulator: Simulator, arcs: list[Arc]) -> Cycle:
    derivative = return_map(simulator, arcs, checked=False)
    if derivative.is_finite and derivative.decay > tuning.NEUTRAL:
        arcs, derivative = polished(simulator, arcs, derivative)
        shortest = _least_period(arcs, arc_scales(simulator, arcs)[0])
        if len(shortest) < len(arcs):  # a state that was dying away hid the repetition
            return _measured(simulator, shortest)
    if not derivative.is_finite:
        reason = "goes round an orbit that is not smooth, and so has no multipliers"
        raise NoCycle(reason, arcs[0].mode, arcs[0].states[0])
    rate = derivative.decay / sum(arc.duration for arc in arcs)
    first = _first_arc(simulator.system, arcs)
    return Cycle(simulator.system, (*arcs[first:], *arcs[:first]), derivative.multipliers, rate)


def _first_arc(system: HybridSystem, arcs: Sequence[Arc]) -> int:
    """With forcing, one that starts at t = 0. Otherwise one after a typed jump, if there is any."""
    if system.period:
        return int(np.argmin([arc.states[0, -1] for arc in arcs]))
    return next((k for k in range(len(arcs)) if arcs[k - 1].ends_in_typed_jump), 0)


def _not_attracting(simulator: Simulator, orbit: list[Arc], has_fallen: bool) -> NoCycle:
    mode, scale = orbit[0].mode, _extent(simulator, orbit, orbit[0].mode)
    how = "falls: no jump fires any more, and it " if has_fallen else ""
    reason = f"{how}goes round a closed orbit that does not attract"
    values, gradients = np.linalg.eig(return_map(simulator, orbit, checked=False).slope.T)
    nearest = np.abs(values - 1).argmin()
    if has_fallen or abs(values[nearest] - 1) > tuning.CONSERVED:
        return NoCycle(reason, mode, orbit[0].states[0], orbit)
    shares = np.abs(gradients[:, nearest]) * np.maximum(scale, simulator.sizes[mode])
    names = np.array(simulator.system.modes[mode].states)
    named = ", ".join(names[shares > tuning.SHARE_IN_CONSERVED * shares.max()])
    error = NoCycle(f"{reason}, as it has a multiplier of 1", mode, orbit[0].states[0], orbit)
    error.remedy = (
        "The likely cause is a conserved quantity, such as the energy, which here depends on "
        f"{named}. Each of its values has a cycle of its own. Fix the value as a parameter, and "
        "use it to drop one state."
    )
    return error


def _revise_sizes(simulator: Simulator, arc: Arc, earlier: Array) -> None:
    """A state counts as no smaller than what drives it, and a distant start is forgotten.

    `earlier` is where the last arc with this jump ended. A state may move only at jumps.
    """
    recent = arc.states[len(arc.states) // 2 :]
    some = recent[:: 1 + len(recent) // tuning.STATES_FOR_SCALES]
    scale = driven(simulator.flows[arc.mode], some, arc.duration, motion(recent))
    scale = np.maximum(scale, np.abs(arc.states[-1] - earlier) * (arc.jump is not None))
    sizes = simulator.sizes[arc.mode]
    simulator.sizes[arc.mode] = np.where(scale > 0, sizes.clip(scale, tuning.MEMORY * scale), sizes)


class _Settling:
    """Follows a trajectory, and tries Newton's method whenever it nearly repeats itself."""

    def __init__(self, simulator: Simulator) -> None:
        self.simulator = simulator
        self.history: list[Arc] = []  # unbroken arcs that each ended in an event
        self._tried: dict[int, float] = {}  # the last gap for each length of pattern
        self._repelling: set[int] = set()  # the lengths of closed orbits that did not attract
        self._durations: list[float] = []
        self._can_fall = any(jump.number is not None for jump in simulator.system.jumps)
        self._widest = [np.zeros(len(mode.states)) for mode in simulator.system.modes]

    def run(self, mode: int, state: Array) -> Cycle:
        simulator, section = self.simulator, None
        patience = tuning.FIRST_PATIENCE if simulator.events else tuning.FIRST_PATIENCE_IF_SMOOTH
        events, last_jump, ends = 0, 0.0, dict[tuple[int, int | None], Array]()
        while simulator.steps < tuning.MOST_STEPS and events < tuning.MOST_EVENTS:
            arc = simulator.arc(mode, state, patience, section)
            mode, state = arc.following()
            _revise_sizes(simulator, arc, ends.get((arc.mode, arc.jump), arc.states[-1]))
            ends[arc.mode, arc.jump] = arc.states[-1]
            jumped = arc.jump is not None
            if self._is_at_rest(arc) and not (jumped or simulator.system.period):
                raise NoCycle("stops at an equilibrium", mode, state)
            if jumped:
                section, last_jump = None, simulator.steps
                self._check_latch(arc, mode, state)
                self._check_chatter(arc, mode, state)
            elif self._can_fall and simulator.steps - last_jump > tuning.STEPS_WITHOUT_JUMP:
                raise NoCycle("falls: no jump fires any more, and it does not settle", mode, state)
            if arc.event is None:
                self.history.clear()
                self._tried.clear()
                section = simulator.section(mode, state, _extent(simulator, [arc], mode))
                patience *= 2
                continue
            events += 1
            self.history = [*self.history[-tuning.LONGEST_PATTERN :], arc]
            if cycle := self._recurrence(mode, state):
                return cycle
        self._tried.clear()
        if cycle := self._recurrence(mode, state, tuning.CREEPING):
            return cycle
        raise NoCycle("never settles: it may be chaotic, quasi-periodic or very slow", mode, state)

    def _is_at_rest(self, arc: Arc) -> bool:
        spread, size = np.ptp(arc.states, axis=0), np.abs(arc.states[-1])
        widest = self._widest[arc.mode] = np.maximum(self._widest[arc.mode], spread)
        # Against a very distant start, a whole cycle would look like a point.
        ever = min(max(each.max() for each in self._widest), size.max(initial=1.0))
        return bool((spread <= tuning.AT_REST * np.minimum(np.maximum(widest, size), ever)).all())

    def _check_latch(self, arc: Arc, mode: int, state: Array) -> None:
        system, event, number = self.simulator.system, arc.event, arc.typed_jump
        if event is None or number is None or number in system.latched:
            return
        if system.modes[arc.mode].name == system.modes[mode].name and event.stays_on_guard:
            rate = event.slopes.at(state)[0] @ self.simulator.flows[mode].field.at(state)
            if rate > 0 and (event.when.at(state) > 0).all():
                raise NeedsLatch([*system.latched, number], mode, state)

    def _check_chatter(self, arc: Arc, mode: int, state: Array) -> None:
        self._durations.append(arc.duration)
        durations, count = self._durations, tuning.CHATTER_ARCS
        if len(durations) > count and max(durations[-count:]) <= tuning.CHATTER * max(durations):
            raise NoCycle("chatters: its jumps come ever faster, without end", mode, state)

    def _recurrence(self, mode: int, state: Array, leeway: float = 0) -> Cycle | None:
        """Distances count against each state's extent, plus `leeway` times its size."""
        history, loose, gaps = self.history, leeway * np.abs(state), dict[int, float]()
        for length in range(1, len(history)):
            arcs = history[-length:]
            if history[-length - 1].event is not arcs[-1].event:
                continue
            extent = _extent(self.simulator, history[-length - 1 :], mode) + loose
            gap = np.abs((state - arcs[0].states[0]) / extent).max()
            # Several laps of an orbit that repels would only lead back to it.
            laps = [
                each for lap, each in gaps.items() if lap in self._repelling and not length % lap
            ]
            retry = min([self._tried.get(length, math.inf), *laps]) / tuning.NEARER_TO_RETRY
            gaps[length] = gap
            if not gap < min(tuning.CLOSE, retry):
                continue
            self._tried[length] = gap
            closed = _closed(self.simulator, arcs, _extent(self.simulator, arcs, mode) + loose)
            if closed is None:
                self.simulator.follow_dips(arcs)  # the integrator's errors may be to blame
            if closed is None or not sum(arc.duration for arc in closed) > 0:
                continue
            if _is_speck(closed, arcs):
                continue  # the method found an equilibrium, or a point where jumps pile up
            if any(_lies_beyond_a_switch(self.simulator.system, arc) for arc in closed):
                continue
            longest = max(self._durations, default=0)
            if sum(arc.duration for arc in closed) < tuning.CHATTER * longest:
                continue  # the last bounces before rest, lost in rounding
            cycle = _measured(self.simulator, closed)
            if cycle.floquet_rate * cycle.period > tuning.NEUTRAL:
                return cycle
            self._repelling.add(len(closed))
            if gap < tuning.CLOSED:
                raise _not_attracting(
                    self.simulator, closed, self._can_fall and arcs[-1].jump is None
                )
        return None


def find_cycle(system: HybridSystem, mode: int, state: Array, budget: Budget) -> Cycle:
    """The stable cycle that a state settles on, or NoCycle. The parameters must be fixed."""
    with np.errstate(all="ignore"):
        return _Settling(Simulator(system, budget)).run(mode, state)

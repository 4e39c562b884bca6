"""The simulator: any number of starts at once, each with its own steps and its own jumps."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from gridcert.algebra.identities import orientation
from gridcert.algebra.system import HybridSystem
from gridcert.simulation.breaches import NO_BREACH, Breaches
from gridcert.simulation.events import Event, Flow
from gridcert.simulation.implicit import Implicit
from gridcert.simulation.polynomials import StepBasis
from gridcert.simulation.watch import NO_EVENT, GuardWatch
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget

_FLOWING, _NEW = -2, -1  # in place of a jump's index
_SAFETY, _STEP_FACTORS = 0.85, (0.2, 4.0)  # the usual control of a step's length
_LEAST_CUT = 1e-12  # at a pole or a tangent, no step is ever short enough to be clear


class Method(Protocol):
    basis: StepBasis
    order: int

    def __call__(self, states: Array, lengths: Array, tolerance: float) -> tuple[Array, Array]:
        """(nodes, N, n) moves from (N, n) states; and each error, as a share of what is allowed."""


class Flock(NamedTuple):
    """Starts that are in one mode."""

    starts: Array  # which of the caller's each is
    states: Array  # (N, n)
    time: Array
    steps: Array  # that it has tried
    step: Array  # the length that accuracy allows
    cut: Array  # the share of that length at which its guards are clear
    landed: Array  # the jump on whose guard it still lies, rising; else whether it has yet moved

    @staticmethod
    def of(states: Array, step: float) -> Flock:
        zeros = np.zeros(len(states))
        new = np.full(len(states), _NEW)
        return Flock(np.arange(len(states)), states, zeros, zeros, zeros + step, zeros + 1, new)

    def only(self, which: Array | np.bool) -> Flock:
        return Flock(*(part[which] for part in self))

    @property
    def is_flowing(self) -> Array:
        """Whether each has moved since its start, or since its last event."""
        return np.asarray(self.landed == _FLOWING)

    def restarted(self) -> Flock:
        """At the time 0. One that lies on a section has not yet returned to it."""
        return self._replace(time=0 * self.time, landed=np.maximum(self.landed, _NEW))


class Advance(NamedTuple):
    flock: Flock  # at the step's end or at its event, before any reset
    is_kept: Array  # the others have not moved, and will try a shorter step
    fired: Array  # an index into `events`
    events: list[Event]
    lengths: Array
    moves: Array


Waiting = dict[int, list[Flock]]  # by mode


class Simulator:
    """For a system with no ranges. `method` gives that of each mode."""

    def __init__(self, system: HybridSystem, method: Callable[[int], Method] | None = None) -> None:
        self.system = system
        self.flows = [Flow(mode) for mode in system.modes]
        self.events = [Event(j, system.modes[j.source], k) for k, j in enumerate(system.jumps)]
        self.method = cache(method or (lambda mode: Implicit(system.modes[mode])))
        self._breaches = cache(self._breaches_of)
        self._watch = lru_cache(2 * len(system.modes))(self._watch_over)

    def _watch_over(self, mode: int, section: Event | None) -> tuple[GuardWatch, Array]:
        """And for each value of `Flock.landed`, the guards that count as passed."""
        events = [each for each in (*self.events, section) if each and each.source == mode]
        watch = GuardWatch(self.system.modes[mode], events, self.method(mode).basis)
        passed = np.zeros((len(self.events) - _FLOWING, len(watch.guards)), bool)
        for index, event in enumerate(self.events):
            if event.target == mode and self._may_land_rising(event):
                passed[index] = [orientation(g, event.transition.guard) == 1 for g in watch.guards]
        if section in events:
            passed[:, watch.guards.index(events[-1].transition.guard)] = True
        return watch, passed

    def _may_land_rising(self, event: Event) -> bool:
        source, target = (self.system.modes[k].name for k in (event.source, event.target))
        return event.transition.number is not None and source == target and event.stays_on_guard

    def lands_rising(self, event: Event, landed: Array) -> Array:
        """(N, n) -> (N,): whether a reset left them on its own guard, where it would fire again.

        That guard must first fall below zero. A proof needs a latch to know this.
        """
        if not self._may_land_rising(event):
            return np.zeros(len(landed), bool)
        rates = (event.slopes(landed)[:, 0] * self.flows[event.target].field(landed)).sum(axis=1)
        return np.asarray((rates > 0) & (event.when(landed) > 0).all(axis=1))

    def advance(self, mode: int, flock: Flock, tolerance: float, section: Event | None) -> Advance:
        """Tries one step of each start. It ends early at an event, or at the section."""
        method, (watch, passed) = self.method(mode), self._watch(mode, section)
        lengths, states = flock.step * flock.cut, flock.states
        moves, errors = method(states, lengths, tolerance)
        points = np.concatenate([states[None], states + moves])
        sight = watch.look(points, ~flock.is_flowing, passed[flock.landed])
        is_accurate = errors <= 1
        is_kept = is_accurate & (sight.is_clear | (flock.cut < _LEAST_CUT))
        ends = np.where(is_kept[:, None], points[-1], states)
        shares, fired = is_kept.astype(float), np.full(len(states), NO_EVENT)
        if (rises := sight.rises[:, is_kept[sight.rises[1]]]).size:
            paths = method.basis.coefficients(moves)
            rows, *found = watch.first_events(sight, rises, states, paths, tolerance / 100)
            fired[rows], shares[rows], ends[rows] = found
        least, most = _STEP_FACTORS
        step = lengths * np.minimum(np.fmax(_SAFETY * errors ** (-1 / method.order), least), most)
        cut = np.where(is_kept, np.minimum(2 * flock.cut, 1), flock.cut / 3)
        # A step that was cut short tells nothing about the longest that is accurate.
        is_cut = is_accurate & (cut < 1)
        after = Flock(
            flock.starts,
            ends,
            flock.time + shares * lengths,
            flock.steps + 1,
            np.where(is_cut, flock.step, step),
            np.where(is_cut, cut, 1),
            np.where(is_kept, _FLOWING, flock.landed),
        )
        return Advance(after, is_kept, fired, list(watch.events), lengths, moves)

    def jumped(self, event: Event, flock: Flock) -> Flock:
        """After the event's reset, in its target."""
        states = event.reset(flock.states)
        landed = np.where(self.lands_rising(event, states), event.jump or 0, _NEW)
        return flock._replace(states=states, cut=np.ones(len(states)), landed=landed)

    def _breaches_of(self, mode: int, event: Event | None) -> Breaches | None:
        phase = self.system.modes[mode]
        own = event.transition.require if event else phase.require
        return Breaches(self.system, own, phase.variables) if own else None

    def _broken(self, mode: int, before: Flock, tried: Advance) -> Array:
        """What each start breaks in its step, or at the jump that ends the step."""
        found, ends = np.full(len(before.starts), NO_BREACH), tried.flock.states[None]
        if along := self._breaches(mode, None):
            reached = (tried.flock.time - before.time) / tried.lengths
            shares = np.append(self.method(mode).basis.shares, 0)[:, None]
            points = np.concatenate([before.states[None], before.states + tried.moves, ends])
            found = along(points, shares <= reached)
        for index, event in enumerate(tried.events):
            own = (tried.fired == index) & (found == NO_BREACH)
            if own.any() and (at_jump := self._breaches(mode, event)):
                found[own] = at_jump(ends[:, own])
        return found

    def flown(
        self,
        waiting: Waiting,
        tolerance: float,
        budget: Budget,
        section: Event | None = None,
        breaches: Array | None = None,
    ) -> Iterator[tuple[int, Event | None, Flock]]:
        """The starts after each step, by their mode and event. The caller puts back into `waiting`
        those that are to go on. One that has stalled, at a blow-up or a domain's edge, is dropped.
        So is one that breaks a requirement, which is noted at its place in `breaches`.
        """
        is_limited = bool(self.system.required)
        while waiting:
            mode = next(iter(waiting))
            budget.check()
            flock = Flock(*map(np.concatenate, zip(*waiting.pop(mode), strict=True)))
            if not len(flock.starts):
                continue
            before, tried = flock, self.advance(mode, flock, tolerance, section)
            flock, fired, events = tried.flock, tried.fired, tried.events
            if is_limited:
                broken = self._broken(mode, before, tried)
                if breaches is not None:
                    breaches[flock.starts] = broken
                flock, fired = flock.only(broken == NO_BREACH), fired[broken == NO_BREACH]
            is_flowing = (fired == NO_EVENT) & ~has_stalled(flock)
            yield mode, None, flock if is_flowing.all() else flock.only(is_flowing)
            for index in np.unique(fired[fired != NO_EVENT]):
                yield mode, events[index], flock.only(fired == index)


def has_stalled(flock: Flock) -> Array:
    """Whether the steps have become too short to move the time on."""
    return np.asarray(~(flock.step > 4 * np.spacing(flock.time)))

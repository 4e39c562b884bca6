"""Following sets of states through flows and jumps, to the section."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridcert.algebra.expression import Expr
from gridcert.algebra.system import HybridSystem
from gridcert.proof.flow.equations import Equations, Surface
from gridcert.proof.flow.maps import image, slide
from gridcert.proof.flow.sets import Form, Sets
from gridcert.proof.flow.steering.pace import NO_SURFACE, Hints, Homing, Log, Pacer, Shares
from gridcert.proof.flow.step import FlowStep
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget

_MOST_HALVINGS = 40  # of a time, so that what is left of it stays exact


class Destination(NamedTuple):
    """The section `level = 0` of one mode, crossed as the level rises."""

    mode: int
    level: Expr


class _Batch(NamedTuple):
    starts: Array  # which of the starts each set came from
    sets: Sets

    def only(self, which: Array) -> _Batch:
        return _Batch(self.starts[which], self.sets[which])


class _Journey(NamedTuple):
    log: Log  # it only steers
    short: Array  # (jumps, starts): known not to be beyond that guard, and has not moved since


_Landings = list[tuple[Surface, _Batch]]  # on the section, or after the jump


class _Mode:
    """The kernels of one mode."""

    def __init__(self, equations: Equations, index: int, form: Form, hints: Hints) -> None:
        self.equations, self.index, scales = equations, index, hints.scales_of(index)
        self.step, self.pace = FlowStep(equations, form, scales), Pacer(equations, form, scales)
        self.slides = [slide(equations, each, form, scales) for each in equations.surfaces]
        jumps = [each.jump for each in equations.guards if each.jump]
        self.resets = [image(equations, j.reset, form, hints.scales_of(j.target)) for j in jumps]


class Integrator:
    """For sets of one form, and one section to end on."""

    def __init__(
        self, system: HybridSystem, target: Destination, form: Form, hints: Hints, homing: Homing
    ) -> None:
        self._system, self._homing, self._form, self._hints = system, homing, form, hints
        self.equations = Equations(system, target.mode, target.level)
        self._modes = {target.mode: _Mode(self.equations, target.mode, form, hints)}
        self._recording, self._end = threading.Lock(), target.mode

    def _mode(self, index: int) -> _Mode:
        with self._recording:
            if index not in self._modes:
                equations = Equations(self._system, index, None)
                self._modes[index] = _Mode(equations, index, self._form, self._hints)
            return self._modes[index]

    def _journey(self, mode: int, starts: Sets, short: Array | None) -> tuple[_Journey, _Batch]:
        none = np.zeros((len(self._system.jumps), len(starts)), bool)
        log = Log(starts, self._hints, mode, self._homing)
        batch = _Batch(np.arange(len(starts)), starts).only(starts.known)
        return _Journey(log, none if short is None else short.copy()), batch

    def _unknown(self, mode: int, count: int) -> Sets:
        size = len(self._system.modes[mode].states)
        return Sets(self._form, size, np.full((self._form.height(size), count), np.nan))

    def stride(
        self, mode: int, starts: Sets, budget: Budget, short: Array | None = None
    ) -> tuple[Sets, Log]:
        """For each start in a mode, a state on the section whose trajectory joins the start's.

        Up to there it meets every requirement. A set that could not be followed is not `known`.
        `short` is a (jumps, sets) mask: only the starts that are not beyond that guard count.
        """
        (journey, first), ends = (
            self._journey(mode, starts, short),
            self._unknown(self._end, len(starts)),
        )
        waiting = {mode: [first]}
        while waiting:
            budget.check()
            mode = next(iter(waiting))
            if not len((batch := _joined(waiting.pop(mode))).starts):
                continue
            flowing, landings = self._advance(self._mode(mode), batch, journey)
            waiting[mode] = [flowing]
            for surface, landed in landings:
                if surface.jump:
                    waiting.setdefault(surface.jump.target, []).append(landed)
                else:
                    ends.rows[:, landed.starts] = landed.sets.rows
        return ends, journey.log

    def arc(self, mode: int, starts: Sets, jump: int | None, budget: Budget) -> Sets:
        """Each start just after this jump, or with None on the section, if that comes first."""
        journey, batch = self._journey(mode, starts, None)
        target = self._end if jump is None else self._system.jumps[jump].target
        ends = self._unknown(target, len(starts))
        while len(batch.starts):
            budget.check()
            batch, landings = self._advance(self._mode(mode), batch, journey)
            for landed in (each for surface, each in landings if surface.number == jump):
                ends.rows[:, landed.starts] = landed.sets.rows
        return ends

    def flown(self, mode: int, starts: Sets, durations: Array, budget: Budget) -> Sets:
        """Each start after its own time in a mode's flow, as if that had no jumps."""
        sets, shares = replace(starts, rows=starts.rows.copy()), Shares(len(starts))
        left = starts.known.astype(float)  # of the time. Its parts are powers of two, and so exact
        while len(which := np.flatnonzero(left)):
            budget.check()
            halvings = np.clip(shares.halvings[which].astype(int), 0, _MOST_HALVINGS)
            share = np.minimum(np.ldexp(1.0, -halvings), np.ldexp(0.5, np.frexp(left[which])[1]))
            stepped = self._mode(mode).step(sets[which], durations[:, which] * share)
            kept, is_lost = shares.judge(which, share, stepped.sets, stepped.blame)
            kept = np.logical_and(kept, stepped.sets.known)
            sets.rows[:, which[kept]] = stepped.sets.rows[:, kept]
            left[which[kept]] -= share[kept]
            lost = which[np.logical_and(is_lost, ~kept)]
            sets.rows[:, lost], left[lost] = np.nan, 0
        return sets

    def _advance(self, mode: _Mode, batch: _Batch, journey: _Journey) -> tuple[_Batch, _Landings]:
        """One step. Gives the sets that flow on in this mode, and those that have landed."""
        log, numbers = journey.log, [each.number for each in mode.equations.guards]
        short = journey.short[np.array(numbers, int)[:, None], batch.starts]
        plan = mode.pace.plan(batch.sets, log, batch.starts, short.copy())
        stepped = mode.step(batch.sets, plan.durations)
        # The guard that a step aims at may be passed, once. The slide then goes back to it.
        aimed = np.arange(len(stepped.silent))[:, None] == plan.surface
        is_met_once = stepped.rising & (stepped.short | short)
        sound = stepped.sets.known & np.where(aimed, is_met_once, stepped.silent).all(axis=0)
        sound &= stepped.met.all(axis=0)
        kept = np.logical_and(sound, log.is_accurate(batch.starts, stepped.blame))

        flowing = kept & (plan.surface == NO_SURFACE)
        done, landings = flowing.copy(), _Landings()
        for index, surface in enumerate(mode.equations.surfaces):
            chosen = np.flatnonzero(kept & (plan.surface == index))
            if len(chosen):
                sets = mode.slides[index](stepped.sets[chosen].rows)
                sets = mode.resets[index](sets.rows) if surface.jump else sets
                done[chosen] = sets.known
                landings.append((surface, _Batch(batch.starts[chosen], sets).only(sets.known)))
                log.landed(landings[-1][1].starts, surface)
        journey.short[:, batch.starts[done]] = False
        log.note_unmet(batch.starts, mode.equations.require, stepped.met, stepped.sets.known)
        worth_more = log.record(batch.starts, plan, stepped.blame, sound, done)
        after = _Batch(batch.starts, stepped.sets).only(flowing)
        return _joined([after, batch.only(~done & worth_more)]), landings


def _joined(batches: Sequence[_Batch]) -> _Batch:
    batches = [each for each in batches if len(each.starts)] or batches[:1]
    if len(batches) == 1:
        return batches[0]
    sets = replace(batches[0].sets, rows=np.hstack([each.sets.rows for each in batches]))
    return _Batch(np.concatenate([each.starts for each in batches]), sets)

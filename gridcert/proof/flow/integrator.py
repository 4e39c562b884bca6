"""Following sets of states through flows and jumps, to the section."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridcert.algebra.expression import Expr
from gridcert.algebra.system import HybridSystem
from gridcert.proof.flow.equations import Equations
from gridcert.proof.flow.maps import image, slide
from gridcert.proof.flow.sets import Form, Sets
from gridcert.proof.flow.steering.pace import NO_SURFACE, Hints, Homing, Log, Pacer
from gridcert.proof.flow.step import FlowStep
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget


class Destination(NamedTuple):
    """The section `level = 0` of one mode, crossed as the level rises."""

    mode: int
    level: Expr


class _Batch(NamedTuple):
    starts: Array  # which of the starts each set came from
    sets: Sets

    def only(self, which: Array) -> _Batch:
        return _Batch(self.starts[which], self.sets[which])


_Moved = list[tuple[int | None, _Batch]]  # each in its mode, or with None on the section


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
        self._recording = threading.Lock()

    def _mode(self, index: int) -> _Mode:
        with self._recording:
            if index not in self._modes:
                equations = Equations(self._system, index, None)
                self._modes[index] = _Mode(equations, index, self._form, self._hints)
            return self._modes[index]

    def stride(self, mode: int, starts: Sets, budget: Budget) -> tuple[Sets, Log]:
        """For each start in a mode, a state on the section whose trajectory joins the start's.

        A set that could not be followed is not `known`.
        """
        size, count = self.equations.size, len(starts)
        ends = np.full((self._form.height(size), count), np.nan)
        log, waiting = Log(starts, self._hints, mode, self._homing), dict[int, list[_Batch]]()
        moved: _Moved = [(mode, _Batch(np.arange(count), starts).only(starts.known))]
        while True:
            for target, batch in moved:
                if target is None:
                    ends[:, batch.starts] = batch.sets.rows
                elif len(batch.starts):
                    waiting.setdefault(target, []).append(batch)
            if not waiting:
                return Sets(self._form, size, ends), log
            budget.check()
            mode = next(iter(waiting))
            moved = self._advance(self._mode(mode), _joined(waiting.pop(mode)), log)

    def _advance(self, mode: _Mode, batch: _Batch, log: Log) -> _Moved:
        """One step."""
        plan = mode.pace.plan(batch.sets, log, batch.starts)
        stepped = mode.step(batch.sets, plan.durations)
        # The guard that a step aims at may be passed, once. The slide then goes back to it.
        aimed = np.arange(len(stepped.silent))[:, None] == plan.surface
        sound = stepped.sets.known & np.where(aimed, stepped.rising, stepped.silent).all(axis=0)
        kept = np.logical_and(sound, log.is_accurate(batch.starts, stepped.blame))
        after = _Batch(batch.starts, stepped.sets)

        done = kept & (plan.surface == NO_SURFACE)
        moved: _Moved = [(mode.index, after.only(done))]
        for index, surface in enumerate(mode.equations.surfaces):
            chosen = np.flatnonzero(kept & (plan.surface == index))
            if len(chosen):
                sets = mode.slides[index](stepped.sets[chosen].rows)
                sets = mode.resets[index](sets.rows) if surface.jump else sets
                done[chosen] = sets.known
                landed = _Batch(batch.starts[chosen], sets).only(sets.known)
                log.landed(landed.starts, surface)
                moved.append((surface.jump.target if surface.jump else None, landed))
        worth_more = log.record(batch.starts, plan, stepped.blame, sound, done)
        return [*moved, (mode.index, batch.only(~done & worth_more))]


def _joined(batches: Sequence[_Batch]) -> _Batch:
    sets = replace(batches[0].sets, rows=np.hstack([each.sets.rows for each in batches]))
    return _Batch(np.concatenate([each.starts for each in batches]), sets)

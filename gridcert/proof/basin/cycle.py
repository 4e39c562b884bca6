"""A thin enclosure of the true cycle, for each value of the ranges.

If k laps take a box into itself, then by Brouwer's theorem one start in the box repeats after k
laps. In the core, that can only be the cycle. So further laps cover the cycle once they have lasted
as long. Their number does not tell, since a lap may end at any pass of the section.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from gridcert.algebra.expression import ONE, ZERO, variable
from gridcert.algebra.matrices import objects
from gridcert.algebra.system import HybridSystem
from gridcert.proof.basin.claims import CyclePath, Leg, Section
from gridcert.proof.basin.frames import Frame
from gridcert.proof.basin.returns import is_within
from gridcert.proof.basin.steering import choices
from gridcert.proof.enclosure.cells import Cells
from gridcert.proof.enclosure.evaluation import enclose, on_cells
from gridcert.proof.enclosure.taylor import lower_bound, upper_bound
from gridcert.proof.flow.equations import Coordinates
from gridcert.proof.flow.integrator import Destination, Integrator
from gridcert.proof.flow.maps import SetMap, image, sets_of
from gridcert.proof.flow.sets import SetModels, Sets
from gridcert.proof.flow.steering.pace import Hints, Homing
from gridcert.proof.kernel.kernel import Kernel
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget

_TIMER = "(time in the leg)"  # which can be no name of the user's
_ROUNDING = 1 + 2.0**-20  # covers that of two sums of fewer than 2^26 positive times


@dataclass(frozen=True)
class LegBounds:
    leg: Leg
    mode: int
    errors: tuple[float, ...]  # of each state at its start
    delay: float  # it lasts at most so much longer than its `duration`


CycleBounds = tuple[LegBounds, ...]


class Closure(NamedTuple):
    bounds: CycleBounds | None  # unless some start did not come back
    reach: float  # of the last lap's ends, in the box's coordinates. It only steers


class _LegKernels(NamedTuple):
    errors: Kernel  # at its start
    times: Kernel  # at its end: the least and the greatest time, and the greatest delay
    restart: SetMap


class _Lap(NamedTuple):
    sets: Sets  # after it
    times: Array  # (2, sets): the least and the greatest that it took
    measures: list[Array]  # for each leg: the errors at its start, and then its delay


class CycleEnclosure:
    """The states end in the ranges' coordinates q, and then the time since the leg's start."""

    def __init__(self, system: HybridSystem, section: Section, hints: Hints) -> None:
        self._plain, self._section, self._ranges = system, section, len(system.ranges)
        self._system = system.with_ranges_as_states().with_states({_TIMER: ONE})
        self._hints = hints.with_states([*[0] * self._ranges, math.frexp(hints.stride)[1]])
        self._form = choices.cycle_form(self._ranges)
        target = Destination(section.mode, section.level(self._system))
        self._integrator = Integrator(self._system, target, self._form, self._hints, Homing())
        self._kernels = lru_cache(None)(self._kernels_of)
        self._known: dict[CyclePath, Closure] = {}

    def _kernels_of(self, leg: Leg, mode: int, target: int) -> _LegKernels:
        before, after = (Coordinates(self._system.modes[k].variables) for k in (mode, target))
        q, time = self._plain.parameters, variable(_TIMER)
        first, last = (SetModels(self._form, each.size) for each in (before, after))
        offsets = objects(before.states[: -1 - len(q)]) - leg.start.at(q)
        errors = before.at(list(offsets), first.around(first.errors))
        taken, delay = after.at([time, time - leg.duration.at(q)[0]], last.around(last.errors))
        return _LegKernels(
            Kernel(each.magnitude for each in errors),
            Kernel([lower_bound(taken), upper_bound(taken), upper_bound(delay)]),
            image(after, [*after.states[:-1], ZERO], self._form, self._hints.scales_of(target)),
        )

    def _box(self, frame: Frame, halvings: int) -> Sets:
        """One set for each cell of the ranges. The box is all in its errors."""
        space, section, size = self._form.space, self._section, len(frame.origin)
        cells = Cells(np.zeros((1, space.dimension)), np.ones((1, space.dimension)))
        for axis in list(range(self._ranges)) * halvings:
            cells = cells.halved(np.full(len(cells), axis))
        cube = [*[space.constant(0.0, 1.0)] * size, *on_cells(space.dimension, space.order)]
        cube, y = cube[: size + self._ranges], [variable(k) for k in range(size + self._ranges)]
        states = [*frame.states(y), ZERO]
        states.insert(section.axis, ZERO + section.value)
        valid = is_within(self._system.modes[section.mode], enclose(states, y, cube))
        in_cube = sets_of(cube, valid, self._form, np.ones(len(y)))(cells.rows)
        scales = self._hints.scales_of(section.mode)
        return image(Coordinates(y), states, self._form, scales)(in_cube.rows)

    def __call__(self, path: CyclePath, budget: Budget) -> Closure:
        if path not in self._known:
            self._known[path] = self._closure(path, budget)
        return self._known[path]

    def _closure(self, path: CyclePath, budget: Budget) -> Closure:
        frame, equations = path.box.frame, self._integrator.equations
        size, modes = len(frame.origin), path.modes(self._plain, self._section)
        y = frame.coordinates(list(self._section.others(objects(equations.states[:-1]))))
        in_frame, seen = (
            image(equations, y[:size], self._form, np.ones(size)),
            SetModels(self._form, size),
        )
        magnitudes = Kernel(each.magnitude for each in seen.around(seen.errors))
        sets, laps, reach = self._box(frame, path.halvings), 0, math.inf
        has_closed, (period, covered) = np.zeros(len(sets), bool), np.zeros((2, len(sets)))
        while not has_closed.all():
            if laps == path.laps or not sets.known.all():
                return Closure(None, reach)
            (sets, times, _), laps = self._lap(path, modes, sets, budget), laps + 1
            period += np.where(has_closed, 0, times[1])
            reaches = magnitudes(in_frame(sets.rows).rows).max(axis=0)
            has_closed |= sets.known & (reaches < 1)
            reach = float(reaches.max())
        # The box has shrunk by now, so the next laps give thinner bounds than the first.
        measures = list[list[Array]]()
        while not (covered > period * _ROUNDING).all():
            if len(measures) > 2 * laps or not sets.known.all():
                return Closure(None, math.inf)
            sets, times, measured = self._lap(path, modes, sets, budget)
            covered += times[0]
            measures.append(measured)
        worst = [np.max(each, axis=0).tolist() for each in zip(*measures, strict=True)]
        if not (sets.known.all() and all(map(math.isfinite, chain(*worst)))):
            return Closure(None, math.inf)
        parts = zip(path.legs, modes, worst, strict=True)
        bounds = (LegBounds(leg, mode, tuple(e[:-1]), max(e[-1], 0.0)) for leg, mode, e in parts)
        return Closure(tuple(bounds), reach)

    def _lap(self, path: CyclePath, modes: Sequence[int], sets: Sets, budget: Budget) -> _Lap:
        measures, times = [], np.zeros((2, len(sets)))
        for k, leg in enumerate(path.legs):
            kernels = self._kernels(leg, modes[k], modes[(k + 1) % len(modes)])
            errors = kernels.errors(sets.rows)
            sets = self._integrator.arc(modes[k], sets, leg.jump, budget)
            least, greatest, delay = kernels.times(sets.rows)
            times += [least, greatest]
            measures.append(np.vstack([errors, delay]).max(axis=1))
            sets = kernels.restart(np.where(least > 0, sets.rows, np.nan))
        return _Lap(sets, times, measures)

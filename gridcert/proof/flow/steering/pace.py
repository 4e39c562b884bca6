"""How long each start flows in the next step, which surface it aims at, and when to give up."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridcert.algebra.expression import ONE, build
from gridcert.algebra.system import Requirement
from gridcert.proof.enclosure.calculus import all_coefficients, polynomial, recast
from gridcert.proof.enclosure.taylor import Taylor, combine, lower_bound, space, upper_bound
from gridcert.proof.flow.equations import Equations, Surface
from gridcert.proof.flow.sets import Form, SetModels, Sets
from gridcert.proof.kernel.kernel import Kernel
from gridcert.proof.kernel.rows import Rows, product
from gridcert.support.arrays import Array

NO_SURFACE = -1

_FIRST_STEPS = 40  # in a stride, until the errors show better
_MOST_STEPS = 4000
_MOST_REJECTIONS = 4  # in a row
_MOST_MISSES = 3  # of surfaces, in one stride
_SHORTEST_STEP = 1 / 200  # of the mean so far. A set that creeps has met something it cannot pass
_LONGEST_STRIDE = 8.0  # times the cycle's own
_ERROR_ADDED = 1e-5  # of a set's error so far: a step may always add that much
_CHANGE = 0.4, 1.5  # of a step's length at once
_REJECTED_CHANGE = 0.6  # a step that should have been this much shorter is done again
_MOST_LAG = 0.3  # that a step mends, of its length
_APPROACH = 1.6  # steps before a surface, from which all starts head for it together
_LAST_STEP = 1.1
_TOUCHING = 0.01  # steps from a guard


@dataclass(frozen=True)
class Hints:
    """The sizes of things along the cycle."""

    scales: tuple[tuple[int, ...], ...]  # for each mode and state: the exponent of a power of two
    stride: float  # the longest time between two passes of the section

    def scales_of(self, mode: int) -> Array:
        return np.ldexp(1.0, self.scales[mode])

    def with_states(self, exponents: Sequence[int]) -> Hints:
        return Hints(tuple((*each, *exponents) for each in self.scales), self.stride)


class Homing(NamedTuple):
    """When sets head for the section."""

    after_jump: int | None = None  # if given, only after this jump, and then forward or back
    least_rate: float = 0.0  # of the level. A set that lands with less goes on to the next landing


class NextStep(NamedTuple):
    durations: Array  # (terms, N)
    lengths: Array  # the most that any start flows, or for an even step what the centre does
    surface: Array  # on which the step should end
    is_lost: Array


class Log:
    """The course of each start."""

    def __init__(self, starts: Sets, hints: Hints, mode: int, homing: Homing) -> None:
        count, self._order = len(starts), starts.form.space.order
        self.longest = _LONGEST_STRIDE * hints.stride
        self.step = np.full(count, hints.stride / _FIRST_STEPS)
        self.time, self.steps, self._rejections, self._misses = np.zeros((4, count))
        self.after_jump, self.least_rate = homing
        self.is_homing = np.zeros(count, bool)
        self.blame = np.zeros((starts.form.space.dimension, count))
        size = (np.abs(starts.coefficients[:, 1:]).sum(axis=1).T / hints.scales_of(mode)).max(
            axis=1
        )
        pacing = starts.form.pacing
        self.tolerance = np.maximum(pacing.tolerance * size, pacing.least_tolerance)
        self._time_share = pacing.time_share
        self.error = np.zeros(count)  # of each set, as a share of the scales
        self.unmet = np.full(count, "", object)  # the requirement that its last step did not show

    def note_unmet(
        self, which: Array, requirements: Sequence[Requirement], met: Array, known: Array
    ) -> None:
        if requirements:
            texts = np.array([*(each.text for each in requirements), ""], object)
            self.unmet[which] = texts[np.where(known & ~met.all(axis=0), met.argmin(axis=0), -1)]

    def landed(self, which: Array, surface: Surface) -> None:
        self.is_homing[which] = surface.number == self.after_jump

    def _change(self, which: Array, blame: Array) -> Array:
        """Time should have its share of the blame, unless all is well."""
        allowed = np.maximum(self.tolerance[which], _ERROR_ADDED * self.error[which])
        wanted = np.maximum(self._time_share * blame[:-1].mean(axis=0), allowed)
        change = np.nan_to_num((wanted / blame[-1]) ** (1 / self._order), nan=0)
        return np.asarray(change)

    def is_accurate(self, which: Array, blame: Array) -> Array:
        return np.asarray(
            (self._change(which, blame) > _REJECTED_CHANGE) | (self._rejections[which] > 1)
        )

    def record(
        self, which: Array, plan: NextStep, blame: Array, sound: Array, done: Array
    ) -> Array:
        """Gives whether a step that was not done is worth another try."""
        length, change = plan.lengths, self._change(which, blame).clip(*_CHANGE)
        # A step that was cut short for a surface says little about longer ones.
        grown = np.maximum(length * change, np.minimum(self.step[which], self.step[which] * change))
        shrunk = length * np.where(sound, np.minimum(change, 0.5), 0.4)
        self.step[which] = np.where(done, np.where(change < 1, length * change, grown), shrunk)
        self.time[which] += np.where(done, length, 0)
        self.steps[which] += 1
        self._misses[which] += sound & ~done & (plan.surface != NO_SURFACE)
        self._rejections[which] = np.where(done, 0, self._rejections[which] + 1)
        self.blame[:, which] += np.where(done, blame[:-1], 0)
        hopeful = (self._rejections[which] <= _MOST_REJECTIONS) & (
            self._misses[which] <= _MOST_MISSES
        )
        return np.asarray(hopeful & ~plan.is_lost)


class Shares:
    """For starts that flow for a given time: how often to halve that time for the next step."""

    def __init__(self, count: int) -> None:
        self.halvings, self._steps = np.full(count, 2), np.zeros(count)

    def judge(self, which: Array, shares: Array, sets: Sets, blame: Array) -> tuple[Array, Array]:
        """Whether each step is accurate enough to keep; and whether to give its start up."""
        pacing = sets.form.pacing
        allowed = np.maximum(pacing.time_share * blame[:-1].mean(axis=0), pacing.least_tolerance)
        is_kept = sets.known & ((blame[-1] < 4 * allowed) | (shares < 1 / _MOST_STEPS))
        is_short = is_kept & (blame[-1] < allowed / 2**sets.form.space.order)
        self.halvings[which] = 1 - np.frexp(shares)[1] + ~is_kept - is_short
        self._steps[which] += 1
        return is_kept, (self._steps[which] > _MOST_STEPS) | (shares < 1 / _MOST_STEPS)


class _Outlook(NamedTuple):
    """How the starts would meet one surface, if each kept its present speed."""

    soonest: Array
    latest: Array
    central: Array
    is_ahead: Array  # the level rises at all starts, and the centre will meet any `when`
    central_rate: Array


class Pacer:
    def __init__(self, equations: Equations, form: Form, scales: Array) -> None:
        self._equations, self._scales = equations, scales
        sets = SetModels(form, equations.size)
        rough = [recast(each, space(form.space.dimension, 2)) for each in sets.polynomials]
        field = [each.centre for each in equations.at(equations.flow, rough)]
        outlooks = [row for each in equations.surfaces for row in self._outlook(each, rough, field)]
        self._look = Kernel([*field, *outlooks])
        self._arrivals = [
            Kernel([all_coefficients(self._arrival(each, sets.polynomials))])
            for each in equations.surfaces
        ]

    def _outlook(self, surface: Surface, x: Sequence[Taylor], field: Sequence[Rows]) -> list[Rows]:
        wait, rate = self._equations.at(
            [build("div", -surface.level, surface.rate), surface.rate], x
        )
        then = [
            space(0, 0).constant(y.centre + f * wait.centre) for y, f in zip(x, field, strict=True)
        ]
        holds = [each.centre > 0 for each in self._equations.at(surface.conditions[1:], then)]
        ahead = product([lower_bound(rate) > 0, *holds])
        return [lower_bound(wait), upper_bound(wait), wait.centre, ahead, rate.centre]

    def _arrival(self, surface: Surface, start: Sequence[Taylor]) -> Taylor:
        """Each start's time to the surface: a step of Runge and Kutta with the level for time."""
        at, flow = self._equations.at, self._equations.flow
        slopes = [build("div", each, surface.rate) for each in (*flow, ONE)]
        (level,) = at([surface.level], start)
        rise, stages, x = -polynomial(level), [], list(start)
        for share in (0.5, 0.5, 1.0, 0.0):
            stages.append([polynomial(rise * each) for each in at(slopes, x)])
            x = [
                combine([1.0, share], [y, move]) for y, move in zip(start, stages[-1], strict=False)
            ]
        return combine([1 / 6, 1 / 3, 1 / 3, 1 / 6], [stage[-1] for stage in stages])

    def plan(self, sets: Sets, log: Log, which: Array, short: Array) -> NextStep:
        """A set may head for a guard that it touches, if its starts are `short` of that."""
        size, step = sets.size, log.step[which]
        field, outlooks = np.split(self._look(sets.rows), [size])
        durations, surface = self._abreast(sets, field, step), np.full(len(sets), NO_SURFACE)
        log.error[which] = error = (sets.errors.T / self._scales).max(axis=1)
        is_lost = (error > sets.form.pacing.hopeless_error) | (log.time[which] > log.longest)
        is_lost |= log.steps[which] > _MOST_STEPS
        is_lost |= step * log.steps[which] < _SHORTEST_STEP * log.time[which]
        nearest, lengths = np.full(len(sets), np.inf), step.copy()
        for index, rows in enumerate(outlooks.reshape(-1, len(_Outlook._fields), len(sets))):
            seen, is_section = _Outlook(*rows), self._equations.surfaces[index].jump is None
            ahead = (seen.is_ahead == 1) & (seen.central < nearest)
            touches = np.logical_and(
                not is_section and short[index], seen.soonest < _TOUCHING * step
            )
            near = ahead & ((seen.soonest > 0) | touches) & (seen.soonest < _APPROACH * step)
            if is_section and log.after_jump is None:
                is_astride = ahead & (seen.soonest <= 0) & (seen.latest > 0)
                near = (near | is_astride) & (log.time[which] > 0)
            elif is_section:
                log.is_homing[which] &= (seen.is_ahead == 1) & (seen.central_rate > log.least_rate)
                near = log.is_homing[which]
            if near.any():
                times = self._arrivals[index](sets[near].rows)
                longest = np.abs(times).sum(axis=0)
                parts = np.ceil(longest / (_LAST_STEP * step[near])).clip(1, None)
                parts[touches[near]] = 1
                durations[:, near], nearest[near] = times / parts, seen.central[near]
                lengths[near], surface[near] = (
                    longest / parts,
                    np.where(parts == 1, index, NO_SURFACE),
                )
        durations[0, is_lost] = np.nan
        return NextStep(durations, lengths, surface, is_lost)

    def _abreast(self, sets: Sets, field: Array, step: Array) -> Array:
        """Starts that are ahead of the centre flow for less time. Or the set would draw out."""
        scaled = field / self._scales[:, None]
        normal = scaled / self._scales[:, None] / (scaled**2).sum(axis=0)
        lead = np.nan_to_num(np.einsum("in,itn->tn", normal, sets.coefficients))
        lead[0] = 0
        durations = -lead * np.minimum(
            sets.form.pacing.lag_mended, _MOST_LAG * step / (np.abs(lead).sum(axis=0) + 1e-300)
        )
        durations[0] = step
        return np.asarray(durations)

"""The sets of starts that pieces of a push stand for, and the modes in which they begin."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from gridcert.algebra.derivative import jacobian
from gridcert.algebra.expression import ZERO, Expr, build, number, substitute, variable
from gridcert.algebra.identities import is_zero, orientation
from gridcert.algebra.matrices import dot, objects
from gridcert.algebra.system import Transition
from gridcert.proof.basin.claims import Section
from gridcert.proof.basin.cycle import CycleBounds
from gridcert.proof.basin.fans import Piece
from gridcert.proof.basin.returns import Strides
from gridcert.proof.enclosure.calculus import all_coefficients
from gridcert.proof.enclosure.cells import hull
from gridcert.proof.enclosure.evaluation import enclose, on_cells
from gridcert.proof.enclosure.taylor import Taylor, lower_bound, upper_bound
from gridcert.proof.flow.maps import SetMap, sets_of
from gridcert.proof.flow.sets import Form, SetModels, Sets, are_defined
from gridcert.proof.kernel.kernel import Kernel
from gridcert.proof.kernel.rows import Rows, any_of, as_rows, inputs, product, stack, where
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget

_SIZE = variable("(size of the push)")  # which can be no name of the user's
_OVERLAP = 2.0**-35  # added to the phase's radius, so that rounding opens no gap between pieces


class Track(NamedTuple):
    """A set of starts that is followed in one mode."""

    mode: int
    rows: Array  # of one set
    short: Array  # for each jump: only the starts that are not beyond its guard count


class _Shove:
    """What one push does to states of one mode.

    Its kernels take `Sets.rows`, the size's centre and radius, and two signs: that of the push if
    the piece begins at the size zero, and 1 if the piece holds the end of its leg. Else they are 0.
    """

    def __init__(self, strides: Strides, form: Form, mode: int, name: str, is_point: bool) -> None:
        self._system, self._index, self._is_point = strides.system, mode, is_point
        self._mode = phase = strides.system.modes[mode]
        push, sets = phase.push(name), SetModels(form, len(phase.states))
        assert push is not None
        centre, radius, self._sign, self._is_last = inputs(4, sets.height)
        size = form.space.model(stack([centre, radius, *[0.0] * (form.space.dimension - 1)]))
        self._direction, self._models = push.direction, [*sets.around(sets.errors), size]
        moves = zip(phase.variables, push.direction, strict=True)
        self._pushed = {x: x + build("mul", _SIZE, change) for x, change in moves}
        self.others = [k for k in self._system.named(phase.name) if self._system.modes[k].is_plain]
        self.sets = sets_of(
            self._after(*phase.variables), self._is_valid(), form, strides.hints.scales_of(mode)
        )
        stays = product(map(self._still_holds, phase.holds))
        self.modes = Kernel([stays, *map(self._is_outside, self.others)])
        self.ends_short = cache(lambda jump: Kernel([self._is_short_of(jump)]))

    def _before(self, *values: Expr) -> list[Taylor]:
        return enclose(values, [*self._mode.variables, _SIZE], self._models)

    def _after(self, *values: Expr) -> list[Taylor]:
        return self._before(*substitute(values, self._pushed))

    def _is_unchanged(self, level: Expr) -> bool:
        return is_zero(substitute([level], self._pushed)[0] - level)

    def _is_not_raised(self, level: Expr) -> Rows:
        if self._is_unchanged(level):
            return as_rows(1)
        gradient = substitute(list(jacobian([level], self._mode.variables)[0]), self._pushed)
        (slope,) = self._before(dot(objects(gradient), objects(self._direction)))
        falls = (self._sign > 0) & (upper_bound(slope) < 0)
        return falls | (self._sign < 0) & (lower_bound(slope) > 0)

    def _still_holds(self, level: Expr) -> Rows:
        """For a level that is not negative before the push."""
        return (lower_bound(self._after(level)[0]) > 0) | self._is_not_raised(-level)

    def _skips_not(self, jump: Transition) -> Rows:
        """Whether the push leaves its guard below zero if it was, or fails one `when` of it."""
        (level,) = self._before(jump.guard)
        # A section's point may lie on a guard that does not fire there.
        was_beyond = (upper_bound if self._is_point else lower_bound)(level) > 0
        after = self._after(jump.guard, *(each.value for each in jump.when))
        return any_of(
            [was_beyond, self._is_not_raised(jump.guard), *(upper_bound(e) < 0 for e in after)]
        )

    def _is_valid(self) -> Rows:
        """The plain modes cover all the states that meet the conditions which they share."""
        system = self._system
        shared = [
            e for e in self._mode.holds if all(e in system.modes[k].holds for k in self.others)
        ]
        # A mode that leaves a latched guard lacks that jump, which the plain ones have.
        sources = [self._index, *(() if self._mode.is_plain else self.others)]
        jumps = [j for j in system.jumps if j.source in sources and j.number is not None]
        tests = [*map(self._still_holds, shared), *map(self._skips_not, jumps)]
        return product([are_defined(self._after(*self._mode.variables)), *tests])

    def _is_outside(self, other: int) -> Rows:
        """Whether no start needs this mode. One that stays on a surface keeps its side."""
        holds = self._system.modes[other].holds
        for level in filter(self._is_unchanged, holds):
            if {orientation(level, own) for own in self._mode.holds} - {0} == {-1}:
                return as_rows(1)
        return any_of(upper_bound(each) < 0 for each in self._after(*holds))

    def _is_short_of(self, jump: int) -> Rows:
        """The cycle is short of the guard that ends its leg, for as long as that level rises."""
        level = self._system.jumps[jump].guard
        (rate,) = self._before(
            dot(jacobian([level], self._mode.variables)[0], objects(self._mode.flow))
        )
        return (self._is_last > 0) & (lower_bound(rate) > 0) & self._is_not_raised(level)


class PushedStarts:
    """Without `bounds` on the cycle, the pushes start from the section's point."""

    def __init__(
        self, strides: Strides, form: Form, section: Section, bounds: CycleBounds | None
    ) -> None:
        self._strides, self._form, self._section, self._bounds = strides, form, section, bounds
        self._system, typed = strides.system, strides.system.section
        self._at_any_phase = bool(typed and typed.at_any_phase)
        self._shove, self._leg_start = cache(self._shove_in), cache(self._start_of)
        self._short_in = cache(self._guards_within)
        self._on_cycle: dict[tuple[int, tuple[float, ...], tuple[float, ...]], Array] = {}

    def mode_of(self, leg: int) -> int:
        return self._bounds[leg].mode if self._bounds else self._section.mode

    def _shove_in(self, mode: int, name: str) -> _Shove:
        return _Shove(self._strides, self._form, mode, name, self._bounds is None)

    def _start_of(self, leg: int) -> tuple[SetMap, Kernel | None]:
        """From the rows of pieces' cells: where the leg starts, and the time from there."""
        space, section = self._form.space, self._section
        scales, y = (
            self._strides.hints.scales_of(self.mode_of(leg)),
            [variable(k) for k in range(space.dimension)],
        )
        if not self._bounds:
            errors = section.thickness * np.eye(len(section.point))[section.axis]
            point = list(map(space.constant, section.point, errors.tolist()))
            return sets_of(point, as_rows(1), self._form, scales), None
        own, cell, q = self._bounds[leg], on_cells(len(y), space.order), y[1 + self._at_any_phase :]
        states = enclose([*own.leg.start.at(q), *q], y, cell)
        for k, error in enumerate(own.errors):
            states[k] = states[k] + space.constant(0.0, error)
        if not self._at_any_phase:
            # The cycle may pass the section again. It is the point that tells which pass is meant.
            gaps = own.leg.start.at([ZERO] * len(q)) - objects(list(map(number, section.point)))
            for k, gap in enumerate(enclose(list(gaps), y, cell)):
                states[k] = states[k] + space.constant(0.0, gap.magnitude)
            return sets_of(states, as_rows(1), self._form, scales), None
        start = sets_of(states, as_rows(1), self._form, scales)
        longest = own.leg.duration.at(q)[0] + own.delay
        whole, time = enclose([longest, longest * (y[1] + 1) / 2], y, cell)
        has_no_gap = time.remainder < lower_bound(whole) * (_OVERLAP / 4)
        return start, Kernel([where(has_no_gap, all_coefficients(time), np.nan)])

    def unpushed(self, leg: int, pieces: Sequence[Piece], budget: Budget) -> Sets:
        """The states that they are pushed from. Pieces that differ only in size share them."""
        keys = [(leg, each.centres, each.radii) for each in pieces]
        if new := [key for key in dict.fromkeys(keys) if key not in self._on_cycle]:
            rows = np.array([(0.0, *centres, 0.0, *radii) for _, centres, radii in new]).T
            start, durations = self._leg_start(leg)
            if durations:
                rows[self._form.space.dimension + 1] += _OVERLAP
            sets = start(rows)
            if durations:
                sets = self._strides.integrator.flown(
                    self.mode_of(leg), sets, durations(rows), budget
                )
            self._on_cycle.update(zip(new, sets.rows.T, strict=True))
        size = len(self._system.modes[self.mode_of(leg)].states)
        return Sets(self._form, size, np.array([self._on_cycle[key] for key in keys]).T)

    def _guards_within(self, mode: int, level: Expr | None) -> Array:
        """The mode's jumps that its own states cannot be beyond, and those with this guard."""
        bounds = [*(-each for each in self._system.modes[mode].holds), *([level] if level else [])]
        return np.array(
            [
                jump.source == mode and any(orientation(jump.guard, each) == 1 for each in bounds)
                for jump in self._system.jumps
            ],
            bool,
        )

    def tracks(
        self, pieces: Sequence[Piece], budget: Budget
    ) -> Iterator[tuple[Piece, list[Track]]]:
        """Every start of a piece lies in one of its tracks. Without any, nothing is shown."""
        groups = defaultdict[tuple[int, str], list[Piece]](list)
        for piece in pieces:
            groups[piece.leg, piece.push].append(piece)
        for leg in sorted({leg for leg, _ in groups}):  # in one batch for all the pushes
            self.unpushed(leg, [each for each in pieces if each.leg == leg], budget)
        for (leg, name), own in groups.items():
            yield from zip(own, self._tracks(leg, name, own, budget), strict=True)

    def _tracks(
        self, leg: int, name: str, pieces: Sequence[Piece], budget: Budget
    ) -> Iterator[list[Track]]:
        mode, (near, far) = self.mode_of(leg), np.array([(e.near, e.far) for e in pieces]).T
        jump = self._bounds[leg].leg.jump if self._bounds and self._at_any_phase else None
        is_last = [jump is not None and e.centres[0] + e.radii[0] == 1 for e in pieces]
        sizes, signs = hull(near[:, None], far[:, None]).rows, np.sign(far) * (near == 0)
        rows = np.vstack([self.unpushed(leg, pieces, budget).rows, sizes, signs, is_last])
        shove = self._shove(mode, name)
        sets, (stays, *is_outside) = shove.sets(rows), shove.modes(rows) == 1
        is_short = (
            np.zeros(len(pieces), bool) if jump is None else shove.ends_short(jump)(rows)[0] == 1
        )
        for k, is_known in enumerate(sets.known):
            others = (
                each for each, out in zip(shove.others, is_outside, strict=True) if not out[k]
            )
            level = self._system.jumps[jump].guard if jump is not None and is_short[k] else None
            modes = [] if not is_known else [mode] if stays[k] else list(others)
            yield [Track(each, sets.rows[:, k], self._short_in(each, level)) for each in modes]

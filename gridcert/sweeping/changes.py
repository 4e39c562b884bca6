"""What happened to the cycle between two neighbouring points, as a worker finds it out."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import msgspec
import numpy as np

from gridcert.algebra.floats.ranges import with_fixed_ranges
from gridcert.algebra.system import HybridSystem
from gridcert.model.config import read_problem
from gridcert.results.sweep import CRASH, CYCLE_LOST, TIME_LIMIT, Change, Row
from gridcert.support.budget import Budget, OutOfTime
from gridcert.support.errors import InputError
from gridcert.sweeping.plan import Point
from gridcert.sweeping.task import Outcome, Task

CHANGE = "change"  # the name of the outcome's one file
# Neighbours that differ by less, and have the same events, are taken for one branch.
_PERIOD_RATIO = 1.4
_SHARE_OF_SPAN = 0.25
_NEAR_CIRCLE = 0.9  # a multiplier this large may have crossed on the way, and come back


def may_differ(before: Row, after: Row) -> bool:
    """Whether the cycle is worth following from one row to the other, which takes seconds."""
    first, second = before.orbit, after.orbit
    if first is None or second is None:
        return bool(first and after.has_no_cycle or second and before.has_no_cycle)
    if first.events != second.events or first.spans.keys() != second.spans.keys():
        return True
    assert before.period and after.period
    if not 1 / _PERIOD_RATIO < before.period / after.period < _PERIOD_RATIO:
        return True
    spans = np.array([[first.spans[name], second.spans[name]] for name in first.spans])
    size = np.maximum(np.ptp(spans, axis=2).max(axis=1), 1e-6 * np.abs(spans).max())
    has_moved = (np.ptp(spans, axis=1).max(axis=1) > _SHARE_OF_SPAN * size).any()
    return bool(has_moved or max(before.multiplier or 0, after.multiplier or 0) > _NEAR_CIRCLE)


@dataclass(frozen=True)
class ChangeTask(Task):
    """From the point `earlier` to `point`, which differ in one key."""

    earlier: Point
    before: Row
    after: Row

    @property
    def key(self) -> str:
        return next(key for key, text in self.point.items() if text != self.earlier[key])

    def run(self) -> Outcome:
        try:
            with np.errstate(all="ignore"):
                change = self._change()
        except OutOfTime:
            if self.before.orbit and self.after.orbit:
                return self.failed(TIME_LIMIT, "following it took too long.")
            change = self._unlocated()
        except Exception as error:
            return self.failed(CRASH, f"{error!r} was raised.")
        return Outcome(self.after, {CHANGE: msgspec.json.encode(change)})

    def _unlocated(self) -> Change | None:
        """All that the rows alone tell."""
        if self.before.orbit and self.after.orbit:
            return None
        is_gained = self.before.orbit is None
        return Change(CYCLE_LOST, self.key, self.after.values, is_gained=is_gained)

    def _change(self) -> Change | None:
        if any(isinstance(row.values[self.key], str) for row in (self.before, self.after)):
            return self._unlocated()
        lost = None
        for change in self._ends():
            if change.kind != CYCLE_LOST:
                return change
            lost = lost or change
        return lost

    def _ends(self) -> Iterator[Change]:
        """Of each row's branch, on its way to the other row."""
        ways, budget = (
            [(self.before, self.after), (self.after, self.before)],
            Budget(self.time_limit),
        )
        # A doubling is plainest from the shorter orbit, whose branch goes on through it.
        if (self.before.period or 0) > _PERIOD_RATIO * (self.after.period or 0):
            ways.reverse()
        for origin, goal in ways:
            if origin.orbit and (change := self._end(origin, goal, budget)):
                yield change

    def _end(self, origin: Row, goal: Row, budget: Budget) -> Change | None:
        # Imported here, so that the process that hands out tasks needs no simulation.
        from gridcert.simulation.branch import attractor
        from gridcert.simulation.continuation import Foothold
        from gridcert.sweeping.bifurcation import first_bifurcation

        orbit, ends = origin.orbit, [float(row.values[self.key]) for row in (origin, goal)]
        assert orbit

        def value(share: float) -> float:
            return (1 - share) * ends[0] + share * ends[1]

        def family(share: float) -> HybridSystem | None:
            with suppress(InputError):
                problem = read_problem(self.config, self.point | {self.key: value(share)})
                return with_fixed_ranges(problem.with_latches(orbit.latched).system)
            return None

        first = attractor(family, 0, Foothold(orbit.mode, orbit.state), budget)
        if not first or family(0.5) is None:  # the key may take whole numbers alone
            return self._unlocated()
        if (found := first_bifurcation(family, first)) is None:
            return None
        largest = found.multiplier
        return Change(
            found.kind,
            self.key,
            self.after.values,
            value(found.inside),
            value(found.beyond),
            None if largest is None else (largest.real, largest.imag),
            is_gained=found.kind == CYCLE_LOST and origin is self.after,
        )

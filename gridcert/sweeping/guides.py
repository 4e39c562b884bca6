"""The few points of a sweep that are searched in full, and that guide the points between them.

The guides depend on the `[sweep]` table alone, and are read from the folder. So neither the number
of workers nor an interruption changes what a point is told.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

from gridcert.model.overrides import resolve_key
from gridcert.model.problem import Problem
from gridcert.results.sweep import Row, Value
from gridcert.sweeping.changes import may_differ
from gridcert.sweeping.folder import Folder
from gridcert.sweeping.guidance import Guidance
from gridcert.sweeping.plan import Point, SweepPlan


def _places(count: int) -> list[int]:
    """About √n of a line's n points: as n grows, the guides both cost less and lie closer."""
    return [*range(0, count - 1, math.isqrt(count)), count - 1]


def guide_points(plan: SweepPlan) -> Iterator[Point]:
    lines = plan.lines(plan.longest_key)
    return (line[place] for line in lines for place in _places(len(line)))


def stretches(plan: SweepPlan) -> Iterator[list[Point]]:
    """Each two neighbouring guides, with the points between them if there are any."""
    for line in plan.lines(plan.longest_key):
        ends = pairwise(_places(len(line)))
        yield from (line[low : high + 1] for low, high in ends if high - low > 1)


def can_be_guided(problem: Problem) -> bool:
    """Only a region within bounds takes hints, and a guided point needs a `start` of its own."""
    tables = {resolve_key(key, problem.config)[0] for key in problem.sweep}
    return problem.system.modes[0].bounds is not None and not tables & {"region", "modes"}


class Guides(NamedTuple):
    """The two ends of a stretch."""

    rows: tuple[Row, Row]
    certificates: tuple[bytes, bytes]
    key: str  # in which they differ

    @staticmethod
    def of(folder: Folder, first: Point, last: Point) -> Guides | None:
        """None unless both points are certified, and seem to lie on one branch of cycles."""
        one, other = folder.row(first), folder.row(last)
        if not (one and other and one.certified and other.certified) or may_differ(one, other):
            return None
        try:
            files = [(folder.path / str(row.certificate)).read_bytes() for row in (one, other)]
        except OSError:
            return None
        return Guides((one, other), (files[0], files[1]), folder.plan.longest_key)

    def at(self, values: Mapping[str, Value]) -> Guidance | None:
        """None unless the point lies between the guides, as a list may be in any order."""
        one, other = self.rows
        low, value, high = one.values[self.key], values[self.key], other.values[self.key]
        if isinstance(low, str) or isinstance(value, str) or isinstance(high, str):
            return None
        if not (low < value < high or high < value < low):
            return None
        first, last = one.orbit, other.orbit
        if not (first and last and first.mode == last.mode and one.tightness and other.tightness):
            return None
        share, tightness = (value - low) / (high - low), min(one.tightness, other.tightness)
        state = {name: x + share * (last.state[name] - x) for name, x in first.state.items()}
        return Guidance(self.certificates, share, tightness, (first.mode, state))

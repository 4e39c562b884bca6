"""A tube that is linear across the cycle, in splines that are fine enough for its margins."""

import math
from collections.abc import Sequence

import numpy as np

from gridcert.algebra.spline import Spline
from gridcert.search.tube.clock import MOST_PIECES, Clock
from gridcert.search.tube.ellipsoids import Ellipsoids
from gridcert.search.tube.family import CycleFamily, Place, linear_chart
from gridcert.search.tube.sections import Sections
from gridcert.search.tube.splines import fitted, nodes_of, with_pieces
from gridcert.search.tube.stretch import Stretch
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget


class LinearTube:
    """The axes need few pieces. The centre may need many more, as its error counts against the
    tube's width."""

    def __init__(self, family: CycleFamily, rate: float, limit: float, budget: Budget) -> None:
        self._family, self._budget = family, budget
        self._clocks, self._degrees = [Clock(each) for each in family.middle], family.degrees
        self._pieces = [each.pieces for each in self._clocks]  # of the axes
        self.ellipsoids = Ellipsoids(self._laid(family.middle), rate, limit, budget)
        self._pieces = self._centre_pieces = [each * (1 + (each < 128)) for each in self._pieces]
        self._shape()

    def _laid(self, stretches: Sequence[Stretch], like: Sequence[Sections] = ()) -> list[Sections]:
        self._budget.check()
        chain = list(map(Sections, stretches, self._clocks, self._pieces))
        for k, each in enumerate(chain):
            each.lay(like[k] if like else None)
        return chain

    def _shape(self) -> None:
        self.chain = self._laid(self._family.middle)
        self._axes: dict[Place, list[Array]] = {}

    def charts(self) -> list[Spline]:
        tables: list[dict[Place, Array]] = [{} for _ in self.chain]
        for place, stretches in self._family.on_grid(self._degrees[0]).items():
            if place not in self._axes:
                is_middle = place == self._family.centre
                chain = self.chain if is_middle else self._laid(stretches, self.chain)
                self._axes[place] = self.ellipsoids.axes(chain)
            for k, (each, pieces) in enumerate(zip(stretches, self._centre_pieces, strict=True)):
                times = self._clocks[k].shares(nodes_of(pieces)) * each.arc.duration
                centre = fitted(each.states_at(times)[:, None], pieces)
                tables[k][place] = np.hstack([centre, with_pieces(self._axes[place][k], pieces)])
        return [linear_chart(each, self._degrees[0]) for each in tables]

    def refine(self, of_axes: Array, of_centre: Array) -> bool:
        """Makes the splines finer where their errors are too large, and says whether any changed.

        Both arguments are (segments, 2) errors, as shares of what is allowed: at the middle of the
        ranges, and at the worst place in the ranges.
        """
        both = np.maximum(of_axes, of_centre)
        if len(self._degrees) > 1 and (both[:, 1] > np.maximum(2 * both[:, 0], 1)).any():
            self._degrees = self._degrees[1:]
            return True
        pieces = list(map(_finer, self._pieces, np.minimum(of_axes[:, 0], 2)))
        # The axes are judged along the centre, so they wait until that is roughly right.
        has_centre = of_centre[:, 0].max() < 30 or min(self._centre_pieces) == MOST_PIECES
        pieces = pieces if has_centre else self._pieces
        centre = list(map(max, pieces, map(_finer, self._centre_pieces, of_centre[:, 0])))
        has_changed, self._centre_pieces = centre != self._centre_pieces, centre
        if pieces == self._pieces:
            return has_changed
        self._pieces = pieces
        self._shape()
        return True


def _finer(pieces: int, error: float) -> int:
    """The error of a quintic spline's slope falls as the fifth power."""
    doublings = math.ceil(math.log2(min(error, 1e4)) / 5) if error > 1 else 0
    return int(min(pieces * 2**doublings, MOST_PIECES))

"""Following a cover: its progress, when to give up, and the places to report."""

from collections.abc import Callable

import numpy as np

from gridcert.proof.enclosure.cells import Cells
from gridcert.proof.enclosure.judgement import Judgement
from gridcert.proof.statement.claim import Claim
from gridcert.proof.statement.unproved import How, Unproved
from gridcert.proof.steering.splits import benefit
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget

_POINTS_HANDED_BACK = 64
_DIVING_RADIUS = 2.0**-13  # cells this thin suggest a narrow fault, and some are followed down
_DIVERS = 128  # cells


class Watch:
    """Watches one claim, which may take `allowance` cells, judged `batch` at a time."""

    def __init__(self, claim: Claim, budget: Budget, allowance: float, batch: int) -> None:
        self._claim, self._budget, self._allowance, self._batch = claim, budget, allowance, batch
        self._failures: list[Unproved] = []
        self._open: tuple[Cells, Judgement, Array] | None = None  # the last with open cells
        self._visited = self._next_dive = 0
        self.share_settled = 0.0

    def observe(self, cells: Cells, judgement: Judgement, gain: Array) -> None:
        """`gain` is the benefit of halving each axis."""
        self._visited += len(cells)
        sizes = np.where(cells.radii > 0, cells.radii, 1.0).prod(axis=1)
        self.share_settled += sizes[judgement.settled].sum()
        if (remaining := self._still_open(cells, judgement, gain)).any():
            self._open = cells, judgement, remaining

    def go_on(self, judge: Callable[[Cells], Judgement]) -> bool:
        visited = self._visited
        if visited >= self._next_dive and self._open and _any_thin(*self._open):
            self._dive(judge, *self._open)
            self._next_dive = 2 * visited
        if self._failures:
            # A little further, so that one round of refinement mends several places.
            self._allowance = min(self._allowance, visited + min(visited, self._batch))
            if self._failures[0].how == "undecided":
                return False
        if visited > self._allowance and self._open:
            self._note(*self._open, "costly")
            return False
        self._budget.check()
        return True

    def unproved(self) -> Unproved | None:
        """The first failure, with a spread of the points of all like it."""
        if not self._failures:
            return None
        first = self._failures[0]
        alike = [f for f in self._failures if (f.condition, f.how) == (first.condition, first.how)]
        points = np.concatenate([each.points for each in alike])
        points = points[:: -(-len(points) // _POINTS_HANDED_BACK)]
        return Unproved(first.condition, first.subject, first.domain, points, first.how)

    def _still_open(self, cells: Cells, judgement: Judgement, gain: Array) -> Array:
        """Which cells are worth halving. It takes note of those that fail."""
        violated = ~judgement.settled & judgement.violated
        remaining = ~(judgement.settled | violated)
        stuck = remaining & cells.at_limit(gain)
        self._note(cells, judgement, violated, "violated")
        self._note(cells, judgement, stuck, "undecided")
        return remaining & ~stuck

    def _dive(
        self,
        judge: Callable[[Cells], Judgement],
        cells: Cells,
        judgement: Judgement,
        remaining: Array,
    ) -> None:
        """Follows a few cells down, in case they lead to a narrow fault.

        Along a thin ridge, whole batches would take millions of cells to get there.
        """
        rng, gain = np.random.default_rng(0), benefit(cells, judgement.split)
        while len(chosen := np.flatnonzero(remaining)) and not self._failures:
            self._budget.check()
            chosen = chosen[np.sort(rng.permutation(len(chosen))[:_DIVERS])]
            cells = cells[chosen].refined(gain[chosen], 4 * len(chosen))
            judgement = judge(cells)
            gain = benefit(cells, judgement.split)
            remaining = self._still_open(cells, judgement, gain)

    def _note(self, cells: Cells, judgement: Judgement, chosen: Array, how: How) -> None:
        if chosen.any():
            claim, first = self._claim, judgement.goal[chosen].min()
            named = claim.options[0][first] if claim.options else claim
            centres = cells.centres[chosen & (judgement.goal == first)]
            points = np.zeros((len(centres), claim.domain.dimension))
            points[:, list(claim.axes or range(claim.domain.dimension))] = centres
            self._failures.append(
                Unproved(named.condition, named.subject, claim.domain, points, how)
            )


def _any_thin(cells: Cells, _: Judgement, chosen: Array) -> bool:
    return bool(((cells.radii > 0) & (cells.radii <= _DIVING_RADIUS) & chosen[:, None]).any())

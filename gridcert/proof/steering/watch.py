"""Following a cover: its progress, when to give up, and the places to report."""

from collections.abc import Callable

import numpy as np

from gridcert.proof.enclosure.cells import SMALLEST_RADIUS, Cells
from gridcert.proof.enclosure.judgement import Judgement
from gridcert.proof.statement.claim import Claim
from gridcert.proof.statement.unproved import How, Unproved
from gridcert.proof.steering.splits import benefit
from gridcert.support.budget import Budget

_POINTS_HANDED_BACK = 64
_DIVING_RADIUS = 2.0**-13  # cells this thin suggest a narrow fault, and some are followed down
_DIVERS = 128  # cells
_BAR = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"


class Watch:
    """Over one claim, which may take `allowance` cells, judged `batch` at a time."""

    def __init__(self, claim: Claim, budget: Budget, allowance: float, batch: int) -> None:
        self._claim, self._budget, self._allowance, self._batch = claim, budget, allowance, batch
        self._failures: list[Unproved] = []
        self._open: tuple[Cells, Judgement] | None = None
        self._visited = self._next_dive = 0
        self._share_settled = 0.0
        self._bar = budget.bar(f"proving {claim.condition}", total=100, bar_format=_BAR)

    def close(self) -> None:
        self._bar.close()

    def observe(self, cells: Cells, judgement: Judgement) -> None:
        self._visited += len(cells)
        sizes = np.where(cells.radii > 0, cells.radii, 1.0).prod(axis=1)
        self._share_settled += sizes[judgement.settled].sum()
        self._bar.update(100 * min(self._share_settled, 1) - self._bar.n)
        cells, judgement = self._still_open(cells, judgement)
        if len(cells):
            self._open = cells, judgement

    def go_on(self, judge: Callable[[Cells], Judgement]) -> bool:
        visited = self._visited
        if visited >= self._next_dive and self._open and _any_thin(self._open[0]):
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

    def _still_open(self, cells: Cells, judgement: Judgement) -> tuple[Cells, Judgement]:
        """The cells that are worth halving. It takes note of those that fail."""
        violated = ~judgement.settled & judgement.violated
        remaining = ~(judgement.settled | violated)
        if violated.any():
            self._note(cells[violated], judgement[violated], "violated")
        if (cells.radii <= SMALLEST_RADIUS).any():
            stuck = remaining & cells.at_limit(benefit(cells, judgement.split))
            self._note(cells[stuck], judgement[stuck], "undecided")
            remaining &= ~stuck
        return cells[remaining], judgement[remaining]

    def _dive(
        self, judge: Callable[[Cells], Judgement], cells: Cells, judgement: Judgement
    ) -> None:
        """Follows a few cells down, in case they lead to a narrow fault.

        Along a thin ridge, whole batches would take millions of cells to get there.
        """
        rng = np.random.default_rng(0)
        while len(cells) and not self._failures:
            self._budget.check()
            chosen = np.sort(rng.permutation(len(cells))[:_DIVERS])
            cells = cells[chosen]
            cells = cells.refined(benefit(cells, judgement.split[chosen]), 4 * len(cells))
            cells, judgement = self._still_open(cells, judge(cells))

    def _note(self, cells: Cells, judgement: Judgement, how: How) -> None:
        if len(cells):
            claim, first = self._claim, judgement.goal.min()
            named = claim.options[0][first] if claim.options else claim
            centres = cells.centres[judgement.goal == first]
            points = np.zeros((len(centres), claim.domain.dimension))
            points[:, list(claim.axes or range(claim.domain.dimension))] = centres
            self._failures.append(
                Unproved(named.condition, named.subject, claim.domain, points, how)
            )


def _any_thin(cells: Cells) -> bool:
    return bool(((cells.radii > 0) & (cells.radii <= _DIVING_RADIUS)).any())

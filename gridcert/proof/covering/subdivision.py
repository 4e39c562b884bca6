"""Halving the cube until a claim, or a test of a region's shape, is settled on every cell."""

import math
from collections.abc import Callable
from contextlib import closing
from functools import partial

import numpy as np

from gridcert.proof.covering.judge import Judge
from gridcert.proof.enclosure.cells import Cells, first_cells, settles_all
from gridcert.proof.kernel.kernel import Errand
from gridcert.proof.statement.domain import Domain
from gridcert.proof.statement.unproved import Unproved
from gridcert.proof.steering.splits import batch_size, benefit
from gridcert.proof.steering.watch import Watch
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget

_BATCH, _MOST_CELLS = 4096, 2_000_000  # of a test of a region's shape


class Cover:
    """One attempt to settle a judge's claim everywhere. `visited` counts its cells."""

    def __init__(self, judge: Judge, budget: Budget, allowance: float = math.inf) -> None:
        self._judge, self.visited, self._budget, self._allowance = judge, 0, budget, allowance

    def run(self, errand: Errand = None) -> Unproved | None:
        """None if the claim is proved."""
        claim, domain = self._judge.claim, self._judge.claim.domain
        judge = partial(self._judge, jobs=self._budget.jobs, errand=errand)
        batch = batch_size(claim, self._judge.order)

        def classify(cells: Cells) -> tuple[Array, Array, Array]:
            judgement = judge(cells)
            self.visited += len(cells)
            watch.observe(cells, judgement)
            return judgement.settled, judgement.violated, benefit(cells, judgement.split)

        cells = first_cells(len(claim.coordinates), domain.pieces, claim.face)
        with closing(Watch(claim, self._budget, self._allowance, batch)) as watch:
            proved = settles_all(cells, batch, classify, lambda: watch.go_on(judge))
        anywhere = Unproved(claim.condition, claim.subject, domain, domain.spread(1), "undecided")
        return None if proved else watch.unproved() or anywhere


def unsettled_places(
    domain: Domain, classify: Callable[[Cells], tuple[Array, Array, Array]], budget: Budget
) -> Array | None:
    """None if every cell gets settled; or else the centres of some that do not.

    `classify` gives the cells that are settled, those not worth halving, and what to split.
    """
    stuck, visited = np.empty((0, domain.dimension)), 0

    def counted(cells: Cells) -> tuple[Array, Array, Array]:
        nonlocal stuck, visited
        budget.check()
        with np.errstate(all="ignore"):
            settled, hopeless, guess = classify(cells)
        gain = benefit(cells, guess)
        hopeless = ~settled & (hopeless | cells.at_limit(gain) | (visited > _MOST_CELLS))
        stuck, visited = cells.centres[hopeless][:64], visited + len(cells)
        return settled, hopeless, gain

    cells = first_cells(domain.dimension, domain.pieces)
    return None if settles_all(cells, _BATCH, counted, lambda: not len(stuck)) else stuck

"""Halving the cube until a claim, or a test of a region's shape, is settled on every cell."""

import math
from collections.abc import Callable
from contextlib import closing
from functools import partial

import numpy as np

from gridcert.proof.covering.judge import Batch, Judge
from gridcert.proof.enclosure.cells import Cells, Frontier, first_cells, settles_all
from gridcert.proof.statement.domain import Domain
from gridcert.proof.statement.unproved import Unproved
from gridcert.proof.steering.splits import batch_size, benefit
from gridcert.proof.steering.watch import Watch
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget

_BATCH, _MOST_CELLS = 4096, 2_000_000  # of a test of a region's shape
_BAR = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"


class Cover:
    """One attempt to settle a judge's claim everywhere. `visited` counts its cells."""

    def __init__(self, judge: Judge, budget: Budget, allowance: float = math.inf) -> None:
        self.judge, self._budget, self.visited = judge, budget, 0
        claim, size = judge.claim, batch_size(judge.claim, judge.order)
        cells = first_cells(len(claim.coordinates), claim.domain.pieces, claim.face)
        self._frontier, self._watch = Frontier(cells, size), Watch(claim, budget, allowance, size)
        self._batch: Batch | None = None
        self._is_stopped = False

    def run(self, meanwhile: Callable[["Cover"], None] = lambda _: None) -> Unproved | None:
        """None if the claim is proved. `meanwhile` is called when a batch has been begun."""
        claim, title = self.judge.claim, f"proving {self.judge.claim.condition}"
        with closing(self), self._budget.bar(title, total=100, bar_format=_BAR) as bar:
            while self.step():
                meanwhile(self)
                bar.update(100 * min(self._watch.share_settled, 1) - bar.n)
            if self._frontier.is_settled and not self._is_stopped:
                return None
        return self._watch.unproved() or Unproved(
            claim.condition, claim.subject, claim.domain, claim.domain.spread(1), "undecided"
        )

    def step(self) -> bool:
        """Takes in the batch that has been begun, and begins the next. False if there is none."""
        if self._batch:
            cells, judgement, self._batch = self._batch.cells, self._batch.judgement(), None
            gain = benefit(cells, judgement.split)
            self.visited += len(cells)
            self._watch.observe(cells, judgement, gain)
            self._frontier.report(cells, judgement.settled, judgement.violated, gain)
            self._is_stopped = not self._watch.go_on(partial(self.judge, jobs=self._budget.jobs))
        if self._frontier and not self._is_stopped:
            self._batch = self.judge.begin(self._frontier.take(), self._budget.jobs)
        return self._batch is not None

    @property
    def work_in_hand(self) -> int:
        return sum(run.work_in_hand for _, run in self._batch.runs) if self._batch else 0

    def close(self) -> None:
        """Stops the threads that are working for it. Their cells stay unsettled."""
        batch, self._batch = self._batch, None
        for _, run in batch.runs if batch else ():
            run.abandon()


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

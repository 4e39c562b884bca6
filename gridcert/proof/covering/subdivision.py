"""Covering the cube with cells on which a claim is settled.

Cells are halves of halves of the cube, so their centres and radii are exact doubles.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from gridcert.algebra.expression import walk
from gridcert.proof.covering.judge import Judge, Judgement
from gridcert.proof.covering.workers import Workers
from gridcert.proof.statement.conditions import Claim
from gridcert.proof.statement.domain import Domain
from gridcert.proof.statement.region import Segment
from gridcert.proof.statement.unproved import How, Unproved
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget

SMALLEST_RADIUS = 2.0**-40
_FEWEST_AT_ONCE = 256  # a smaller batch takes no less time
_COEFFICIENTS_AT_ONCE = 60_000  # of one Taylor model, so that it stays in the processor's cache
_NUMBERS_AT_ONCE = 40_000_000  # if a batch had to hold every step of a claim
_POINTS_HANDED_BACK = 64
_DIVING_RADIUS = 2.0**-13  # cells this thin suggest a narrow fault, and some are followed down
_DIVERS = 128  # cells
_BAR = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"


@dataclass(frozen=True)
class Cells:
    centres: Array
    radii: Array

    def __len__(self) -> int:
        return len(self.centres)

    def __getitem__(self, which: Array | slice) -> "Cells":
        return Cells(self.centres[which], self.radii[which])

    def in_order(self) -> "Cells":
        """Sorted along the first axis, which keeps those in one piece of a spline together."""
        return self[np.argsort(self.centres[:, 0], kind="stable")]

    def halved(self, axes: Array) -> "Cells":
        """Both halves of each cell, side by side."""
        step = np.zeros_like(self.radii)
        rows = np.arange(len(self))
        step[rows, axes] = self.radii[rows, axes] / 2
        centres = np.stack([self.centres - step, self.centres + step], axis=1)
        return Cells(centres.reshape(-1, step.shape[1]), np.repeat(self.radii - step, 2, axis=0))

    def refined(self, benefit: Array, fewest: int = _FEWEST_AT_ONCE) -> "Cells":
        """Halved along the axis of most benefit, and again while the batch stays small."""
        cells = self
        while True:
            axes = np.where(cells.radii > SMALLEST_RADIUS, benefit, -1.0).argmax(axis=1)
            benefit = benefit.copy()
            benefit[np.arange(len(cells)), axes] /= 2
            cells, benefit = cells.halved(axes), np.repeat(benefit, 2, axis=0)
            if 2 * len(cells) > fewest or not len(cells) or cells.at_limit(benefit).any():
                return cells

    def any_thin(self) -> bool:
        return bool(((self.radii > 0) & (self.radii <= _DIVING_RADIUS)).any())

    def at_limit(self, benefit: Array) -> Array:
        """Whether the axis of most benefit can be halved no more."""
        return self.radii[np.arange(len(self)), benefit.argmax(axis=1)] <= SMALLEST_RADIUS

    def benefit(self, guess: Array) -> Array:
        """A usable benefit from any guess: where that says nothing, the widest axis wins."""
        widths = self.radii / (self.radii.max(axis=1, keepdims=True) + 1e-300)
        # The small power keeps a wrong guess from splitting one axis for ever.
        return np.nan_to_num(guess, posinf=0.0) * widths**0.15 + 1e-3 * widths


def first_cells(domain: Domain, face: tuple[int, int] | None = None) -> Cells:
    """The cube or one of its faces; a segment's cube is cut at its chart's pieces."""
    cells = Cells(np.zeros((1, domain.dimension)), np.ones((1, domain.dimension)))
    if face is not None:
        cells.centres[0, face[0]], cells.radii[0, face[0]] = face[1], 0.0
    if not cells.radii.any():
        return cells
    if not isinstance(domain.region, Segment):
        return cells.refined(cells.radii)
    while face is None and len(cells) < domain.region.chart.pieces:
        cells = cells.halved(np.zeros(len(cells), int))
    return cells


def taylor_order(claim: Claim) -> int:
    """Higher orders pay where margins are small differences of large terms."""
    if not claim.options or claim.condition == "defined":
        return 2
    if claim.domain.is_segment and claim.domain.dimension <= 4 and claim.condition != "landing":
        return 4
    return 3 if claim.domain.dimension <= 6 else 2


def _batch_size(claim: Claim, order: int) -> int:
    """Cells for one process: few enough for a model to fit the cache, and all of them memory."""
    goals = [entry for option in claim.options for goal in option for entry in goal.entries.flat]
    nodes = walk([*goals, *claim.inside, *claim.surfaces], into_constants=False)
    rows = math.comb(claim.domain.dimension + order, order)
    splines = [each.data for each in nodes if each.op == "spline"]
    held = len(nodes) * rows + sum(12 * len(each.terms) * each.outputs for each in splines)
    return max(16, min(_COEFFICIENTS_AT_ONCE // rows, _NUMBERS_AT_ONCE // max(held, 1)))


def depth_first(cells: Cells, batch: int, visit: Callable[[Cells], Cells]) -> Iterator[int]:
    """Visits the cells a batch at a time, and then whatever cells the visits return.

    Going deep first bounds the memory by the depth, however many cells there are.
    """
    stack = [cells]
    while stack:
        parts: list[Cells] = []
        while stack and (room := batch - sum(map(len, parts))):
            top = stack.pop()
            parts.append(top[:room])
            if len(top) > room:
                stack.append(top[room:])
        joined = (np.concatenate([getattr(p, key) for p in parts]) for key in ("centres", "radii"))
        children = visit(Cells(*joined).in_order())
        if len(children):
            stack.append(children)
        yield sum(map(len, parts))


class Cover:
    """One attempt to settle one claim everywhere. `visited` counts its cells."""

    def __init__(self, claim: Claim, budget: Budget, allowance: float = math.inf) -> None:
        self.claim, self.visited = claim, 0
        self._budget, self._allowance = budget, allowance
        self._found_unproved: list[Unproved] = []
        self._open: tuple[Cells, Judgement] | None = None
        self._share_settled = 0.0

    def run(self, workers: Workers | None = None) -> Unproved | None:
        """None if the claim is proved."""
        claim, order = self.claim, taylor_order(self.claim)
        workers = workers or Workers(1)
        batch = workers.jobs * _batch_size(claim, order)
        cells = first_cells(claim.domain, claim.face)
        bar = self._budget.bar(f"proving {claim.condition}", total=100, bar_format=_BAR)
        judge = Judge(claim, order)

        def visit(cells: Cells) -> Cells:
            return self._unsettled_halves(cells, workers.judge(judge, cells.centres, cells.radii))

        next_dive = 0
        with closing(bar):
            for count in depth_first(cells, batch, visit):
                self.visited += count
                bar.update(100 * min(self._share_settled, 1) - bar.n)
                if self.visited >= next_dive and self._open and self._open[0].any_thin():
                    self._dive(judge, *self._open)
                    next_dive = 2 * self.visited
                if self._found_unproved:
                    # A little further, so that one round of refinement mends several places.
                    self._allowance = min(self._allowance, self.visited + min(self.visited, batch))
                    if self._found_unproved[0].how == "undecided":
                        break
                if self.visited > self._allowance and self._open:
                    self._found_unproved.append(self._unproved(*self._open, "costly"))
                    break
                self._budget.check()
        return _merged(self._found_unproved) if self._found_unproved else None

    def _unsettled_halves(self, cells: Cells, judgement: Judgement) -> Cells:
        sizes = np.where(cells.radii > 0, cells.radii, 1.0).prod(axis=1)
        self._share_settled += sizes[judgement.settled].sum()
        cells, judgement = self._still_open(cells, judgement)
        if len(cells):
            self._open = cells, judgement
        return cells.refined(cells.benefit(judgement.split))

    def _still_open(self, cells: Cells, judgement: Judgement) -> tuple[Cells, Judgement]:
        """The cells that are worth halving. Those that fail become all_unproved."""
        violated = ~judgement.settled & judgement.violated
        stuck = ~judgement.settled & ~violated & cells.at_limit(cells.benefit(judgement.split))
        kinds: list[tuple[Array, How]] = [(violated, "violated"), (stuck, "undecided")]
        for which, how in kinds:
            if which.any():
                self._found_unproved.append(
                    self._unproved(cells[which], _part(judgement, which), how)
                )
        remaining = ~(judgement.settled | violated | stuck)
        return cells[remaining], _part(judgement, remaining)

    def _dive(self, judge: Judge, cells: Cells, judgement: Judgement) -> None:
        """Follows a few cells down, in case they lead to a narrow fault. It settles nothing.

        Along a thin ridge, whole batches would take millions of cells to get there.
        """
        rng = np.random.default_rng(0)
        while len(cells) and not self._found_unproved:
            self._budget.check()
            chosen = np.sort(rng.permutation(len(cells))[:_DIVERS])
            cells = cells[chosen]
            cells = cells.refined(cells.benefit(judgement.split[chosen]), 4 * len(cells))
            cells, judgement = self._still_open(cells, judge(cells.centres, cells.radii))

    def _unproved(self, cells: Cells, judgement: Judgement, how: How) -> Unproved:
        claim, first = self.claim, judgement.goal.min()
        named = claim.options[0][first] if claim.options else claim
        points = cells.centres[judgement.goal == first]
        return Unproved(named.condition, named.subject, claim.domain, points, how)


def _part(judgement: Judgement, which: Array) -> Judgement:
    return Judgement(**{name: values[which] for name, values in vars(judgement).items()})


def _merged(all_unproved: list[Unproved]) -> Unproved:
    """The first unproved, with a spread of the points of all like it."""
    first = all_unproved[0]
    alike = [o for o in all_unproved if (o.condition, o.how) == (first.condition, first.how)]
    points = np.concatenate([each.points for each in alike])
    points = points[:: -(-len(points) // _POINTS_HANDED_BACK)]
    return Unproved(first.condition, first.subject, first.domain, points, first.how)

"""Boxes within the cube [-1, 1]^d, and covering the cube with those on which something is settled.

Cells are halves of halves of the cube, so their centres and radii are exact doubles.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gridcert.proof.kernel.instructions import EPSILON
from gridcert.support.arrays import Array

SMALLEST_RADIUS = 2.0**-40
_FEWEST_AT_ONCE = 256  # a smaller batch takes no less time


@dataclass(frozen=True)
class Cells:
    centres: Array
    radii: Array

    def __len__(self) -> int:
        return len(self.centres)

    def __getitem__(self, which: Array | slice) -> Cells:
        if isinstance(which, slice):
            return Cells(self.centres[which], self.radii[which])
        rows = np.arange(len(self))[which]  # `take` is several times as quick as a mask
        return Cells(self.centres.take(rows, axis=0), self.radii.take(rows, axis=0))

    @property
    def rows(self) -> Array:
        """(2 d, N), for a kernel."""
        return np.concatenate([self.centres.T, self.radii.T])

    def in_order(self) -> Cells:
        """Sorted along the first axis, which keeps those in one piece of a spline together."""
        return self[np.argsort(self.centres[:, 0], kind="stable")]

    def halved(self, axes: Array) -> Cells:
        """Both halves of each cell, side by side."""
        step = np.zeros_like(self.radii)
        rows = np.arange(len(self))
        step[rows, axes] = self.radii[rows, axes] / 2
        centres = np.stack([self.centres - step, self.centres + step], axis=1)
        return Cells(centres.reshape(-1, step.shape[1]), np.repeat(self.radii - step, 2, axis=0))

    def refined(self, benefit: Array, fewest: int = _FEWEST_AT_ONCE) -> Cells:
        """Halved along the axis of most benefit, and again while the batch stays small."""
        cells = self
        while True:
            axes = np.where(cells.radii > SMALLEST_RADIUS, benefit, -np.inf).argmax(axis=1)
            benefit = benefit.copy()
            benefit[np.arange(len(cells)), axes] /= 2
            cells, benefit = cells.halved(axes), np.repeat(benefit, 2, axis=0)
            if 2 * len(cells) > fewest or not len(cells) or cells.at_limit(benefit).any():
                return cells

    def at_limit(self, benefit: Array) -> Array:
        """Whether the axis of most benefit can be halved no more."""
        return self.radii[np.arange(len(self)), benefit.argmax(axis=1)] <= SMALLEST_RADIUS


def hull(first: Array, second: Array) -> Cells:
    """Cells that hold both points of each pair."""
    centres = (first + second) / 2
    reach = np.maximum(np.abs(first - centres), np.abs(second - centres))
    return Cells(centres, reach * (1 + 2 * EPSILON))


@lru_cache(maxsize=32)
def first_cells(dimension: int, pieces: int = 1, face: tuple[int, int] | None = None) -> Cells:
    """The cube, or one of its faces. With several pieces, it is cut along the first axis alone."""
    cells = Cells(np.zeros((1, dimension)), np.ones((1, dimension)))
    if face is not None:
        cells.centres[0, face[0]], cells.radii[0, face[0]] = face[1], 0.0
    if pieces == 1 and cells.radii.any():
        cells = cells.refined(cells.radii)
    while face is None and len(cells) < pieces:
        cells = cells.halved(np.zeros(len(cells), int))
    cells.centres.flags.writeable = cells.radii.flags.writeable = False  # every claim shares them
    return cells


class Frontier:
    """The cells that are not yet settled. Going deep first bounds the memory by the depth."""

    def __init__(self, cells: Cells, batch: int) -> None:
        self._stack, self._batch = [cells], batch
        self._owed = 0  # cells that were taken, and then neither settled nor halved

    def __bool__(self) -> bool:
        return bool(self._stack)

    @property
    def is_settled(self) -> bool:
        return not self._stack and not self._owed

    def take(self) -> Cells:
        """The next batch."""
        stack, parts = self._stack, list[Cells]()
        while stack and (room := self._batch - sum(map(len, parts))):
            top = stack.pop()
            self._owed += min(len(top), room)
            parts.append(top[:room])
            if len(top) > room:
                stack.append(top[room:])
        joined = (np.concatenate([getattr(p, key) for p in parts]) for key in ("centres", "radii"))
        return Cells(*joined).in_order()

    def report(self, cells: Cells, settled: Array, hopeless: Array, benefit: Array) -> None:
        """On a batch: the cells that are settled, those not worth halving, and what to halve."""
        halved = ~settled & ~(hopeless | cells.at_limit(benefit))
        if halved.any():
            self._stack.append(cells[halved].refined(benefit[halved]))
        self._owed -= int(np.count_nonzero(settled | halved))


def settles_all(
    cells: Cells,
    batch: int,
    classify: Callable[[Cells], tuple[Array, Array, Array]],
    go_on: Callable[[], bool],
) -> bool:
    """Whether halving the cells ends with every part settled.

    `classify` gives what `Frontier.report` takes. `go_on` is asked after each batch.
    """
    frontier = Frontier(cells, batch)
    while frontier:
        cells = frontier.take()
        frontier.report(cells, *classify(cells))
        if not go_on():
            return False
    return frontier.is_settled

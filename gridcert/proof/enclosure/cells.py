"""Boxes within the cube [-1, 1]^d, and covering the cube with those on which something is settled.

Cells are halves of halves of the cube, so their centres and radii are exact doubles.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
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
        return Cells(self.centres[which], self.radii[which])

    @property
    def rows(self) -> Array:
        """(2 d, N), for a kernel."""
        return np.vstack([self.centres.T, self.radii.T])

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


def settles_all(
    cells: Cells,
    batch: int,
    classify: Callable[[Cells], tuple[Array, Array, Array]],
    go_on: Callable[[], bool],
) -> bool:
    """Whether halving the cells ends with every part settled.

    `classify` gives those that are settled, those not worth halving, and the benefit of halving
    each axis. `go_on` is asked after each batch. Only the first of all these can lead to True.
    """
    gaps = 0

    def visit(cells: Cells) -> Cells:
        nonlocal gaps
        settled, hopeless, benefit = classify(cells)
        dropped = ~settled & (hopeless | cells.at_limit(benefit))
        gaps += int(dropped.sum())
        return cells[~settled & ~dropped].refined(benefit[~settled & ~dropped])

    return all(go_on() for _ in depth_first(cells, batch, visit)) and not gaps

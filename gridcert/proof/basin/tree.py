"""The cube [-1, 1]^d, halved again and again, with a number on each cell."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridcert.proof.enclosure.cells import SMALLEST_RADIUS, Cells
from gridcert.support.arrays import Array

LEAF = -1
NEVER = 2**15 - 1  # the number of a cell about which nothing is claimed


@dataclass(frozen=True, eq=False)
class Tree:
    """Node 0 is the cube. A node that is split along an axis has two children, side by side."""

    cells: Cells
    axes: Array
    children: Array  # the first of each node's two. A leaf has itself
    generations: tuple[Array, ...]  # the nodes that were split, each after its parent

    @staticmethod
    def whole(dimension: int) -> Tree:
        return Tree.from_axes(dimension, np.array([LEAF]))

    @staticmethod
    def from_axes(dimension: int, axes: Array) -> Tree:
        """From each node's axis, level by level. Raises ValueError unless they form a tree."""
        if not ((axes >= LEAF) & (axes < dimension)).all():
            raise ValueError("a cell is split along an axis that it does not have")
        levels = [Cells(np.zeros((1, dimension)), np.ones((1, dimension)))]
        generations, first = [], 0
        while len(levels[-1]) and first + len(levels[-1]) <= len(axes):
            chosen = np.flatnonzero(axes[first : first + len(levels[-1])] != LEAF)
            generations.append(first + chosen)
            first += len(levels[-1])
            levels.append(_halves(levels[-1][chosen], axes[generations[-1]]))
        if len(levels[-1]) or first != len(axes):
            raise ValueError("the cells do not form a tree")
        children, parents = np.arange(len(axes)), np.concatenate(generations)
        children[parents] = 1 + 2 * np.arange(len(parents))
        return Tree(_joined(levels), axes.astype(np.int8), children, tuple(generations))

    def __len__(self) -> int:
        return len(self.axes)

    @property
    def dimension(self) -> int:
        return int(self.cells.radii.shape[1])

    def split(self, leaves: Array, along: Array) -> Tree:
        """A copy in which these distinct leaves have children, which come after all other nodes."""
        new = len(self) + np.arange(2 * len(leaves))
        axes = np.append(self.axes, np.full(len(new), LEAF, np.int8))
        children = np.append(self.children, new)
        axes[leaves], children[leaves] = along, new[::2]
        cells = _joined([self.cells, _halves(self.cells[leaves], along)])
        return Tree(cells, axes, children, (*self.generations, leaves))

    @cached_property
    def cuts(self) -> Array:
        """Where each node is split. A point on a cut lies in both children, as cells are closed."""
        middles = self.cells.centres[np.arange(len(self)), self.axes]
        return np.where(self.axes == LEAF, np.inf, middles)

    def locate(self, points: Array) -> Array:
        """(d, N) -> (N,): the leaf of each point, or a nearest one if it is outside the cube."""
        nodes, pending = np.zeros(points.shape[1], int), np.arange(points.shape[1])
        while len(pending):
            at = nodes[pending]
            for _ in range(6):  # a leaf stays, and sorting the leaves out takes time
                at = self.children[at] + (points[self.axes[at], pending] > self.cuts[at])
            nodes[pending] = at
            pending = pending[self.axes[at] != LEAF]
        return nodes

    def gathered(self, numbers: Array, combine: np.ufunc) -> Array:
        """The leaves' numbers, with each other node's combined from its children's."""
        result = numbers.copy()
        for parents in reversed(self.generations):
            first = self.children[parents]
            result[parents] = combine(result[first], result[first + 1])
        return result


@dataclass(frozen=True, eq=False)
class Numbered:
    """A tree whose leaves have `numbers`. Those of other nodes mean nothing."""

    tree: Tree
    numbers: Array

    @cached_property
    def claimed(self) -> Array:
        """The leaves that have a number."""
        return np.flatnonzero((self.tree.axes == LEAF) & (self.numbers < NEVER))

    @cached_property
    def _extremes(self) -> tuple[Array, Array]:
        gathered = self.tree.gathered
        return gathered(self.numbers, np.minimum), gathered(self.numbers, np.maximum)

    def at(self, points: Array) -> Array:
        """(d, N) -> (N,)."""
        inside = (np.abs(points) <= 1).all(axis=0)
        return np.where(inside, self.numbers[self.tree.locate(points)], NEVER)

    def holds(self, points: Array) -> Array:
        return self.at(points) < NEVER

    def bound(self, low: Array, high: Array, enough: Array) -> Array:
        """For each box, (d, N): a number such that leaves with none greater cover the box.

        It is NEVER if there is no such number, and need not be the least if that is below `enough`.
        """
        tree, (least, greatest) = self.tree, self._extremes
        boxes = np.flatnonzero(((low >= -1) & (low <= high) & (high <= 1)).all(axis=0))
        result, nodes = np.full(low.shape[1], NEVER, self.numbers.dtype), np.zeros(len(boxes), int)
        result[boxes] = 0
        while len(boxes):
            number = greatest[nodes]
            settled = (number <= enough[boxes]) | (number == least[nodes])
            np.maximum.at(result, boxes[settled], number[settled])
            open_ = ~settled & (result[boxes] < NEVER)
            boxes, nodes = boxes[open_], nodes[open_]
            axes, cuts, first = tree.axes[nodes], tree.cuts[nodes], tree.children[nodes]
            below, above = low[axes, boxes] <= cuts, high[axes, boxes] > cuts
            boxes = np.concatenate([boxes[below], boxes[above]])
            nodes = np.concatenate([first[below], first[above] + 1])
        return result


def _halves(cells: Cells, axes: Array) -> Cells:
    if (cells.radii[np.arange(len(cells)), axes] <= SMALLEST_RADIUS).any():
        raise ValueError("a cell is too small to be halved")
    return cells.halved(axes)


def _joined(parts: list[Cells]) -> Cells:
    return Cells(
        *(np.concatenate([getattr(p, key) for p in parts]) for key in ("centres", "radii"))
    )

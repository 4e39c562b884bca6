"""Following cells of the section through the patches' polynomials, until they reach other cells."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridcert.algebra.expression import variable
from gridcert.algebra.monomials import Monomials
from gridcert.proof.basin.claims import CellSet, CoreCell
from gridcert.proof.basin.returns import PatchEnclosures
from gridcert.proof.basin.steering import choices
from gridcert.proof.basin.tree import NEVER, Numbered, Tree
from gridcert.proof.enclosure.calculus import all_coefficients
from gridcert.proof.enclosure.cells import Cells
from gridcert.proof.enclosure.evaluation import enclose, on_cells
from gridcert.proof.enclosure.taylor import Space, Taylor, combine, lower_bound, space, upper_bound
from gridcert.proof.kernel.instructions import EPSILON
from gridcert.proof.kernel.kernel import Kernel
from gridcert.proof.kernel.rows import Rows, Table, inputs, lookup, product, where
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget
from gridcert.support.threads import in_parts

_LEAST_SHARE_OF_RANGE = 2.0**-7


class Followed(NamedTuple):
    strides: Array  # within which each cell reaches the core cell, or NEVER
    stretch: Array  # (N, d): how far its image reached along each of its axes. It only steers


def _monomials(terms: Monomials, u: Sequence[Taylor]) -> list[Taylor]:
    values = [u[0].space.constant(1.0)]
    for exponent in terms.exponents[1:].tolist():
        axis = exponent.index(max(exponent))
        exponent[axis] -= 1
        values.append(values[terms.index[tuple(exponent)]] * u[axis])
    return values


class _Hop:
    """Takes a Taylor model z of cells through the polynomial of a patch that holds it."""

    def __init__(
        self, patches: Numbered, enclosures: PatchEnclosures, cells: Space, budget: Budget
    ) -> None:
        boxes = patches.tree.cells[patches.numbers < NEVER]
        enclosed, size, count = enclosures(boxes, budget), boxes.centres.shape[1], len(cells.terms)
        self.choose = choices.PatchChooser(patches, enclosed.errors, enclosures.overlap)
        table = np.hstack([boxes.centres, boxes.radii * enclosures.overlap, *enclosed[:2]])
        table = np.vstack([table, np.full(table.shape[1], np.nan)])  # so that it is never empty
        patch, u = lookup(Table(table, float), inputs(1)), []
        for axis in range(size):
            rows, inverse = inputs(count + 1, 1 + axis * (count + 1)), 1 / patch[size + axis]
            z = cells.model(rows[:count], None, rows[count]) - cells.constant(patch[axis])
            u.append(z * cells.constant(inverse, inverse * EPSILON))
        inside = product((lower_bound(each) > -1) & (upper_bound(each) < 1) for each in u)
        values, outputs = _monomials(enclosures.space.terms, u), enclosed.errors.shape[1]
        self.image = [
            combine(patch[2 * size + k * len(values) :][: len(values)], values)
            + cells.constant(0.0, where(inside, error, np.nan))
            for k, error in enumerate(patch[-outputs:])
        ]


def _rows(z: Sequence[Taylor]) -> list[Rows]:
    return [part for each in z for part in (all_coefficients(each), each.remainder)]


def _bounds(z: Sequence[Taylor]) -> list[Rows]:
    return [*map(lower_bound, z), *map(upper_bound, z)]


class Follower:
    """For the cells of one set. After their first stride, they are in the stones' frame."""

    def __init__(
        self, legs: Sequence[tuple[CellSet, PatchEnclosures]], core: CoreCell, budget: Budget
    ) -> None:
        """The set itself, and then the stones; each with the enclosures of its patches."""
        (size, on_home), stones = (legs[k][1].space.dimension for k in (0, -1)), legs[-1][0].frame
        self._space, self._ranges = (
            space(size, choices.cell_order(size)),
            on_home - len(stones.origin),
        )
        self.dimension = size  # of a cell with its axes for the ranges
        self._core = Numbered(Tree.whole(on_home), np.zeros(1, np.int16))
        self._entry = Kernel(_rows(on_cells(size, self._space.order)))
        y, self._hops = [variable(k) for k in range(on_home)], []
        for cell_set, enclosures in legs:
            hop = _Hop(cell_set.patches, enclosures, self._space, budget)
            in_core = enclose(core.frame.converted(y, stones), y, hop.image)
            kernel = Kernel([*_bounds(hop.image), *_bounds(in_core), *_rows(hop.image)])
            self._hops.append((hop.choose, kernel))

    @property
    def used(self) -> list[Array]:
        """For each leg, the nodes whose patches have been chosen. It only steers."""
        return [choose.used for choose, _ in self._hops]

    def __call__(self, cells: Cells, most: Array, stones: Numbered) -> Followed:
        """Each cell may take its `most` strides, those that the stones claim included."""
        if cells.radii.shape[1] < self.dimension:
            return self._for_all_values(cells, most, stones)
        z, box = (
            self._entry(cells.rows),
            np.array([cells.centres - cells.radii, cells.centres + cells.radii]).mT,
        )
        strides, pending = np.full(len(cells), NEVER, np.int16), np.arange(len(cells))
        size, stretch = stones.tree.cells.centres.shape[1], np.zeros(cells.radii.shape)
        for count in range(1, choices.MOST_HOPS + 1):
            choose, hop = self._hops[0 if count == 1 else -1]
            patches = choose(*box)
            hopeful = (patches >= 0) & (most[pending] >= count)
            if count == 1:
                stretch[~hopeful] = choose.misfit(cells[~hopeful])
            if not hopeful.any():
                break
            bounds, z = np.split(hop(np.vstack([patches, z])[:, hopeful]), [4 * size])
            bounds, ranges = bounds.reshape(2, 2, size, -1), slice(size - self._ranges, size)
            bounds[:, :, ranges] = bounds[:, :, ranges].clip(-1, 1)  # no true value lies beyond
            (box, in_core), pending = bounds, pending[hopeful]
            stretch[pending] += choices.stretch(
                z.reshape(size, -1, len(pending)), self._space.dimension
            )
            left, needed = most[pending] - count, np.full(len(pending), NEVER)
            for goal, (low, high) in ((self._core, in_core), (stones, box)):
                tried, enough = choices.worth_looking_up(goal, low, high, left, needed)
                needed[tried] = goal.bound(low[:, tried], high[:, tried], enough)
            arrived = needed <= left
            strides[pending[arrived]] = needed[arrived] + count
            z, box, pending = z[:, ~arrived], box[..., ~arrived], pending[~arrived]
        return Followed(strides, stretch)

    def _for_all_values(self, cells: Cells, most: Array, stones: Numbered) -> Followed:
        """Cells with no axes for the ranges. Those are halved for as long as a part fails."""
        size, wider = cells.radii.shape[1], [(0, 0), (0, self._ranges)]
        parts = Cells(np.pad(cells.centres, wider), np.pad(cells.radii, wider, constant_values=1))
        owners, strides = np.arange(len(cells)), np.zeros(len(cells), np.int16)
        stretch = np.zeros(cells.radii.shape)
        while len(owners):
            found = self(parts, most[owners], stones)
            missed = ~(found.strides <= most[owners])
            np.maximum.at(strides, owners[~missed], found.strides[~missed])
            stretch[owners[missed]] = found.stretch[missed, :size]
            is_last = parts.radii[:, size:].max(axis=1) <= _LEAST_SHARE_OF_RANGE
            is_last |= choices.is_fine_enough(parts.radii, size)
            strides[owners[missed & is_last]] = NEVER
            again = missed & (strides[owners] < NEVER)
            parts, owners = parts[again], np.repeat(owners[again], 2)
            parts = parts.halved(size + parts.radii[:, size:].argmax(axis=1))
        return Followed(strides, stretch)

    def on_all_cores(self, cells: Cells, most: Array, stones: Numbered, budget: Budget) -> Followed:
        result = Followed(np.full(len(cells), NEVER, np.int16), np.zeros(cells.radii.shape))

        def follow_part(part: slice) -> None:
            result.strides[part], result.stretch[part] = self(cells[part], most[part], stones)

        in_parts(follow_part, len(cells), choices.CELLS_AT_ONCE, budget, "following cells")
        return result

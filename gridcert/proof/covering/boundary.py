"""K as the set where one function m is not negative, and the places where m may peak.

m is the least of the constraints. A constraint is a face, an edge, or for each exit the greatest of
the functions whose sign keeps a state from being beyond that guard.
"""

from collections.abc import Callable

import numpy as np

from gridcert.algebra.floats.function import Function
from gridcert.proof.covering.subdivision import unsettled_places
from gridcert.proof.enclosure.cells import Cells
from gridcert.proof.enclosure.evaluation import Enclosure, Gradients
from gridcert.proof.statement.domain import Domain
from gridcert.proof.steering.proposals import typical_sizes
from gridcert.proof.steering.splits import blame_of_parts
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget
from gridcert.support.guesses.ascent import ascent


class Boundary:
    def __init__(self, domain: Domain, with_exits: bool = True) -> None:
        """Without its exits, the set is the whole region, and nothing is cut off."""
        self.domain, self.visited = domain, 0
        self.exits = domain.exits if with_exits else []
        levels = [*domain.face_levels, *domain.edges]
        parts, gradients = [each.value for each in levels], [each.gradient for each in levels]
        self.groups = [[k] for k in range(len(parts))]
        for exit in self.exits:
            self.groups.append([len(gradients)])
            parts.append(-exit.guard.level.value)
            gradients.append(-exit.guard.level.gradient)
        # Parts without a known gradient come last. Near K's boundary they never decide m.
        for group, exit in zip(self.groups[len(levels) :], self.exits, strict=True):
            group.extend(range(len(parts), len(parts) + len(exit.guard.conditions)))
            parts.extend(-condition for condition in exit.guard.conditions)
        self._values = Function(parts, domain.coordinates)
        self._parts = Enclosure(parts, domain.coordinates, 2)
        self._gradients = Gradients(gradients, domain.coordinates, 1)
        self._smooth = len(gradients)
        # Any positive scales give a valid m. Powers of two apply exactly.
        sizes = typical_sizes(domain, parts, gradients)
        self._scales = np.ldexp(1.0, -np.clip(np.frexp(sizes)[1], -100, 100))[:, None]

    def _combined(self, parts: Array) -> Array:
        return np.array([parts[group].max(axis=0) for group in self.groups])

    def height(self, points: Array) -> Array:
        """m, in floating point."""
        return self._combined(self._values(points).T * self._scales).min(axis=0)

    def bounds(self, cells: Cells) -> tuple[Array, Array]:
        """(constraints, N) twice: bounds on each. Those of the exits come last."""
        self.visited += len(cells)
        parts = self._parts(cells)
        with np.errstate(all="ignore"):
            return self._combined(parts.low * self._scales), self._combined(
                parts.high * self._scales
            )

    def maxima(
        self, budget: Budget, skip: Callable[[Cells], Array] | None = None
    ) -> tuple[Array, Array | None]:
        """The centres of cells inside K that hold every local maximum of m on K.

        So each connected piece of K holds one of these centres, or meets a cell that is skipped.
        That holds only if the second result, the places that could not be settled, is None.
        """
        found = []

        def classify(cells: Cells) -> tuple[Array, Array, Array]:
            self.visited += len(cells)
            no_peak, inside, guess = self._classify(cells)
            if skip:
                no_peak |= skip(cells)
            found.append(cells.centres[inside & ~no_peak])
            return no_peak | inside, np.zeros(len(cells), bool), guess

        stuck = unsettled_places(self.domain, classify, budget)
        return np.concatenate(found), stuck

    def _classify(self, cells: Cells) -> tuple[Array, Array, Array]:
        """Cells outside K or where m has no peak; cells inside K; and what to split."""
        parts = self._parts(cells)
        low, high = parts.low * self._scales, parts.high * self._scales
        lows, highs = self._combined(low), self._combined(high)
        deciding = np.zeros(low.shape, bool)  # the parts that may equal m somewhere in the cell
        for group, least in zip(self.groups, lows, strict=True):
            deciding[group] = (high[group] >= least) & (least <= highs.min(axis=0))
        rising = ~deciding[self._smooth :].any(axis=0) & self._ascend(
            cells, deciding[: self._smooth]
        )
        outside, inside = highs.min(axis=0) < 0, lows.min(axis=0) > 0
        return outside | rising, inside, blame_of_parts(parts.widths, self._scales * deciding)

    def _ascend(self, cells: Cells, deciding: Array) -> Array:
        """Whether one direction raises every deciding part, all over the cell."""
        direction = ascent(self._gradients.normals(cells), deciding)
        return np.asarray(
            (~deciding | (self._gradients.least_along(cells, direction) > 0)).all(axis=0)
        )

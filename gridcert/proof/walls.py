"""K as the set where one function m is not negative, and the places where m may peak.

m is the least of the walls. A wall is a face, an edge, or for each exit the greatest of the
functions whose sign keeps a state from being beyond that guard.
"""

import numpy as np

from gridcert.arrays import Array
from gridcert.budget import Budget
from gridcert.domain import Domain
from gridcert.model.numeric import Function
from gridcert.proof.enclosure import Enclosure
from gridcert.proof.signs import lower_bound, upper_bound
from gridcert.proof.subdivision import Cells, depth_first, first_cells
from gridcert.proof.taylor import EPSILON, Taylor, combine
from gridcert.sampling import lattice

_BATCH = 4096
_MOST_CELLS = 2_000_000


class Walls:
    def __init__(self, domain: Domain) -> None:
        self.domain, self.visited = domain, 0
        levels = [domain.face(axis, side) for axis in domain.faces for side in (-1, 1)]
        levels += domain.edges
        parts, gradients = [each.value for each in levels], [each.gradient for each in levels]
        self.groups = [[k] for k in range(len(parts))]
        for exit in domain.exits:
            self.groups.append([len(gradients)])
            parts.append(-exit.guard.level.value)
            gradients.append(-exit.guard.level.gradient)
        # Parts without a known gradient come last. Near K's boundary they never decide m.
        for group, exit in zip(self.groups[len(levels) :], domain.exits, strict=True):
            group.extend(range(len(parts), len(parts) + len(exit.guard.conditions)))
            parts.extend(-condition for condition in exit.guard.conditions)
        self._values = Function(parts, domain.coordinates)
        self._parts = Enclosure(parts, domain.coordinates, 2)
        self._gradients = Enclosure(list(np.concatenate(gradients)), domain.coordinates, 1)
        self._smooth = len(gradients)
        # Any positive scales give a valid m. Powers of two apply exactly.
        sizes = np.abs(self._values(lattice(64, domain.dimension)))
        typical = np.median(np.where(np.isfinite(sizes), sizes, 1.0), axis=0)
        self._scales = np.ldexp(1.0, -np.clip(np.frexp(typical)[1], -100, 100))[:, None]

    def _combined(self, parts: Array) -> Array:
        return np.array([parts[group].max(axis=0) for group in self.groups])

    def height(self, points: Array) -> Array:
        """m, in floating point."""
        return self._combined(self._values(points).T * self._scales).min(axis=0)

    def _bounds(self, models: list[Taylor]) -> tuple[Array, Array]:
        low, high = [lower_bound(each) for each in models], [upper_bound(each) for each in models]
        return np.array(low) * self._scales, np.array(high) * self._scales

    def wall_bounds(self, cells: Cells) -> tuple[Array, Array]:
        """(walls, N) twice: bounds on each wall. The exits' walls come last."""
        self.visited += len(cells)
        with np.errstate(all="ignore"):
            low, high = self._bounds(self._parts(cells.centres, cells.radii))
        return self._combined(low), self._combined(high)

    def summits(self, budget: Budget) -> tuple[Array, Array]:
        """The centres of cells inside K that hold every local maximum of m on K.

        So each connected piece of K holds one of these centres. The second array has the places
        that could not be settled, and must be empty.
        """
        found, stuck = [], [np.empty((0, self.domain.dimension))]

        def visit(cells: Cells) -> Cells:
            with np.errstate(all="ignore"):
                no_peak, inside, guess = self._classify(cells)
            found.append(cells.centres[inside & ~no_peak])
            benefit = cells.benefit(guess)
            remaining = ~(no_peak | inside)
            hopeless = remaining & (cells.at_limit(benefit) | (self.visited > _MOST_CELLS))
            stuck.append(cells.centres[hopeless][:64])
            return cells[remaining & ~hopeless].refined(benefit[remaining & ~hopeless])

        for count in depth_first(first_cells(self.domain), _BATCH, visit):
            self.visited += count
            budget.check()
            if len(stuck[-1]):
                break
        return np.concatenate(found), np.concatenate(stuck)

    def _classify(self, cells: Cells) -> tuple[Array, Array, Array]:
        """Cells outside K or where m has no peak; cells inside K; and what to split."""
        models = self._parts(cells.centres, cells.radii)
        low, high = self._bounds(models)
        wall_low, wall_high = self._combined(low), self._combined(high)
        deciding = np.zeros(low.shape, bool)  # the parts that may equal m somewhere in the cell
        for group, least in zip(self.groups, wall_low, strict=True):
            deciding[group] = (high[group] >= least) & (least <= wall_high.min(axis=0))
        rising = ~deciding[self._smooth :].any(axis=0) & self._ascend(
            cells, deciding[: self._smooth]
        )
        widths = np.nan_to_num(
            [each.variation[1:] + each.errors[1:] for each in models], posinf=1e30
        )
        shares = (widths * (self._scales * deciding)[:, None]).sum(axis=0)
        outside, inside = wall_high.min(axis=0) < 0, wall_low.min(axis=0) > 0
        return outside | rising, inside, (shares / (shares.sum(axis=0) + 1e-300)).T

    def _ascend(self, cells: Cells, deciding: Array) -> Array:
        """Whether one direction raises every deciding part, all over the cell."""
        size = self.domain.size
        models = self._gradients(cells.centres, cells.radii)
        normals = np.nan_to_num([model.centre for model in models]).reshape(-1, size, len(cells))
        normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300
        direction = (normals * deciding[:, None]).sum(axis=0) / np.maximum(deciding.sum(axis=0), 1)
        for _ in range(8):  # towards the best direction: the shortest mean of the normals
            served = np.where(deciding, (normals * direction).sum(axis=1), np.inf)
            worst = np.take_along_axis(normals, served.argmin(axis=0)[None, None], axis=0)[0]
            away = direction - worst
            step = (direction * away).sum(axis=0) / ((away * away).sum(axis=0) + 1e-300)
            direction -= away * np.clip(step, 0, 1)
        rising = np.ones(len(cells), bool)
        for index, mask in enumerate(deciding):
            (slope,) = combine(direction[None], models[index * size : (index + 1) * size])
            rising &= ~mask | (lower_bound(slope) > 0)
        return rising


def hull(first: Array, second: Array) -> Cells:
    """Cells that hold both points of each pair."""
    centres = (first + second) / 2
    reach = np.maximum(np.abs(first - centres), np.abs(second - centres))
    return Cells(centres, reach * (1 + 2 * EPSILON))

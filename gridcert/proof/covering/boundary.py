"""K as the set where one function m is not negative, and the places where m may peak.

m is the least of the walls. A wall is a face, an edge, or for each exit the greatest of the
functions whose sign keeps a state from being beyond that guard.
"""

from collections.abc import Callable

import numpy as np

from gridcert.algebra.floats.function import Function
from gridcert.proof.covering.signs import lower_bound, upper_bound
from gridcert.proof.covering.subdivision import Cells, depth_first, first_cells
from gridcert.proof.enclosure.evaluation import Enclosure
from gridcert.proof.enclosure.taylor import EPSILON, Taylor, combine
from gridcert.proof.statement.domain import Domain
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget
from gridcert.support.guesses.sampling import lattice

_BATCH = 4096
_MOST_CELLS = 2_000_000


class Boundary:
    def __init__(self, domain: Domain, with_exits: bool = True) -> None:
        """Without its exits, the set is the whole region, and nothing is cut off."""
        self.domain, self.visited = domain, 0
        self.exits = domain.exits if with_exits else []
        levels = [domain.face(axis, side) for axis in domain.faces for side in (-1, 1)]
        levels += domain.edges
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
        self._gradients = Enclosure(list(np.concatenate(gradients)), domain.coordinates, 1)
        self._smooth = len(gradients)
        # Any positive scales give a valid m. Powers of two apply exactly.
        sizes = self._typical_sizes(Function(gradients, domain.coordinates))
        self._scales = np.ldexp(1.0, -np.clip(np.frexp(sizes)[1], -100, 100))[:, None]

    def _typical_sizes(self, gradients: Function) -> Array:
        """Of each part. One that grows steeply far from its zeros is sized by its slope at them."""
        points = lattice(64, self.domain.dimension)
        values = np.nan_to_num(np.abs(self._values(points)), nan=np.inf)
        sizes = np.median(np.where(np.isfinite(values), values, 1.0), axis=0)
        smooth = np.arange(self._smooth)
        nearest = values[:, smooth].argmin(axis=0)
        slopes = np.linalg.norm(gradients(points[nearest])[smooth, smooth], axis=1)
        sizes[smooth] = np.fmin(sizes[smooth], 4 * (slopes + values[nearest, smooth]))
        return np.asarray(sizes)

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

    def summits(
        self, budget: Budget, skip: Callable[[Cells], Array] | None = None
    ) -> tuple[Array, Array]:
        """The centres of cells inside K that hold every local maximum of m on K.

        So each connected piece of K holds one of these centres, or meets a cell that is skipped.
        The second array has the places that could not be settled, and must be empty.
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
        normals = np.array([model.centre for model in models]).reshape(-1, size, len(cells))
        direction = ascent(normals, deciding)
        rising = np.ones(len(cells), bool)
        for index, mask in enumerate(deciding):
            (slope,) = combine(direction[None], models[index * size : (index + 1) * size])
            rising &= ~mask | (lower_bound(slope) > 0)
        return rising


def ascent(normals: Array, wanted: Array) -> Array:
    """(walls, n, N) and (walls, N) -> (n, N): a guess at a direction that raises those wanted."""
    normals = np.nan_to_num(normals)
    normals = normals / (np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300)
    direction = (normals * wanted[:, None]).sum(axis=0) / np.maximum(wanted.sum(axis=0), 1)
    for _ in range(8):  # towards the best direction: the shortest mean of the normals
        served = np.where(wanted, (normals * direction).sum(axis=1), np.inf)
        worst = np.take_along_axis(normals, served.argmin(axis=0)[None, None], axis=0)[0]
        away = direction - worst
        step = (direction * away).sum(axis=0) / ((away * away).sum(axis=0) + 1e-300)
        direction -= away * np.clip(step, 0, 1)
    return np.asarray(direction)


def unsettled_places(
    domain: Domain, classify: Callable[[Cells], tuple[Array, Array, Array]], budget: Budget
) -> Array:
    """Halves the cube until every cell is settled, and is then empty; or some cells' centres.

    `classify` gives the cells that are settled, those not worth halving, and what to split.
    """
    stuck, visited = np.empty((0, domain.dimension)), 0

    def visit(cells: Cells) -> Cells:
        nonlocal stuck
        with np.errstate(all="ignore"):
            settled, hopeless, guess = classify(cells)
        benefit = cells.benefit(guess)
        hopeless = ~settled & (hopeless | cells.at_limit(benefit) | (visited > _MOST_CELLS))
        stuck = cells.centres[hopeless][:64]
        return cells[~settled & ~hopeless].refined(benefit[~settled & ~hopeless])

    for count in depth_first(first_cells(domain), _BATCH, visit):
        visited += count
        budget.check()
        if len(stuck):
            break
    return stuck


def hull(first: Array, second: Array) -> Cells:
    """Cells that hold both points of each pair."""
    centres = (first + second) / 2
    reach = np.maximum(np.abs(first - centres), np.abs(second - centres))
    return Cells(centres, reach * (1 + 2 * EPSILON))

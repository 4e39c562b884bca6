"""Points, paths and scales for the proofs about a region's shape, from plain floating point."""

from collections.abc import Callable, Sequence

import numpy as np

from gridcert.algebra.expression import Expr
from gridcert.algebra.floats.function import Function
from gridcert.proof.enclosure.cells import Cells
from gridcert.proof.enclosure.evaluation import Enclosure
from gridcert.proof.statement.domain import Domain, Exit
from gridcert.support.arrays import Array
from gridcert.support.guesses.sampling import lattice, project

WAYPOINTS = (0, 1_000, 16_000, 250_000)  # tried in turn, as points of the whole cube
_ACROSS_GUARD = 1e-9  # half the length of a path that shows a jump
Height = Callable[[Array], Array]  # positive at the points that seem to be in K


def typical_sizes(domain: Domain, parts: Sequence[Expr], gradients: Sequence[Array]) -> Array:
    """A size for each part. One that is steep far from its zeros is sized by its slope at them.

    Only the first few parts have gradients.
    """
    points, y = lattice(64, domain.dimension), domain.coordinates
    values = np.nan_to_num(np.abs(Function(parts, y)(points)), nan=np.inf)
    sizes = np.median(np.where(np.isfinite(values), values, 1.0), axis=0)
    smooth = np.arange(len(gradients))
    nearest = values[:, smooth].argmin(axis=0)
    slopes = np.linalg.norm(Function(gradients, y)(points[nearest])[smooth, smooth], axis=1)
    sizes[smooth] = np.fmin(sizes[smooth], 4 * (slopes + values[nearest, smooth]))
    return np.asarray(sizes)


def waypoints(domain: Domain, height: Height, count: int) -> Array:
    spread = domain.spread(count)
    return np.asarray(spread[height(spread) > 0][: count // 8 + 500])


def across_guard(domain: Domain, height: Height, exit: Exit, count: int) -> tuple[Array, Array]:
    """Pairs of points, just before the guard and just beyond it."""
    level, y = exit.guard.level, domain.coordinates
    points = project(Function([level.value], y), domain.spread(count), domain.size)
    step = np.zeros_like(points)
    step[:, : domain.size] = Function(level.gradient, y)(points)
    step *= _ACROSS_GUARD / np.abs(step).max(axis=1, keepdims=True)
    chosen = np.flatnonzero(height(points - step) > 0)[: count // 100]
    return (points - step)[chosen], (points + step)[chosen]


def beyond_reach(edges: Enclosure, height: Height, cells: Cells, steps: Array) -> Array:
    """Cells not worth halving, in the search for (states, N) steps to the inner side of the edges.

    Either they are tiny already, or their centre is in K and no step from it gets there.
    """
    size, reach = len(steps), np.zeros_like(cells.centres)
    reach[:, :size] = steps.T
    highest = edges(Cells(cells.centres, reach)).high
    is_far = (highest < 0).any(axis=0) & (height(cells.centres) > 0)
    return np.asarray(is_far | (steps / 1e4 > cells.radii[:, :size].T).all(axis=0))

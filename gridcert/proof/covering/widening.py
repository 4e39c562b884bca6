"""`widening`: that every state of K lies within a tiny distance of the region as it was typed.

An inequality's value is no measure of distance, and two edges that each move a little may still
open a long sliver between them. So each cell gets one short step that leads from all its states
in K to the inner side of every typed edge at once.
"""

import numpy as np

from gridcert.proof.covering.boundary import Boundary
from gridcert.proof.covering.subdivision import unsettled_places
from gridcert.proof.enclosure.cells import Cells
from gridcert.proof.enclosure.evaluation import Enclosure, Gradients
from gridcert.proof.kernel.instructions import EPSILON
from gridcert.proof.statement.domain import Domain, TypedRegion
from gridcert.proof.statement.tolerance import TOLERANCE, tolerances
from gridcert.proof.statement.unproved import Unproved
from gridcert.proof.steering.proposals import beyond_reach
from gridcert.proof.steering.splits import blame_of_edges
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget
from gridcert.support.guesses.ascent import ascent

_STEPS = (4.0, 100.0, np.inf)  # in paddings: short for a thin region, long for a sharp corner


class Widening:
    """The proof for one domain. `visited` counts its cells."""

    def __init__(self, domain: Domain, typed: TypedRegion) -> None:
        self.domain, self.visited = domain, 0
        # `cut_off` is about a given region beyond its guards too, so that must be as typed as well.
        self._boundary = Boundary(domain, with_exits=not domain.region.is_given)
        self._deficits = np.array(typed.deficits)[:, None]
        self._padding = np.array(typed.padding)[:, None]
        self._values = Enclosure([each.value for each in typed.levels], domain.coordinates, 2)
        self._gradients = Gradients([each.gradient for each in typed.levels], domain.coordinates, 2)
        self._sizes = Enclosure(list(typed.sizes.flat), domain.coordinates, 2)

    def prove_tiny(self, budget: Budget) -> Unproved | None:
        stuck = unsettled_places(self.domain, self._classify, budget)
        if stuck is None:
            return None
        subject = "the region that was widened is not within the tolerance of the typed one"
        return Unproved("widening", subject, self.domain, stuck)

    def _classify(self, cells: Cells) -> tuple[Array, Array, Array]:
        """Cells that are settled; those that look hopeless; and what to split."""
        self.visited += len(cells)
        settled = self._boundary.bounds(cells)[1].min(axis=0) < 0
        values = self._values(cells)
        crossed = ~(values.low > 0)
        settled |= ~(crossed & (self._deficits > 0)).any(axis=0)  # here K is as typed
        longest, padding = self._longest_steps(cells)
        for multiple in _STEPS:
            rest = np.flatnonzero(~settled)
            if len(rest):
                steps = np.fmin(longest, multiple * padding)
                settled[rest] = self._step_reaches_typed(cells[rest], steps[:, rest])
        hopeless = beyond_reach(self._values, self._boundary.height, cells, longest)
        return settled, hopeless, blame_of_edges(values.widths, crossed)

    def _longest_steps(self, cells: Cells) -> tuple[Array, Array]:
        """(states, N) twice, in the cube's coordinates: the tolerance, and the padding."""
        least, most, *_ = self._sizes(cells)
        widths, magnitudes, _ = np.split(np.maximum(np.maximum(least, -most), 0), 3)
        half = np.split(most, 3)[2]
        noted = np.where(self._padding > TOLERANCE, 2 * self._padding, TOLERANCE)
        allowed = np.minimum(tolerances(widths, magnitudes), noted) * (1 - 8 * EPSILON)
        return allowed / half, self._padding / half

    def _step_reaches_typed(self, cells: Cells, steps: Array) -> Array:
        """Whether one step, no longer than these, leads from each state of K to a typed one.

        An edge may stay positive all around the cell. If not, it must gain its deficit on the way.
        """
        size, reach = self.domain.size, cells.radii.copy()
        reach[:, :size] = (reach[:, :size] + steps.T) * (1 + 2 * EPSILON)
        around = Cells(cells.centres, reach)
        lowest = self._values(around).low
        direction = ascent(self._gradients.normals(around) * steps, lowest <= 0)
        step = steps * np.clip(direction / (np.abs(direction).max(axis=0) + 1e-300), -1, 1)
        mended = np.isfinite(lowest) & (self._gradients.least_along(around, step) > self._deficits)
        return np.asarray(((lowest > 0) | mended).all(axis=0))

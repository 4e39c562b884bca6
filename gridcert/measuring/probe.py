"""Claims tested at sample points and between them, in floating point."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from gridcert.algebra.expression import walk
from gridcert.algebra.floats.function import Function
from gridcert.measuring.hunt import Dips, hunt
from gridcert.measuring.small_matrices import least_eigenvalue
from gridcert.proof.statement.claim import Claim
from gridcert.proof.statement.goal import Goal
from gridcert.proof.statement.unproved import Unproved
from gridcert.support.arrays import Array
from gridcert.support.guesses.sampling import project, project_with_rows

# Each seed for a claim on a surface costs a projection. The index is the domain's dimension.
_SEEDS = (16, 64, 256, 1024, 4096)
# A hunt needs no more seeds than this, as its descents go on from the worst of them.
QUICK_SEEDS = 600
# In a hunt, the few points whose projection takes more steps are not worth waiting for.
_STEPS_TO_SETTLE = 7


class Probe:
    def __init__(self, claim: Claim) -> None:
        self.claim, domain = claim, claim.domain
        self._y = domain.coordinates
        self.edge_values = Function(claim.inside, self._y)
        self._surfaces = list(claim.surfaces)
        if claim.face:
            self._surfaces.append(domain.face(*claim.face).value)

    @cached_property
    def _constraints(self) -> Function:
        domain = self.claim.domain
        faces = [domain.face(axis, side).value for axis in domain.faces for side in (-1, 1)]
        others = [each for each in (*self.claim.inside, *faces) if each not in self._surfaces]
        return Function([*self._surfaces, *others], self._y)

    @cached_property
    def _excuses(self) -> list[Function]:
        return [Function(excuse, self._y) for excuse in self.claim.excuses]

    @cached_property
    def _cheapest_parts(self) -> list[Function]:
        """Of each excuse. It mostly rules that excuse out, and spares the rest."""
        cheapest = (min(parts, key=lambda part: len(walk([part]))) for parts in self.claim.excuses)
        return [Function(part, self._y) for part in cheapest]

    @cached_property
    def _goals(self) -> Function:
        (goals,) = self.claim.options
        return Function(np.concatenate([goal.entries.ravel() for goal in goals]), self._y)

    def _excuse_margins(self, points: Array) -> Array:
        """(N, excuses): positive where each applies."""
        columns = [excuse(points).min(axis=1) for excuse in self._excuses]
        return np.reshape(columns, (len(columns), len(points))).T

    def excused(self, points: Array) -> Array:
        result = np.zeros(len(points), bool)
        for cheapest, excuse in zip(self._cheapest_parts, self._excuses, strict=True):
            rows = np.flatnonzero(cheapest(points) > 0)
            result[rows] |= (excuse(points[rows]) > 0).all(axis=1)
        return result

    def within(self, points: Array) -> Array:
        """Those points that the claim is about, if it has no surface."""
        points = points[~(self.edge_values(points) < 0).any(axis=1)]
        return points[~self.excused(points)]

    def _on_surfaces(self, seeds: Array) -> Array:
        return project(self._constraints, seeds, self.claim.domain.size, len(self._surfaces))

    def nearest(self, seeds: Array) -> Array:
        """Points near the seeds that the claim is about. Seeds outside end up on its edges."""
        points = self._on_surfaces(seeds)
        return points[~self.excused(points)]

    def check(self, seeds: Array, hunts: bool = False) -> Unproved | None:
        """Tests the claim near the seeds, which should be spread over K and its boundary.

        If it holds there and it `hunts`, it is also tested at the worst points between them.
        """
        claim = self.claim
        points = self._test_points(seeds, hunts)
        if not len(points):
            return None
        values = self._margins(points)
        # The worst come first. Without goals, each point that is not excused is as bad as any.
        orders = np.argsort(values, axis=0) if claim.options else np.arange(len(points))[:, None]
        failing = [points[rows[values[rows, k] <= 0]] for k, rows in enumerate(orders.T)]
        if hunts and not any(map(len, failing)):
            failing = [dips.points for dips in self.descend(self._margins, points, values)]
        names: Sequence[Goal | Claim] = claim.options[0] if claim.options else [claim]
        for named, bad in zip(names, failing, strict=True):
            if len(bad):
                return Unproved(named.condition, named.subject, claim.domain, bad)
        return None

    def _test_points(self, seeds: Array, hunts: bool) -> Array:
        claim = self.claim
        if not (self._surfaces and len(seeds)):
            return seeds
        # Any one point refutes that a surface is empty, so a claim without goals needs fewer.
        dimension = min(claim.domain.dimension, len(_SEEDS) - 1)
        most = _SEEDS[dimension if claim.options else dimension - 1]
        most = min(most, QUICK_SEEDS) if hunts else most
        seeds = seeds[:: -(-len(seeds) // most)]
        if not claim.options:
            return self._on_surfaces(seeds)
        if not hunts:
            return self.nearest(seeds)
        settled = self._settle(seeds)
        return settled[~np.isnan(settled[:, 0])]

    def _margins(self, points: Array) -> Array:
        """(N, goals): positive where each holds. With no goals, where some excuse applies."""
        if not self.claim.options:
            excuses = self._excuse_margins(points)
            return np.fmax.reduce(excuses, axis=1, initial=-np.inf, keepdims=True)
        (goals,), columns = self.claim.options, []
        ends = np.cumsum([goal.entries.size for goal in goals])[:-1]
        for goal, part in zip(goals, np.split(self._goals(points), ends, axis=1), strict=True):
            if goal.entries.ndim == 1:  # a vector need only be defined
                columns.append(np.where(np.isfinite(part).all(axis=1), 1.0, np.nan))
            else:
                columns.append(least_eigenvalue(part.reshape(-1, *goal.entries.shape)))
        return undefined_as_failing(np.column_stack(columns))

    def descend(
        self, margins: Callable[[Array], Array], samples: Array, values: Array
    ) -> list[Dips]:
        """`hunt`, among the points that the claim is about."""
        lengths = np.ones(self.claim.domain.dimension)
        lengths[0] = min(1, 2 / self.claim.domain.pieces)  # the length of one piece of a tube
        return hunt(margins, self._settle, samples, values, lengths)

    def _settle(self, seeds: Array) -> Array:
        """For each seed in the cube, a nearby point that the claim is about, or NaN."""
        settled, astray = seeds.copy(), np.arange(len(seeds))
        if not self._surfaces:
            astray = astray[(self.edge_values(seeds) < 0).any(axis=1)]
        size, equalities = self.claim.domain.size, len(self._surfaces)
        points, rows = project_with_rows(
            self._constraints, seeds[astray], size, equalities, _STEPS_TO_SETTLE
        )
        settled[astray] = np.nan
        settled[astray[rows]] = points
        if self.claim.options or not self._surfaces:
            settled[self.excused(settled)] = np.nan
        return settled


def undefined_as_failing(margins: Array) -> Array:
    """A hunt reads NaN as a point at which the margin does not apply."""
    return np.where(np.isnan(margins), -np.inf, margins)

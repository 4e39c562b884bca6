"""Claims tested at sample points, in floating point."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from gridcert.algebra.floats.function import Function
from gridcert.proof.statement.claim import Claim
from gridcert.proof.statement.goal import Goal
from gridcert.proof.statement.unproved import Unproved
from gridcert.search.tuning import grid as tuning
from gridcert.support.arrays import Array
from gridcert.support.guesses.sampling import project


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

    def excused(self, points: Array) -> Array:
        result = np.zeros(len(points), bool)
        for excuse in self._excuses:
            result |= (excuse(points) > 0).all(axis=1)
        return result

    def within(self, points: Array) -> Array:
        """Those points that the claim is about, if it has no surface."""
        points = points[~(self.edge_values(points) < 0).any(axis=1)]
        return points[~self.excused(points)]

    def nearest(self, seeds: Array) -> Array:
        """Points near the seeds that the claim is about. Seeds outside end up on its edges."""
        points = project(self._constraints, seeds, self.claim.domain.size, len(self._surfaces))
        return points[~self.excused(points)]

    def check(self, seeds: Array) -> Unproved | None:
        """Tests the claim near the seeds, which should be spread over K and its boundary."""
        claim = self.claim
        if self._surfaces and len(seeds):
            dimension = min(claim.domain.dimension - 1, tuning.MOST_SURFACE_DIMENSIONS)
            most = tuning.SEEDS_ON_SURFACE * tuning.SEEDS_GROWTH**dimension
            most = most if claim.options else most // tuning.FEWER_IF_EMPTY
            seeds = seeds[:: -(-len(seeds) // most)]
        points = self.nearest(seeds) if self._surfaces else seeds
        if not len(points):
            return None
        if not claim.options:
            return Unproved(claim.condition, claim.subject, claim.domain, points)
        (goals,) = claim.options
        for goal, margin in zip(goals, self.margins(goals, points), strict=True):
            order = np.argsort(np.nan_to_num(margin, nan=-np.inf))
            bad = order[~(margin[order] > 0)]
            if len(bad):
                return Unproved(goal.condition, goal.subject, claim.domain, points[bad])
        return None

    def margins(self, goals: Iterable[Goal], points: Array) -> list[Array]:
        """For each scalar or `defined` goal, (N,) values that are positive where it holds."""
        goals = list(goals)
        values = Function(np.concatenate([goal.entries.ravel() for goal in goals]), self._y)(points)
        parts = np.split(values, np.cumsum([goal.entries.size for goal in goals])[:-1], axis=1)
        return [
            np.where(np.isfinite(part).all(axis=1), 1.0, np.nan)
            if goal.entries.ndim == 1
            else part[:, 0]
            for goal, part in zip(goals, parts, strict=True)
        ]

"""From the models that the judge used: where a claim is false, and which axis to halve."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridcert.proof.enclosure.judgement import PartOfExcuse, TestedGoal
from gridcert.proof.enclosure.signs import lower_bound, upper_bound
from gridcert.proof.enclosure.taylor import Taylor
from gridcert.proof.statement.domain import Domain
from gridcert.support.arrays import Array

_CONSTRAINT_WEIGHT = 0.2  # of a constraint's variation against a goal's, in choosing a split


@dataclass(frozen=True)
class Evidence:
    """The models of one claim on one batch of cells."""

    domain: Domain
    radii: Array
    surfaces: Sequence[Taylor]
    inside: Sequence[Taylor]
    excuses: Sequence[Sequence[PartOfExcuse]]
    goals: Sequence[TestedGoal]

    def explain(self, excused: Array, has_goals: bool) -> tuple[Array, Array, Array]:
        """`violated`, `goal` and `split`."""
        present, borders = self._constraints()
        failing, wrong = np.full(len(self.radii), -1), np.zeros(len(self.radii), bool)
        split = borders.copy()
        for position, goal in reversed(list(enumerate(self.goals))):
            fails, (false, blame, hopeful) = ~goal.holds, self._failure(goal)
            failing[fails], wrong[fails] = position, false[fails]
            split[:, fails] = (blame + borders * np.where(hopeful, _CONSTRAINT_WEIGHT, 1))[:, fails]
        return (wrong | (not has_goals)) & present & ~excused, failing, split.T

    def _constraints(self) -> tuple[Array, Array]:
        """The cells that surely hold a point that the claim is about; and what to split."""
        radii = self.radii
        present, borders = np.ones(len(radii), bool), np.zeros(radii.T.shape)
        for excuse in self.excuses:
            refuted = np.any([_is_not_positive(part) for part in excuse], axis=0)
            present &= refuted
            for part in excuse:
                borders += _blame([part.model]) * ~(part.positive | refuted)
        for model in self.inside:
            clear = lower_bound(model) > 0
            borders += _blame([model]) * ~clear
            present &= clear if self.surfaces else model.centre > model.remainder
        for model in self.surfaces:
            borders += _blame([model])
            curved = np.abs(model.centre) + model.sizes[2:].sum(axis=0) + model.remainder
            present &= (curved < model.sizes[1]) & (len(self.surfaces) == 1)
        # A constraint straddles some cell at every depth, and must not draw all splits to one axis.
        return present, borders * np.sqrt(radii.T / (radii.max(axis=1) + 1e-300))

    def _failure(self, goal: TestedGoal) -> tuple[Array, Array, Array]:
        """Where it is false; what to split; and where it holds at the centre."""
        if not goal.matrix:
            # A zero factor may have wiped out the blame of what is undefined.
            blame = sum(_blame([each]) * ~np.isfinite(each.remainder) for each in goal.vector)
            return np.zeros_like(goal.holds), np.asarray(blame), goal.holds
        weakest, pieces = goal.matrix[0][0], self.domain.pieces
        highest = upper_bound(weakest) if self.surfaces else weakest.centre + weakest.remainder
        blame = _blame([entry for row in goal.matrix for entry in row])
        lost = ~np.isfinite(weakest.remainder) & ((pieces > 1) | (blame.sum(axis=0) < 0.5))
        widths = self.radii.T.copy()
        widths[0] *= pieces  # one piece of a chart is about as hard as the whole ball
        blame[:, lost] += (widths / (widths.sum(axis=0) + 1e-300))[:, lost]
        return highest < 0, blame, weakest.centre > 0


def _is_not_positive(part: PartOfExcuse) -> Array:
    negative = upper_bound(part.model) < 0
    if part.on_surface:
        negative |= upper_bound(part.on_surface) < 1e-12 * part.model.size
    return negative


def _blame(models: Sequence[Taylor]) -> Array:
    """(d, N): each axis's share in the width of the models."""
    total = sum(np.nan_to_num(m.variation[1:] + 2 * m.errors[1:], posinf=0) for m in models)
    return total / (np.sum(total, axis=0) + 1e-300)

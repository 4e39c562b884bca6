"""Deciding one claim on a batch of cells."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from gridcert.algebra.expression import Expr
from gridcert.algebra.floats.function import Function
from gridcert.proof.enclosure.evaluation import Enclosure
from gridcert.proof.enclosure.judgement import Judgement, PartOfExcuse, TestedGoal
from gridcert.proof.enclosure.signs import (
    diagonalised,
    is_dominant,
    lower_bound,
    lower_bound_within,
    multiplier,
    on_surface,
    upper_bound,
)
from gridcert.proof.enclosure.taylor import Taylor
from gridcert.proof.statement.claim import Claim
from gridcert.proof.statement.goal import Goal
from gridcert.proof.steering.evidence import Evidence
from gridcert.support.arrays import Array

_ON_GUARDS = ("landing", "jump")
_PRESSINGS = 2
_BUFFER = 256  # so short that NumPy stops copying broadcast rows, which makes products quicker


def _entries(goal: Goal) -> list[Expr]:
    if goal.entries.ndim == 1:
        return list(goal.entries)
    return list(goal.entries[np.tril_indices(len(goal.entries))])


class Judge:
    def __init__(self, claim: Claim, order: int) -> None:
        self.claim, self.order = claim, order
        enclosure = partial(Enclosure, coordinates=claim.domain.coordinates, order=order)
        self._constraints = enclosure([*claim.surfaces, *claim.inside])
        excuses = [part for excuse in claim.excuses for part in excuse]
        self._options = claim.options or ((),)
        self._tests = cache(
            lambda option: enclosure(
                excuses + [entry for goal in self._options[option] for entry in _entries(goal)]
            )
        )
        self._surface = enclosure(claim.surfaces) if claim.condition in _ON_GUARDS else None
        self._preference = None

        if len(self._options) > 1:
            self._preference = Function(claim.preference, claim.domain.coordinates)

    def __call__(self, centres: Array, radii: Array) -> Judgement:
        count = len(centres)
        result = Judgement(
            np.zeros(count, bool), np.zeros(count, bool), np.full(count, -1), np.zeros(radii.shape)
        )
        with np.errstate(all="ignore"):
            np.setbufsize(_BUFFER)  # until the block ends
            surfaces, inside, missed = self._locate(centres, radii)
            result.settled[missed] = True
            choice = np.zeros(count, int)
            if self._preference:
                choice = np.nan_to_num(np.abs(self._preference(centres))).argmax(axis=1)
            for option in np.unique(choice[~missed]).tolist():
                cells = np.flatnonzero(~missed & (choice == option))
                found = _Batch(
                    [model.select(cells) for model in surfaces],
                    [model.select(cells) for model in inside],
                    iter(self._tests(option).of(self._coordinates(centres[cells], radii[cells]))),
                ).judge(self.claim, self._options[option], radii[cells])
                for name, values in vars(found).items():
                    getattr(result, name)[cells] = values
        return result

    def _coordinates(self, centres: Array, radii: Array) -> list[Taylor]:
        """Models of the coordinates. On a guard they are pressed flat, and valid only there.

        Off its guard a reset may land anywhere, and the cells would have to be wafer-thin.
        """
        coordinates = self._constraints.coordinates(centres, radii)
        if self._surface:
            (level,) = self._surface.of(coordinates)
            shares = [level.space.constant(multiplier(each, level)) for each in coordinates]
            for step in range(_PRESSINGS if level.degree > 1 else 1):
                level = self._surface.of(coordinates)[0] if step else level
                coordinates = [
                    y - level * share for y, share in zip(coordinates, shares, strict=True)
                ]
        return coordinates

    def _locate(self, centres: Array, radii: Array) -> tuple[list[Taylor], list[Taylor], Array]:
        """The constraints' models, and the cells that hold no point that the claim is about."""
        models, count = self._constraints(centres, radii), len(self.claim.surfaces)
        missed = np.zeros(len(centres), bool)
        for index, model in enumerate(models):
            versions = [model, on_surface(model, models[0])] if count and index else [model]
            for version in versions:
                missed |= upper_bound(version) < 0
                if index < count:
                    missed |= lower_bound(version) > 0
            if index >= count:
                models[index] = versions[-1]
        return models[:count], models[count:], missed


@dataclass
class _Batch:
    surfaces: list[Taylor]
    inside: list[Taylor]
    models: Iterator[Taylor]  # the excuses' parts, then the goals' entries

    def _next(self) -> Taylor:
        model = next(self.models)
        return on_surface(model, self.surfaces[0]) if self.surfaces else model

    def judge(self, claim: Claim, goals: Sequence[Goal], radii: Array) -> Judgement:
        excuses = [[self._part(next(self.models)) for _ in excuse] for excuse in claim.excuses]
        tested = [self._test(goal) for goal in goals]
        excused = np.zeros(len(radii), bool)
        for excuse in excuses:
            excused |= np.all([part.positive for part in excuse], axis=0)
        met = np.all([goal.holds for goal in tested], axis=0) if claim.options else False
        evidence = Evidence(claim.domain, radii, self.surfaces, self.inside, excuses, tested)
        return Judgement(excused | met, *evidence.explain(excused, bool(claim.options)))

    def _part(self, model: Taylor) -> PartOfExcuse:
        positive, flat = lower_bound(model) > 0, None
        if self.surfaces and not (positive | (upper_bound(model) < 0)).all():
            flat = on_surface(model, self.surfaces[0])
            positive |= lower_bound_within(flat, self.inside) > 0
        return PartOfExcuse(positive, model, flat)

    def _test(self, goal: Goal) -> TestedGoal:
        if goal.entries.ndim == 1:
            models = [next(self.models) for _ in goal.entries]
            finite = np.isfinite(sum(model.size + model.remainder for model in models))
            return TestedGoal(finite, vector=models)
        lower = [[self._next() for _ in range(row + 1)] for row in range(len(goal.entries))]
        span = range(len(lower))
        matrix = diagonalised([[lower[max(i, j)][min(i, j)] for j in span] for i in span])
        return TestedGoal(is_dominant(matrix, self.inside), matrix=matrix)

"""Deciding one claim on a batch of cells."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from gridcert.algebra.expression import Expr
from gridcert.algebra.floats.function import Function
from gridcert.proof.covering.signs import (
    diagonalised,
    is_dominant,
    lower_bound,
    lower_bound_within,
    multiplier,
    on_surface,
    upper_bound,
)
from gridcert.proof.enclosure.evaluation import Enclosure
from gridcert.proof.enclosure.taylor import Taylor
from gridcert.proof.statement.conditions import Claim, Goal
from gridcert.proof.statement.region import Segment
from gridcert.support.arrays import Array

_ON_GUARDS = ("landing", "jump")
_PRESSINGS = 2
_BUFFER = 256  # so short that NumPy stops copying broadcast rows, which makes products quicker
_CONSTRAINT_WEIGHT = 0.2  # of a constraint's variation against a goal's, in choosing a split


@dataclass(frozen=True)
class Judgement:
    """For each cell. Only `settled` bears on the proof; the rest steers and explains."""

    settled: Array  # the claim holds on the whole cell
    violated: Array  # it clearly fails there
    goal: Array  # the position of the first goal that was not shown, or -1
    split: Array  # (N, d): how much halving each axis should help


def _entries(goal: Goal) -> list[Expr]:
    if goal.entries.ndim == 1:
        return list(goal.entries)
    return list(goal.entries[np.tril_indices(len(goal.entries))])


def _blame(models: Sequence[Taylor]) -> Array:
    """(d, N): each axis's share in the width of the models."""
    total = sum(np.nan_to_num(m.variation[1:] + 2 * m.errors[1:], posinf=0) for m in models)
    return total / (np.sum(total, axis=0) + 1e-300)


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
                batch = _Batch(
                    [model.select(cells) for model in surfaces],
                    [model.select(cells) for model in inside],
                    iter(self._tests(option).of(self._coordinates(centres[cells], radii[cells]))),
                    self._widths(radii[cells]),
                    self.claim.domain.is_segment,
                )
                found = batch.judge(self.claim, self._options[option], radii[cells])
                for name, values in vars(found).items():
                    getattr(result, name)[cells] = values
        return result

    def _widths(self, radii: Array) -> Array:
        region, widths = self.claim.domain.region, radii.T.copy()
        if isinstance(region, Segment):  # one piece of its chart is about as hard as the whole ball
            widths[0] *= region.chart.pieces
        return widths / (widths.sum(axis=0) + 1e-300)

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
    widths: Array  # (d, N), adding up to 1: what to split where a model has lost its blame
    on_segment: bool

    def _next(self) -> Taylor:
        model = next(self.models)
        return on_surface(model, self.surfaces[0]) if self.surfaces else model

    def judge(self, claim: Claim, goals: Sequence[Goal], radii: Array) -> Judgement:
        count = len(radii)
        excused, unexcused = np.zeros(count, bool), np.ones(count, bool)
        borders = np.zeros((claim.domain.dimension, count))
        for excuse in claim.excuses:
            parts = [next(self.models) for _ in excuse]
            tests = [self._signs(part) for part in parts]
            excused |= np.all([positive for positive, _ in tests], axis=0)
            refuted = np.any([negative for _, negative in tests], axis=0)
            unexcused &= refuted
            for part, (positive, _) in zip(parts, tests, strict=True):
                borders += _blame([part]) * ~(positive | refuted)
        present = unexcused
        for model in self.inside:
            clear = lower_bound(model) > 0
            borders += _blame([model]) * ~clear
            present &= clear if self.surfaces else model.centre > model.remainder
        for model in self.surfaces:
            borders += _blame([model])
            curved = np.abs(model.centre) + model.sizes[2:].sum(axis=0) + model.remainder
            present &= (curved < model.sizes[1]) & (len(self.surfaces) == 1)

        # A constraint straddles some cell at every depth, and must not draw all splits to one axis.
        borders *= np.sqrt(radii.T / (radii.max(axis=1) + 1e-300))

        failing, wrong = np.full(count, -1), np.zeros(count, bool)
        split = borders.copy()
        for position, goal in reversed(list(enumerate([self._test(goal) for goal in goals]))):
            holds, false, blame, hopeful = goal
            failing[~holds], wrong[~holds] = position, false[~holds]
            split[:, ~holds] = (blame + borders * np.where(hopeful, _CONSTRAINT_WEIGHT, 1))[
                :, ~holds
            ]
        if not claim.options:
            return Judgement(excused, present & ~excused, failing, split.T)
        return Judgement(excused | (failing < 0), wrong & present & ~excused, failing, split.T)

    def _signs(self, model: Taylor) -> tuple[Array, Array]:
        """Where it is surely positive, and where it is surely not."""
        positive, negative = lower_bound(model) > 0, upper_bound(model) < 0
        if self.surfaces and not (positive | negative).all():
            flat = on_surface(model, self.surfaces[0])
            positive |= lower_bound_within(flat, self.inside) > 0
            negative |= upper_bound(flat) < 1e-12 * model.size
        return positive, negative

    def _test(self, goal: Goal) -> tuple[Array, Array, Array, Array]:
        """Where it holds; where it is false; what to split; and where it holds at the centre."""
        if goal.entries.ndim == 1:
            models = [next(self.models) for _ in goal.entries]
            finite = np.isfinite(sum(model.size + model.remainder for model in models))
            # A zero factor may have wiped out the blame of what is undefined.
            blame = sum(_blame([each]) * ~np.isfinite(each.remainder) for each in models)
            return finite, np.zeros_like(finite), np.asarray(blame), finite
        lower = [[self._next() for _ in range(row + 1)] for row in range(len(goal.entries))]
        span = range(len(lower))
        matrix = diagonalised([[lower[max(i, j)][min(i, j)] for j in span] for i in span])
        weakest = matrix[0][0]
        highest = upper_bound(weakest) if self.surfaces else weakest.centre + weakest.remainder
        blame = _blame([entry for row in matrix for entry in row])
        lost = ~np.isfinite(weakest.remainder) & (self.on_segment | (blame.sum(axis=0) < 0.5))
        blame[:, lost] += self.widths[:, lost]
        return is_dominant(matrix, self.inside), highest < 0, blame, weakest.centre > 0

"""Deciding one claim on a batch of cells."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gridcert.algebra.expression import Expr
from gridcert.algebra.floats.function import Function
from gridcert.proof.enclosure.cells import Cells
from gridcert.proof.enclosure.evaluation import enclose_form, on_cells
from gridcert.proof.enclosure.forms import Form, parted
from gridcert.proof.enclosure.guesses.directions import multiplier
from gridcert.proof.enclosure.judgement import (
    GoalOutline,
    Judgement,
    Outline,
    PartOfExcuse,
    TestedGoal,
)
from gridcert.proof.enclosure.signs import diagonalised, is_dominant, lower_bound_within, on_surface
from gridcert.proof.enclosure.taylor import Taylor, combine, lower_bound, upper_bound
from gridcert.proof.kernel.kernel import Kernel, Run
from gridcert.proof.kernel.rows import Operand, any_of, is_finite, product
from gridcert.proof.statement.claim import Claim
from gridcert.proof.statement.goal import Goal
from gridcert.proof.steering.evidence import Evidence
from gridcert.proof.steering.splits import taylor_order
from gridcert.support.arrays import Array
from gridcert.support.collector import collector_paused

_ON_GUARDS = ("landing", "jump")
_PRESSINGS = 2
_PARTLY = 0.25


def _entries(goal: Goal) -> list[Expr]:
    if goal.entries.ndim == 1:
        return list(goal.entries)
    return [entry for k, row in enumerate(goal.entries) for entry in row[: k + 1]]


@lru_cache(maxsize=32)  # most claims about a region share their constraints
def _located(
    constraints: Form, count: int, dimension: int, order: int
) -> tuple[list[Taylor], list[Taylor], Kernel]:
    """The constraints' models, and whether a cell holds no point that meets them.

    The first `count` are surfaces.
    """
    models, missed = enclose_form(constraints, on_cells(dimension, order)), []
    for index, model in enumerate(models):
        versions = [model, on_surface(model, models[0])] if count and index else [model]
        missed += [upper_bound(version) < 0 for version in versions]
        if index < count:
            missed += [lower_bound(version) > 0 for version in versions]
        else:
            models[index] = versions[-1]
    return models[:count], models[count:], Kernel([any_of(missed)])


@dataclass(frozen=True)
class Batch:
    """Cells that are being judged."""

    cells: Cells
    missed: Array  # those that hold no point of the claim
    runs: Sequence[tuple[Array, Run]]  # each with the positions of its cells

    def judgement(self) -> Judgement:
        result = np.zeros((3 + self.cells.radii.shape[1], len(self.cells)))
        result[0, self.missed], result[2] = 1, -1
        for chosen, run in self.runs:
            result[:, chosen] = run.result()
        return Judgement(result[0] == 1, result[1] == 1, result[2].astype(int), result[3:].T)


class Judge:
    """One kernel finds the cells that the claim is about, and one for each option tests them."""

    def __init__(self, claim: Claim, order: int | None = None) -> None:
        order, y = order or taylor_order(claim), claim.coordinates
        self.claim, self.order = claim, order
        self._constraints, self._numbers = parted((*claim.surfaces, *claim.inside), tuple(y))
        *_, missed = _located(self._constraints, len(claim.surfaces), len(y), order)
        self._missed = missed.filled(self._numbers)
        self._options = range(max(len(claim.options), 1))
        self._kernels: dict[int, Kernel] = {}
        self._preference = Function(claim.preference, y) if len(claim.options) > 1 else None

    def __call__(self, cells: Cells, jobs: int = 1) -> Judgement:
        return self.begin(cells, jobs).judgement()

    def begin(self, cells: Cells, jobs: int) -> Batch:
        rows = cells.rows
        missed = self._missed(rows, jobs)[0] == 1
        choice = np.zeros(len(cells), int)
        if self._preference:
            choice = np.nan_to_num(np.abs(self._preference(cells.centres))).argmax(axis=1)
        runs = []
        for option in self._options:
            if len(chosen := np.flatnonzero(~missed & (choice == option))):
                runs.append((chosen, Run(self._kernel(option), rows.take(chosen, axis=1), jobs)))
        return Batch(cells, missed, runs)

    def record(self) -> None:
        """Every kernel now, and not when a cell first needs it."""
        for option in self._options:
            self._kernel(option)

    def _kernel(self, option: int) -> Kernel:
        if option not in self._kernels:
            self._kernels[option] = self._tests(option)
        return self._kernels[option]

    def _tests(self, option: int) -> Kernel:
        claim, y = self.claim, tuple(self.claim.coordinates)
        goals = claim.options[option] if claim.options else ()
        outputs = [part for excuse in claim.excuses for part in excuse]
        outputs += [entry for goal in goals for entry in _entries(goal)]
        tested, numbers = parted(tuple(outputs), y, self._numbers)
        guard = None
        if claim.condition in _ON_GUARDS:
            guard, numbers = parted(tuple(claim.surfaces), y, numbers)
        outline = _outline(claim, goals, self.order)
        return _recorded_tests(outline, self._constraints, guard, tested).filled(numbers)


def _outline(claim: Claim, goals: Sequence[Goal], order: int) -> Outline:
    domain = claim.domain
    outlines = tuple(
        GoalOutline(len(goal.entries), goal.entries.ndim > 1, goal.condition == "inflow")
        for goal in goals
    )
    return Outline(
        dimension=len(claim.coordinates),
        order=order,
        surfaces=len(claim.surfaces),
        excuses=tuple(map(len, claim.excuses)),
        goals=outlines if claim.options else None,
        pieces=domain.pieces,
        thin_size=domain.size if domain.is_thin and not claim.axes else 0,
    )


@lru_cache(maxsize=64)
@collector_paused()
def _recorded_tests(
    outline: Outline, constraints: Form, guard: Form | None, tested: Form
) -> Kernel:
    surfaces, inside, _ = _located(constraints, outline.surfaces, outline.dimension, outline.order)
    coordinates = on_cells(outline.dimension, outline.order)
    if guard:
        coordinates = _pressed(coordinates, guard, *surfaces)
    models = iter(enclose_form(tested, coordinates))
    return Kernel(_Tests(surfaces, inside, models).judge(outline))


def _pressed(coordinates: Sequence[Taylor], guard: Form, level: Taylor) -> Sequence[Taylor]:
    """Models of the coordinates that are pressed flat onto a guard, and valid only there.

    Off its guard a reset may land anywhere, and the cells would have to be wafer-thin.
    """
    shares = [-multiplier(each, level) for each in coordinates]
    for step in range(_PRESSINGS if level.degree > 1 else 1):
        level = enclose_form(guard, coordinates)[0] if step else level
        pairs = zip(coordinates, shares, strict=True)
        coordinates = [combine([1.0, share], [y, level]) for y, share in pairs]
    return coordinates


@dataclass
class _Tests:
    surfaces: list[Taylor]
    inside: list[Taylor]
    models: Iterator[Taylor]  # the excuses' parts, then the goals' entries

    def _flat(self, model: Taylor) -> Taylor:
        return on_surface(model, self.surfaces[0]) if self.surfaces else model

    def judge(self, outline: Outline) -> list[Operand]:
        """The rows of a `Judgement`."""
        excuses = [[self._part(next(self.models)) for _ in range(n)] for n in outline.excuses]
        tested = [self._test(goal) for goal in outline.goals or ()]
        has_options = outline.goals is not None
        excused = any_of(product(part.positive for part in excuse) for excuse in excuses)
        met = product(goal.holds for goal in tested) if has_options else 0.0
        evidence = Evidence(outline, self.surfaces, self.inside, excuses, tested)
        return [excused | met, *evidence.explain(excused, has_options)]

    def _part(self, model: Taylor) -> PartOfExcuse:
        positive, flat = lower_bound(model) > 0, None
        if self.surfaces:
            flat = on_surface(model, self.surfaces[0])
            positive |= lower_bound_within(flat, self.inside) > 0
        return PartOfExcuse(positive, model, flat)

    def _test(self, goal: GoalOutline) -> TestedGoal:
        span = range(goal.size)
        if not goal.is_matrix:
            models = [next(self.models) for _ in span]
            return TestedGoal(product(is_finite(each.magnitude) for each in models), vector=models)
        lower = [[next(self.models) for _ in range(row + 1)] for row in span]
        flat = [[self._flat(entry) for entry in row] for row in lower]
        matrix = diagonalised([[flat[max(i, j)][min(i, j)] for j in span] for i in span])
        holds = is_dominant(matrix, self.inside)
        if goal.is_inflow and self.surfaces and len(span) == 1:
            # Through a round edge the inflow is convex, and stays so if only partly flattened.
            holds |= is_dominant([[on_surface(lower[0][0], self.surfaces[0], _PARTLY)]], [])
        return TestedGoal(holds, matrix=matrix)

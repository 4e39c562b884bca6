"""The search for a metric: climb the ladder of families until the rate is good enough."""

from collections.abc import Sequence

import numpy as np

from gridcert.model.problem import Settings
from gridcert.proof.statement.metric import Metric
from gridcert.search.basis import Basis, Family
from gridcert.search.grid import Grid
from gridcert.search.metric.families import ladder
from gridcert.search.metric.margins import Candidate, flows_of, measure
from gridcert.search.metric.paper import PaperSearch
from gridcert.search.metric.shape import ShapeSearch
from gridcert.search.metric.target import Target
from gridcert.search.metric.weight import WeightSearch
from gridcert.search.solving.solvers import Solver
from gridcert.support.budget import OutOfTime

_MOST_STEPS = 10  # of Dinkelbach's method on one rung
_SAMPLES_FOR_EACH_TERM = 80
_MOST_SAMPLES = 40_000
_PATIENCE = 2  # steps, within which a rung must look like reaching the goal
_WORTH_A_STEP = 0.01  # of the unit, on the last rung
_FUTILE_RUNGS = 2  # in a row that gain nothing, before the climb stops


class MetricSearch:
    """Keeps its rung and its last answer, so that it resumes cheaply on a tightened grid."""

    def __init__(self, grids: Sequence[Grid], settings: Settings, solver: Solver) -> None:
        self._grids, self._settings, self._solver = grids, settings, solver
        self._rungs = ladder([grid.domain for grid in grids], settings)
        self._metrics = [Metric.identity(grid.domain) for grid in grids]
        self._rate: float | None = None
        self._height = 0
        self._searches: dict[int, tuple[WeightSearch | None, ShapeSearch | None]] = {}
        self.lowest_degree: int | None = None  # that gave any valid metric

    @property
    def degree(self) -> int:
        return self._rungs[self._height].degree

    @np.errstate(all="ignore")  # samples that overflow count as failing
    def find(self, aim: Target, goal: float) -> Candidate:
        """The first metric whose rate on the samples reaches `goal`, or else the best."""
        if not flows_of(self._grids):
            return measure(self._metrics, self._grids)
        best, futile, whole = None, 0, self._solver.budget
        try:
            for height in range(self._height, len(self._rungs)):
                found = self._on_rung(height, aim, goal)
                futile = 0 if best is None or _gains(found, best, aim) else futile + 1
                if best is None or futile == 0 or (found.valid and found.rate >= goal):
                    best, self._height, self._metrics = found, height, list(found.metrics)
                if best.valid and best.rate > (self._settings.rate or 0):
                    if self.lowest_degree is None:
                        self.lowest_degree = self.degree
                    if self._solver.budget is whole:  # leave time to prove what there is
                        self._solver.budget = whole.part(0.4)
                if (best.valid and best.rate >= goal) or futile == _FUTILE_RUNGS:
                    break
        except OutOfTime:
            if self._solver.budget is whole:
                raise
        finally:
            self._solver.budget = whole
        assert best is not None
        return best

    def _searches_on(self, height: int) -> tuple[WeightSearch | None, ShapeSearch | None]:
        def bases(families: list[Family]) -> list[Basis]:
            return [Basis(f, grid.points) for f, grid in zip(families, self._grids, strict=True)]

        if height not in self._searches:
            rung, settings, weight = self._rungs[height], self._settings, None
            shape: ShapeSearch | None = None
            for grid, family in zip(self._grids, rung.weights or rung.shapes or [], strict=True):
                if settings.samples is None:
                    grid.grow(min(_SAMPLES_FOR_EACH_TERM * family.size, _MOST_SAMPLES))
            if rung.weights:
                weight = WeightSearch(self._grids, bases(rung.weights), self._solver)
            if rung.shapes and settings.formulation == "paper":
                shape = PaperSearch(
                    self._grids, bases(rung.shapes), self._solver, settings.multiplier_degree
                )
            elif rung.shapes:
                shape = ShapeSearch(self._grids, bases(rung.shapes), self._solver)
            self._searches[height] = weight, shape
        return self._searches[height]

    def _on_rung(self, height: int, aim: Target, goal: float) -> Candidate:
        """Improves the weight and P in turn, while that pays."""
        weight, shape = self._searches_on(height)
        metrics, rate = self._metrics, self._rate or aim.ceiling / 2
        best = found = measure(metrics, self._grids)
        for step in range(_MOST_STEPS):
            if shape and (step or not weight):
                metrics = shape.improve(metrics, rate, aim) or metrics
            if weight:
                metrics = weight.improve(metrics, aim) or metrics
            before, found = found, measure(metrics, self._grids)
            if found.valid:
                rate = min(max(found.rate, -aim.unit), aim.ceiling)
            if found.beats(best):
                best = found
            if not shape or (best.valid and best.rate >= goal):
                break
            # Go on only while a few more such steps would reach the goal.
            gain = found.rate - before.rate
            slow = before.valid and before.rate > 0 and _PATIENCE * gain < goal - found.rate
            slow = slow and (height + 1 < len(self._rungs) or gain < _WORTH_A_STEP * aim.unit)
            if step and (slow or not _gains(found, before, aim)):
                break
        self._rate = best.rate if best.valid and best.rate > 0 else None
        return best


def _gains(new: Candidate, old: Candidate, aim: Target) -> bool:
    """Whether the new one is better by enough to be worth more work."""
    if not new.beats(old):
        return False
    if not old.valid:
        return (
            new.valid or not old.least["metric"] > 0 or new.least["jump"] > 0.9 * old.least["jump"]
        )
    return new.rate - old.rate > 2 * aim.tolerance * aim.unit + 0.05 * max(-old.rate, 0)

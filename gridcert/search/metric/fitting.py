"""The search for a metric: try ever richer families until the rate is good enough."""

from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace

import numpy as np

from gridcert.measuring.grid import Grid
from gridcert.measuring.margins import Candidate, flows_of, measure
from gridcert.model.problem import Settings
from gridcert.proof.statement.metric import Metric
from gridcert.search.basis import Basis, Family
from gridcert.search.metric.families import MetricFamily, metric_families
from gridcert.search.metric.paper import PaperSearch
from gridcert.search.metric.shape import ShapeSearch
from gridcert.search.metric.target import MetricTarget
from gridcert.search.metric.weight import WeightSearch
from gridcert.search.solving.solvers import Solver
from gridcert.support.budget import OutOfTime, held_to

# The grid grows with the family, or the fit would dip between samples. Memory sets the limit.
SAMPLES_FOR_EACH_TERM, _MOST_SAMPLES = 80, 40_000
# The search ends after so many families in a row gain nothing. After one, the next may still gain.
_FUTILE_FAMILIES = 2
# So many families may be passed over when they are sure to fall short.
_MOST_SKIPPED = 2
# This share of the time left may go into bettering a valid metric. The proof needs the rest.
_TIME_TO_IMPROVE = 0.4
# Dinkelbach's method need not converge. A family is left once it seems unable to reach the goal
# within `_PATIENCE` steps.
_MOST_STEPS, _PATIENCE = 10, 2
# The last family has no next, so it goes on while a step gains this share of the rate expected.
_WORTH_A_STEP = 0.01


class MetricSearch:
    """Keeps its family and its last answer, so that it resumes cheaply on a tightened grid."""

    def __init__(
        self, grids: Sequence[Grid], settings: Settings, solver: Solver, hopeless: bool = False
    ) -> None:
        """If it is `hopeless`, the cheapest family serves to show where contraction fails."""
        self._grids, self._settings, self._solver = grids, settings, solver
        families = metric_families([grid.domain for grid in grids], settings)
        self._families = families[:1] if hopeless else families
        self._latest: tuple[object, Candidate] | None = None
        self.lowest_degree: int | None = None  # that gave any valid metric
        self.start_over()

    def start_over(self) -> None:
        """From the identity, as steps from a nearly singular P only make it more so."""
        self._metrics = [Metric.identity(grid.domain) for grid in self._grids]
        self._rate: float | None = None
        self._index, self._began_lowest = 0, True
        self._searches: dict[int, tuple[WeightSearch | None, ShapeSearch | None]] = {}

    @property
    def degree(self) -> int:
        return self._families[self._index].degree

    def find(self, target: MetricTarget, goal: float) -> Candidate:
        """The first metric whose rate on the samples reaches `goal`, or else the best.

        A degree or a rate that the user fixed goes before a small overshoot.
        """
        found, settings = self._climb(target, goal), self._settings
        is_fixed = settings.degree is not None or settings.rate
        if is_fixed and found.valid and found.rate < goal and self._families[self._index].weights:
            free = self._climb(replace(target, prices_overshoot=False), goal)
            worth = 0 if settings.rate else _WORTH_A_STEP * target.unit
            return free if free.valid and free.rate > found.rate + worth else found
        return found

    def adopt(self, metrics: Sequence[Metric], target: MetricTarget) -> Candidate | None:
        """Resumes from these metrics and measures them, if one of the families holds them."""
        for index, family in enumerate(self._families):
            if family.holds(metrics):
                self._index, self._metrics, self._began_lowest = index, list(metrics), False
                self._grow_grids(family, target.density)
                return self._measure(metrics, target)
        return None

    @np.errstate(all="ignore")  # samples that overflow count as failing
    def _climb(self, target: MetricTarget, goal: float) -> Candidate:
        if not flows_of(self._grids):
            return measure(self._metrics, self._grids)
        best, futile, whole = None, 0, self._solver.budget
        index, gaps = self._index, list[float]()
        with ExitStack() as once_valid:
            while index < len(self._families):
                found = self._fit(index, target, goal)
                futile = 0 if best is None or _gains(found, best, target) else futile + 1
                if best is None or futile == 0 or (found.valid and found.rate >= goal):
                    best, self._index, self._metrics = found, index, list(found.metrics)
                if best.valid and best.rate > (self._settings.rate or 0):
                    if self.lowest_degree is None and self._began_lowest:
                        self.lowest_degree = self.degree
                    if self._solver.budget is whole:  # leave time to prove what there is
                        improving = whole.part(_TIME_TO_IMPROVE)
                        once_valid.enter_context(held_to(improving, self._solver))
                        once_valid.enter_context(suppress(OutOfTime))
                if (best.valid and best.rate >= goal) or futile == _FUTILE_FAMILIES:
                    break
                gaps = [*gaps, target.ceiling - found.rate] if found.valid else []
                index = self._next_worth_fitting(index, gaps, target.ceiling - goal)
        assert best is not None
        return best

    def _next_worth_fitting(self, index: int, gaps: Sequence[float], allowed: float) -> int:
        """The rate's gap falls about geometrically, so some families are sure to fall short.

        Only a weight's are passed over, as each step for P builds on the last.
        """
        index += 1
        if len(gaps) == 2 and 0 < gaps[1] < gaps[0]:
            gain = (gaps[1] / gaps[0]) ** 2  # as if each later family gained twice as much
            for skipped in range(1, _MOST_SKIPPED + 1):
                later = self._families[index : index + 2]
                if len(later) < 2 or later[1].shapes or gaps[1] * gain**skipped < allowed:
                    break
                index += 1
        return index

    def _grow_grids(self, family: MetricFamily, density: float) -> None:
        if self._settings.samples is None:
            for grid, part in zip(self._grids, family.weights or family.shapes or [], strict=True):
                wanted = round(density * SAMPLES_FOR_EACH_TERM * part.size)
                grid.grow(min(wanted, _MOST_SAMPLES))

    def _searches_for(self, index: int) -> tuple[WeightSearch | None, ShapeSearch | None]:
        def bases(parts: list[Family]) -> list[Basis]:
            return [Basis(f, grid.points) for f, grid in zip(parts, self._grids, strict=True)]

        if index not in self._searches:
            family, settings, weight = self._families[index], self._settings, None
            shape: ShapeSearch | None = None
            if family.weights:
                weight = WeightSearch(self._grids, bases(family.weights), self._solver)
            if family.shapes and settings.formulation == "paper":
                shape = PaperSearch(
                    self._grids, bases(family.shapes), self._solver, settings.multiplier_degree
                )
            elif family.shapes:
                shape = ShapeSearch(self._grids, bases(family.shapes), self._solver)
            self._searches[index] = weight, shape
        return self._searches[index]

    def _measure(self, metrics: Sequence[Metric], target: MetricTarget) -> Candidate:
        """A family starts from the last one's answer, mostly on the same samples."""
        key = tuple(metrics), target.spread, [len(grid.points) for grid in self._grids]
        if self._latest is None or self._latest[0] != key:
            self._latest = key, measure(metrics, self._grids, target.spread)
        return self._latest[1]

    def _fit(self, index: int, target: MetricTarget, goal: float) -> Candidate:
        """Improves the weight and P in turn, while that pays."""
        self._grow_grids(self._families[index], target.density)
        weight, shape = self._searches_for(index)
        metrics, rate = self._metrics, self._rate or target.ceiling / 2
        best = found = self._measure(metrics, target)
        for step in range(_MOST_STEPS):
            if shape and (step or not weight):
                metrics = shape.improve(metrics, rate, target) or metrics
            if weight:
                metrics = weight.improve(metrics, target) or metrics
            before, found = found, self._measure(metrics, target)
            if found.valid:
                rate = min(max(found.rate, -target.unit), target.ceiling)
            if found.beats(best):
                best = found
            if not shape or (best.valid and best.rate >= goal):
                break
            # Go on only while a few more such steps would reach the goal.
            gain = found.rate - before.rate
            slow = before.valid and before.rate > 0 and _PATIENCE * gain < goal - found.rate
            has_next = index + 1 < len(self._families)
            slow = slow and (has_next or gain < _WORTH_A_STEP * target.unit)
            if step and (slow or not _gains(found, before, target)):
                break
        self._rate = best.rate if best.valid and best.rate > 0 else None
        return best


# While a margin or the rate is negative, a step must remove this share of it.
_LEAST_PROGRESS = 0.05


def _gains(new: Candidate, old: Candidate, target: MetricTarget) -> bool:
    """Whether the new one is better by enough to be worth more work."""
    if not new.beats(old):
        return False
    if not old.valid:
        return (
            new.valid
            or not old.least["metric"] > 0
            or new.shortfall < (1 - _LEAST_PROGRESS) * old.shortfall
        )
    noise = 2 * target.tolerance * target.unit  # each of the two may be off by the tolerance
    return new.rate - old.rate > noise + _LEAST_PROGRESS * max(-old.rate, 0)

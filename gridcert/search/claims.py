"""From a trial's grids to a metric, and the rate to claim for it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridcert.measuring.grid import QUICK_SHARE
from gridcert.measuring.margins import Candidate, flows_of, measure
from gridcert.proof.statement.metric import Metric
from gridcert.proof.statement.unproved import Unproved
from gridcert.search.hint import Hint
from gridcert.search.metric.fitting import MetricSearch
from gridcert.search.metric.target import MetricTarget
from gridcert.search.trial import Trial
from gridcert.search.tuning import loop as tuning
from gridcert.support.budget import stage
from gridcert.support.rounding import towards_zero


@dataclass(frozen=True)
class Terms:
    """What one round gives up and may spend. Each round that fails makes the next more generous."""

    round: int
    margin: float  # the share of the rate on the samples that is given up
    cells: float
    highest_rate: float = math.inf
    is_given: bool = False  # whether the metric came with the region, and was not fitted
    near_singular: int = 0  # the rounds in which W was not shown to be positive definite

    @property
    def least_shape(self) -> float:
        return tuning.LEAST_SHAPES[min(self.near_singular, len(tuning.LEAST_SHAPES) - 1)]

    def after(self, unproved: Unproved, most_cells: float) -> "Terms":
        margin, cells = self.margin, self.cells
        if unproved.how == "costly":
            margin *= tuning.MARGIN_AFTER_COST
            cells = min(tuning.MARGIN_AFTER_COST * cells, most_cells)
        elif self.round >= tuning.PATIENT_ROUNDS:
            margin *= tuning.MARGIN_AFTER_VIOLATION
        margin = min(margin, tuning.LARGEST_MARGIN)
        near_singular = self.near_singular + (unproved.condition == "metric")
        return Terms(self.round + 1, margin, cells, self.highest_rate, near_singular=near_singular)


@dataclass(frozen=True)
class Fit:
    """A metric that holds on the samples, and the rate to prove with it."""

    candidate: Candidate
    rate: float
    terms: Terms


class Fitter:
    """Fits a metric in each round. The search resumes where it was, as the grid only tightens."""

    def __init__(self, trial: Trial) -> None:
        self._task, self._grids = trial.task, trial.grids
        task, settings = trial.task, trial.task.problem.settings
        self._is_planar = max(domain.dimension for domain in trial.domains) <= 2
        self._wanted, most = settings.rate, settings.overshoot or math.inf
        self._spread = math.log(most) - tuning.ROOMS_IN_SPREAD * tuning.OVERSHOOT_ROOMS[0]
        self.search = MetricSearch(trial.grids, settings, task.solver, task.reference.hopeless)

    def first(self) -> Fit | Unproved:
        return self._fit(Terms(0, self._task.preset.margin, self._task.preset.cells))

    def hinted(self, hint: Hint) -> Fit | Unproved:
        """The hint's metric, if it reaches the search's goal or does as well as its sources did.

        Otherwise the search goes on from that metric's family.
        """
        terms = Terms(0, self._task.preset.margin, self._task.preset.cells)
        target, enough = self._target(terms)
        if not self._wanted:
            enough = min(enough, hint.tightness * target.ceiling / (1 - terms.margin))
        candidate = self.search.adopt(hint.metrics, target)
        if candidate and candidate.valid and candidate.rate >= enough:
            return self._claim(candidate, terms, target)
        return self._fit(terms)

    def given(self, metrics: Sequence[Metric], rate: float) -> Fit | Unproved:
        """With metrics that were made for this rate. A lower one is claimed if they fall short."""
        candidate, preset = measure(metrics, self._grids, self._spread), self._task.preset
        rate = self._wanted or _rounded_down(min(rate, tuning.SHARE_OF_GIVEN_RATE * candidate.rate))
        if not (candidate.valid and candidate.rate > rate > 0):
            return candidate.unproved()
        return Fit(candidate, rate, Terms(0, preset.margin, preset.cells, rate, is_given=True))

    def again(self, last: Fit, unproved: Unproved) -> Fit | Unproved:
        """After a proof or a hunt has faulted the last fit, and the grid has been tightened."""
        terms = last.terms.after(unproved, tuning.REGION_CELLS * self._task.preset.cells)
        if terms.least_shape > last.terms.least_shape:
            self.search.start_over()
            return self._fit(terms)
        if self._task.quick:  # the hunt has tried a lower rate, and a richer family is slow
            return self._fit(terms, self.kept_share * last.candidate.rate)
        return (last.terms.round > 0 and self._at_a_lower_rate(last, terms)) or self._fit(terms)

    def needed(self, fit: Fit) -> float:
        """The rate that the metric must reach between the samples, to leave a proof some room."""
        return fit.rate if self._wanted else fit.rate / (1 - fit.terms.margin / 2)

    def lowered(self, fit: Fit, least: float) -> Fit | None:
        """The same metric, if it reaches only this rate. None if nothing can be claimed then."""
        if self._wanted or not least > 0:
            return None
        room = min(self.needed(fit) - fit.rate, least / 2)
        candidate = replace(fit.candidate, least={**fit.candidate.least, "flow": least})
        return Fit(candidate, _rounded_down(least - room), fit.terms)

    @property
    def kept_share(self) -> float:
        """If a metric keeps less than this share of its rate, a new one is worth a round."""
        return tuning.SMALLEST_KEPT_PLANAR_RATE if self._is_planar else tuning.SMALLEST_KEPT_RATE

    @stage("searching for a metric")
    def _fit(self, terms: Terms, content: float = math.inf) -> Fit | Unproved:
        """No richer family is tried once the rate on the samples reaches `content`."""
        target, enough = self._target(terms)
        candidate = self.search.find(target, enough if self._wanted else min(enough, content))
        return self._claim(candidate, terms, target)

    def _claim(self, candidate: Candidate, terms: Terms, target: MetricTarget) -> Fit | Unproved:
        reached = min(candidate.rate, target.ceiling)
        least = self._wanted or tuning.NEGLIGIBLE_RATE * target.unit
        if (
            candidate.valid
            and not reached > least
            and candidate.least["overshoot"] < tuning.AT_LIMIT
        ):
            return candidate.worst["overshoot"]
        if not candidate.valid or not reached > least:
            return candidate.unproved()
        # A rate far below the unit is the difference of much larger terms, and needs more room.
        room = min(terms.margin * max(reached, target.unit / 2), reached / 2)
        rate = self._wanted or _rounded_down(min(reached - room, terms.highest_rate))
        return Fit(candidate, rate, terms)

    def _at_a_lower_rate(self, last: Fit, terms: Terms) -> Fit | None:
        """Keeps the metric at a slightly lower rate, if that mends it on the tightened grid.

        A new metric would dip somewhere else.
        """
        if self._wanted:
            return None
        candidate = measure(last.candidate.metrics, self._grids, self._spread)
        rate = (1 - terms.margin) * candidate.rate
        if not (candidate.valid and self.kept_share * last.rate < rate < last.rate):
            return None
        return Fit(candidate, _rounded_down(rate), terms)

    def _target(self, terms: Terms) -> tuple[MetricTarget, float]:
        """What to ask of the search, and the rate on the samples that is good enough."""
        preset, wanted, margin = self._task.preset, self._wanted, terms.margin
        limit, arc_time = self._scales()
        enough = (preset.target_share - (margin - preset.margin)) * limit
        if wanted and wanted < limit:
            room = min(limit - wanted, tuning.FIXED_RATE_ROOM * wanted)
            margin = room / limit * tuning.FIXED_RATE_MARGIN
            limit, enough = wanted + room, wanted + room * tuning.FIXED_RATE_ENOUGH
        at_jumps = min(
            tuning.JUMP_MARGIN_SHARE * margin * limit * arc_time, tuning.LARGEST_JUMP_MARGIN
        )
        smoothing = tuning.SMOOTHING * tuning.SMOOTHING_GROWTH**terms.round
        tolerance = margin * tuning.SHORTFALL_SHARE
        density = self._density(terms)
        target = MetricTarget(limit, limit, at_jumps, tolerance, smoothing, self._spread, density)
        return replace(target, least_shape=terms.least_shape), enough

    def _density(self, terms: Terms) -> float:
        """A failed round fills the grid. Beyond the plane that would only slow a quick run."""
        task = self._task
        if not task.starts_sparse or (terms.round and (self._is_planar or not task.quick)):
            return 1.0
        return QUICK_SHARE if task.quick else task.preset.first_density

    def _scales(self) -> tuple[float, float]:
        """The highest rate worth seeking, and the time from jump to jump."""
        if cycle := self._task.reference.slowest:
            return self._task.best_rate, cycle.period / len(cycle.arcs)
        speeds = [np.linalg.norm(each.site.field, axis=1) for each in flows_of(self._grids)]
        speed = np.nan_to_num(np.median(np.concatenate([[1.0], *speeds])), nan=1.0)
        arc_time = 2 / float(np.clip(speed, *tuning.SPEED_RANGE))  # across the cube
        return max(1 / arc_time, tuning.ABOVE_FIXED_RATE * (self._wanted or 0)), arc_time


def _rounded_down(rate: float) -> float:
    return towards_zero(rate, tuning.RATE_DIGITS)

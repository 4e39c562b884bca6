"""The widest tube that looks provable."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridcert.proof.statement.tube import Segment
from gridcert.search.tube.centre_curve import centre_curves_of
from gridcert.search.tube.ellipses import Ellipses
from gridcert.search.tube.margin import MarginUsed, margin_used
from gridcert.search.tube.normal_form import NormalForm
from gridcert.search.tube.transverse_chart import TransverseChart, elliptic
from gridcert.search.tuning import tube as tuning
from gridcert.simulation.cycle import Cycle
from gridcert.simulation.simulator import Simulator
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget


@dataclass(frozen=True)
class Tube:
    charts: Sequence[TransverseChart]
    margin_used: MarginUsed

    def segments(self, width: float) -> list[Segment]:
        return [chart.scaled(width).segment() for chart in self.charts]


class TubeBuilder:
    def __init__(self, cycle: Cycle, rate: float, effort: float, budget: Budget) -> None:
        """The tube will be no wider than lets it contract at about `rate`."""
        self._cycle, self._budget, self._wanted = cycle, budget, rate * cycle.period
        self._extra_degree = int(effort >= tuning.EFFORT_FOR_HIGHER_DEGREE)
        self._choice: Array | None = None  # of the forcing, kept when the pieces are refined
        self._events = Simulator(cycle.system).events

    def _margin_used(self, charts: Sequence[TransverseChart]) -> MarginUsed:
        self._budget.check()
        return margin_used(charts, self._events, self._wanted)

    def _widest(self, charts: Sequence[TransverseChart], factor: float) -> tuple[float, Tube]:
        """The largest multiple of the width within the margins, or else the nearest to that.

        It searches from above, because a spline's own error also uses up a thin tube's margin.
        """
        low, high, tried = 0.0, np.inf, dict[float, Tube]()
        while high > tuning.WIDTH_PRECISION * low and len(tried) < tuning.MOST_TRIALS:
            scaled = [chart.scaled(factor) for chart in charts]
            tried[factor] = Tube(scaled, self._margin_used(scaled))
            worst = tried[factor].margin_used.worst
            only_failures = not low and len(tried) > 1
            if only_failures and tuning.HOPELESS > worst > tried[high].margin_used.worst > 1:
                break
            low, high = (factor, high) if worst <= 1 else (low, factor)
            if low and high < np.inf:
                factor = float(np.sqrt(low * high))
            else:
                step = abs(np.log(worst)) * tuning.WIDTH_GAIN
                least = tuning.LEAST_WIDTH_STEP * len(tried)
                step = np.clip(step, least, tuning.LONGEST_WIDTH_STEP)
                factor *= float(np.exp(step if low else -step))
        best = low or min(tried, key=lambda each: tried[each].margin_used.worst)
        return best, tried[best]

    def build(self) -> Tube:
        """Its `margin_used` is above 1 if no width would do."""
        with np.errstate(all="ignore"):
            for refinement in tuning.REFINEMENTS:
                tube = self._in_normal_form(self._elliptic(refinement))
                # What margin a narrower tube still uses comes from too few pieces.
                narrow = self._margin_used([chart.scaled(tuning.NARROWER) for chart in tube.charts])
                if tube.margin_used.worst <= 1 and narrow.worst < tuning.USED_WHEN_NARROWER:
                    break
                if all(chart.centre_curve.pieces == tuning.MOST_PIECES for chart in tube.charts):
                    break
        return tube

    def _elliptic(self, refinement: int) -> Tube:
        curves, jumps = centre_curves_of(self._cycle, refinement)
        ellipses = Ellipses(curves, jumps, self._wanted)
        if self._choice is None:
            self._choice = ellipses.best_choice(self._budget)
        states = max(len(curve.scale) for curve in curves)
        degree = tuning.CHART_DEGREES.get(states, 1) + self._extra_degree
        pairs = zip(curves, ellipses.design(self._choice).axes, strict=True)
        charts = [elliptic(curve, axes, degree) for curve, axes in pairs]
        return self._widest(charts, tuning.FIRST_WIDTH)[1]

    def _in_normal_form(self, tube: Tube) -> Tube:
        if tube.margin_used.worst > tuning.HOPELESS:
            return tube
        normal_form = NormalForm(tube.charts)
        for step in range(tuning.MOST_NORMAL_FORM_STEPS):
            first = tuning.WIDTH_AFTER_STEP if step else tuning.WIDTH_AFTER_FIRST_STEP
            factor, changed = self._widest(normal_form.improve(tube.charts), first)
            used = tube.margin_used.worst
            if changed.margin_used.worst > max(1, used) or (factor < 1 and used <= 1):
                break
            tube = changed
            if step and factor < tuning.LEAST_WIDENING:
                break
        return tube

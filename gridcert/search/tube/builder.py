"""The widest tube that looks provable."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridcert.proof.statement.tube import Segment
from gridcert.search.tube.centre_curve import MOST_PIECES, spines_of
from gridcert.search.tube.ellipses import Ellipses
from gridcert.search.tube.margin import Strain, strain
from gridcert.search.tube.normal_form import Bending
from gridcert.search.tube.transverse_chart import Sleeve, elliptic
from gridcert.simulation.cycle import Cycle
from gridcert.simulation.trajectory import Simulator
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget

# Of the chart in u, by the number of states. Cells cost too much for more.
_DEGREES = {2: 4, 3: 3, 4: 3, 5: 2, 6: 2}
_EFFORT_FOR_HIGHER_DEGREE = 10
_MOST_BENDS = 6
_MOST_TRIALS = 14


@dataclass(frozen=True)
class Tube:
    sleeves: Sequence[Sleeve]
    strain: Strain

    def segments(self, width: float) -> list[Segment]:
        return [sleeve.scaled(width).segment() for sleeve in self.sleeves]


class TubeBuilder:
    def __init__(self, cycle: Cycle, rate: float, effort: float, budget: Budget) -> None:
        """The tube will be no wider than lets it contract at about `rate`."""
        self._cycle, self._budget, self._wanted = cycle, budget, rate * cycle.period
        self._extra_degree = int(effort >= _EFFORT_FOR_HIGHER_DEGREE)
        self._choice: Array | None = None  # of the forcing, kept when the pieces are refined
        self._events = Simulator(cycle.system, budget).events

    def _strain(self, sleeves: Sequence[Sleeve]) -> Strain:
        self._budget.check()
        return strain(sleeves, self._events, self._wanted)

    def _widest(self, sleeves: Sequence[Sleeve], factor: float) -> tuple[float, Tube]:
        """The largest multiple of the width with no strain above 1, or else the least strained.

        It searches from above, because a spline's own error also strains a tube that is too thin.
        """
        low, high, tried = 0.0, np.inf, dict[float, Tube]()
        while high > 1.12 * low and len(tried) < _MOST_TRIALS:
            scaled = [sleeve.scaled(factor) for sleeve in sleeves]
            tried[factor] = Tube(scaled, self._strain(scaled))
            worst = tried[factor].strain.worst
            if not low and len(tried) > 1 and 1e3 > worst > tried[high].strain.worst > 1:
                break
            low, high = (factor, high) if worst <= 1 else (low, factor)
            if low and high < np.inf:
                factor = float(np.sqrt(low * high))
            else:
                step = np.clip(abs(np.log(max(worst, 1e-9))) * 0.6, 0.1 * len(tried), 1)
                factor *= float(np.exp(step if low else -step))
        best = low or min(tried, key=lambda each: tried[each].strain.worst)
        return best, tried[best]

    def build(self) -> Tube:
        """Its strain is above 1 if no width would do."""
        with np.errstate(all="ignore"):
            for refinement in (1, 2, 4, 8):
                tube = self._bent(self._elliptic(refinement))
                # What strain remains on a narrower tube comes from too few pieces.
                narrow = self._strain([sleeve.scaled(0.5) for sleeve in tube.sleeves])
                if tube.strain.worst <= 1 and narrow.worst < 0.75:
                    break
                if all(sleeve.spine.pieces == MOST_PIECES for sleeve in tube.sleeves):
                    break
        return tube

    def _elliptic(self, refinement: int) -> Tube:
        spines, jumps = spines_of(self._cycle, refinement)
        ellipses = Ellipses(spines, jumps, self._wanted)
        if self._choice is None:
            self._choice = ellipses.best_choice(self._budget)
        degree = _DEGREES.get(max(len(spine.scale) for spine in spines), 1) + self._extra_degree
        pairs = zip(spines, ellipses.design(self._choice).axes, strict=True)
        return self._widest([elliptic(spine, axes, degree) for spine, axes in pairs], 2.0)[1]

    def _bent(self, tube: Tube) -> Tube:
        if tube.strain.worst > 1e3:
            return tube
        bending = Bending(tube.sleeves)
        for step in range(_MOST_BENDS):
            factor, bent = self._widest(bending.improve(tube.sleeves), 1.3 if step else 3.0)
            if bent.strain.worst > max(1, tube.strain.worst) or (factor < 1 >= tube.strain.worst):
                break
            tube = bent
            if step and factor < 1.1:
                break
        return tube

"""The widest tube that looks provable."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridcert.budget import Budget
from gridcert.dynamics.cycle import Cycle
from gridcert.dynamics.trajectory import Simulator
from gridcert.region import Leg
from gridcert.search.tube.bending import Bending
from gridcert.search.tube.ellipses import Ellipses
from gridcert.search.tube.sleeve import Sleeve, elliptic
from gridcert.search.tube.spine import MOST_PIECES, spines_of
from gridcert.search.tube.strain import Strain, strain

# Of the chart in u, by the number of states. Cells cost too much for more.
_DEGREES = {2: 4, 3: 3, 4: 3, 5: 2, 6: 2}
_EFFORT_FOR_HIGHER_DEGREE = 10
_MOST_BENDS = 6


@dataclass(frozen=True)
class Tube:
    sleeves: Sequence[Sleeve]
    strain: Strain

    def legs(self, width: float) -> list[Leg]:
        return [sleeve.scaled(width).leg() for sleeve in self.sleeves]


class TubeBuilder:
    def __init__(self, cycle: Cycle, rate: float, effort: float, budget: Budget) -> None:
        """The tube will be no wider than lets it contract at about `rate`."""
        self._cycle, self._budget, self._wanted = cycle, budget, rate * cycle.period
        self._extra_degree = int(effort >= _EFFORT_FOR_HIGHER_DEGREE)
        self._events = Simulator(cycle.system, budget).events

    def _strain(self, sleeves: Sequence[Sleeve]) -> Strain:
        self._budget.check()
        return strain(sleeves, self._events, self._wanted)

    def _widest(self, sleeves: Sequence[Sleeve], smallest: float) -> tuple[float, Tube]:
        """The largest multiple of the width with no strain above 1, or else the least strained."""
        low, high, factor, tried = 0.0, np.inf, 1.0, {}
        while high > 1.12 * low and smallest <= factor < 1e3:
            scaled = [sleeve.scaled(factor) for sleeve in sleeves]
            tried[factor] = tube = Tube(scaled, self._strain(scaled))
            low, high = (factor, high) if tube.strain.worst <= 1 else (low, factor)
            guess = factor * np.clip(max(tube.strain.worst, 1e-9) ** -0.6, 0.25, 2)
            least = 1.11 ** len(tried)  # so that a strain that hardly changes takes few steps
            if low and high < np.inf:
                factor = float(np.sqrt(low * high))
            else:
                factor = float(max(guess, low * least) if low else min(guess, high / least))
        best = low or min(tried, key=lambda each: tried[each].strain.worst)
        return best, tried[best]

    def build(self) -> Tube:
        """Its strain is above 1 if no width would do."""
        with np.errstate(all="ignore"):
            for refinement in (1, 2, 4, 8):
                tube = self._elliptic(refinement)
                finest = all(sleeve.spine.pieces == MOST_PIECES for sleeve in tube.sleeves)
                # What strain remains on a narrower tube comes from too few pieces.
                narrow = self._strain([sleeve.scaled(0.3) for sleeve in tube.sleeves])
                if finest or (tube.strain.worst <= 1 and narrow.worst < 0.7):
                    break
            return self._bent(tube) if tube.strain.worst <= 1 else tube

    def _elliptic(self, refinement: int) -> Tube:
        spines, jumps = spines_of(self._cycle, refinement)
        design = Ellipses(spines, jumps, self._wanted).best(self._budget)
        degree = _DEGREES.get(max(len(spine.scale) for spine in spines), 1) + self._extra_degree
        sleeves = [elliptic(s, axes, degree) for s, axes in zip(spines, design.axes, strict=True)]
        return self._widest(sleeves, 1e-4)[1]

    def _bent(self, tube: Tube) -> Tube:
        bending = Bending(tube.sleeves)
        for _ in range(_MOST_BENDS):
            factor, bent = self._widest(bending.improve(tube.sleeves), 0.99)
            if bent.strain.worst > 1 or (
                factor < 1.05 and bent.strain.worst > 0.9 * tube.strain.worst
            ):
                break
            tube = bent
        return tube

"""What is asked of the search for a metric."""

import math
from dataclasses import dataclass

from gridcert.search.solving.program import Kind

# A margin at a jump is paid for in rate, so it earns only this share of the flow's reward.
JUMP_REWARD = 0.25
# The programs aim so many e-folds below `search.overshoot`, which is more than their tolerances.
ROOM_IN_SPREAD = 0.07
# The bounds on a step, which are the hard blocks, need only hold roughly.
_STEP_TOLERANCE = 0.03


@dataclass(frozen=True)
class Target:
    ceiling: float  # a rate beyond which there is nothing to gain
    unit: float  # a rate of the size expected, to scale the programs by
    jump_margin: float  # by which the logarithm of a squared length must fall at a jump
    tolerance: float  # a shortfall in the rate that does not matter, in units
    smoothing: float  # the price of a local rate that strays from the unit
    spread: float = math.inf  # the logarithm of the overshoot that the samples may show
    density: float = 1.0  # the share of the usual samples for each term
    prices_overshoot: bool = True
    least_shape: float = 0.0  # of P's usual least eigenvalue across the flow: a floor for it

    @property
    def tolerances(self) -> dict[Kind, float]:
        return {
            "rate": self.tolerance,
            "soft": self.jump_margin / 4,  # most of the margin must be left
            "hard": _STEP_TOLERANCE,
        }

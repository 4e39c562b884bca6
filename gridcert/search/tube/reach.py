"""How far a trajectory can be followed beyond an end of its arc, where the model may fail."""

from collections.abc import Sequence

import numpy as np
from scipy.integrate import DOP853

from gridcert.algebra.derivative import jacobian
from gridcert.algebra.expression import Expr
from gridcert.algebra.floats.function import Function
from gridcert.algebra.system import Phase
from gridcert.search.tuning import tube as tuning
from gridcert.support.arrays import Array


class NotSmooth(np.linalg.LinAlgError):
    """The flow or a guard is singular on the cycle itself, so no tube can be shaped around it."""

    def __init__(self, mode: int, state: Array) -> None:
        super().__init__("the system is not smooth on its cycle")
        self.mode, self.state = mode, state


class LandsOnGuard(NotSmooth):
    """One jump lands on the guard of the next, which leaves no arc between them."""


class Reach:
    """The Jacobians are integrated with the state, so that the steps also stall at a pole or a
    corner that leaves this one trajectory smooth."""

    def __init__(self, mode: Phase, guards: Sequence[Expr]) -> None:
        slopes = [each for row in jacobian([*mode.flow, *guards], mode.variables) for each in row]
        self._rates = Function([*mode.flow, *guards, *slopes], mode.variables)

    def time(self, state: Array, scale: Array, horizon: float) -> float:
        """Until the flow or a guard stops being smooth. Infinite if that is not within the
        horizon, which is negative to look back."""
        size, first = len(state), self._rates.at(state)
        if not np.isfinite(first).all():
            return 0.0
        nearby = np.nan_to_num(
            self._rates(state + tuning.NEIGHBOUR * np.diag(scale)), posinf=0, neginf=0
        )
        sizes = np.abs([first, *nearby]).max(axis=0)[size:] * abs(horizon)
        solver = DOP853(
            lambda _, y: self._rates.at(y[:size]),
            0,
            np.append(state, np.zeros(len(sizes))),
            horizon,
            first_step=abs(horizon),
            rtol=tuning.REACH_TOLERANCE,
            atol=tuning.REACH_TOLERANCE * np.append(scale, np.where(sizes > 0, sizes, np.inf)),
        )
        for _ in range(tuning.MOST_REACH_STEPS):
            solver.step()
            if solver.status == "finished":
                return np.inf
            if solver.status == "failed" or solver.step_size < tuning.STALLED * abs(solver.t):
                break
        return abs(solver.t)

"""Steps of Radau's collocation method, for a few starts that must be followed to many digits.

With so many stages a step spans about a radian, stiff or not, and its polynomial is accurate all
along it. Each state's error counts against its own motion in the step, so neither its unit, nor its
origin, nor its earlier size plays any part.
"""

import numpy as np

from gridcert.algebra.derivative import jacobian
from gridcert.algebra.floats.function import Function
from gridcert.algebra.system import Phase
from gridcert.simulation.polynomials import StepBasis, radau_rule
from gridcert.simulation.rounding import FACTORS, LAST_BITS, factors, rounding_errors
from gridcert.support.arrays import Array

_STAGES = 12
_NODES, _WEIGHTS = radau_rule(_STAGES)
_NEWTON_STEPS = 9  # a step that needs more is too long
_UNDERFLOW = 1e-290
# Of the largest move. A state that starts at 0 may rise as a power that no polynomial here holds.
_NEGLIGIBLE = 1e-30


class Implicit:
    basis, order = StepBasis(_NODES), _STAGES - 2

    def __init__(self, mode: Phase) -> None:
        flow, x = mode.flow, mode.variables
        parts = [*flow, *rounding_errors(flow), *jacobian(flow, x).flat]
        self._rates, self._identity = Function(parts, [*x, *FACTORS]), np.eye(_STAGES * len(x))
        self._points = np.hstack([np.zeros((_STAGES, len(x))), factors(_STAGES)])

    def __call__(self, states: Array, lengths: Array, tolerance: float) -> tuple[Array, Array]:
        moves, errors = np.zeros((_STAGES, *states.shape)), np.empty(len(states))
        for k, (state, length) in enumerate(zip(states, lengths, strict=True)):
            errors[k] = self._solve(state, length * _WEIGHTS, moves[:, k], tolerance)
        return moves, errors

    def _solve(self, state: Array, weights: Array, moves: Array, tolerance: float) -> float:
        """Fills in `moves = weights @ f(state + moves)` by Newton's method, and gives the error."""
        size, points, last = len(state), self._points.copy(), np.nan
        floor = LAST_BITS * np.abs(state) + _UNDERFLOW
        for count in range(_NEWTON_STEPS):
            points[:, :size] = state + moves
            rates = self._rates(points)
            right, slopes = weights @ rates[:, : 2 * size], rates[:, 2 * size :]
            right[:, :size] -= moves
            slopes = np.where(np.isfinite(slopes), slopes, 0).reshape(-1, size, size)
            if not count:  # each equation is scaled, or the units would choose the pivots
                driven = np.abs(weights[-1].sum() * slopes[0]) @ np.abs(state)
                scale = np.abs(state) + np.abs(right[-1, :size]) + driven
                rows = np.tile(1 / np.where(scale > _UNDERFLOW, scale, 1), _STAGES)[:, None]
            coupling = weights[:, None, :, None] * slopes.swapaxes(0, 1)
            matrix = (self._identity - coupling.reshape(self._identity.shape)) * rows
            try:
                right = right.reshape(_STAGES, 2, size).mT.reshape(-1, 2)
                solved = np.linalg.solve(matrix, right * rows).reshape(_STAGES, size, 2)
            except np.linalg.LinAlgError:
                break
            moves += solved[..., 0]
            (change, noise), motion = np.abs(solved).max(axis=0).T, np.abs(moves).max(axis=0)
            noise += floor + _NEGLIGIBLE * motion.max() * (state == 0)
            allowed = tolerance * motion + noise
            excess = (change / allowed).max()
            if excess <= 1 or excess**2 <= last:  # the next change would be within the tolerance
                tail = np.abs(self.basis.tail[:, 1:] @ moves).max(axis=0)
                return float((np.maximum(tail - noise, 0) / allowed).max())
            if not np.isfinite(excess):
                break
            last = excess
        return np.inf

"""Steps of Dormand and Prince's method, for thousands of starts whose fate alone matters."""

import numpy as np
from scipy.integrate import RK45

from gridcert.algebra.floats.function import Function
from gridcert.algebra.system import Phase
from gridcert.simulation.polynomials import StepBasis, along_nodes
from gridcert.support.arrays import Array

_NODES = np.sin(np.linspace(0, np.pi / 2, 7)[1:]) ** 2  # Chebyshev's
_AT_NODES = np.vander(_NODES, 5, increasing=True)[:, 1:] @ RK45.P.T


class Explicit:
    basis, order = StepBasis(_NODES), 5

    def __init__(self, mode: Phase, scales: Array, far: float = np.inf) -> None:
        """Errors count against the scales. Those grow with a state that is larger than `far`, or
        it could never run away."""
        self._field, self._scales, self._far = Function(mode.flow, mode.variables), scales, far

    def __call__(self, states: Array, lengths: Array, tolerance: float) -> tuple[Array, Array]:
        slopes, h = np.empty((RK45.n_stages + 1, *states.shape)), lengths[:, None]
        slopes[0] = h * self._field(states)
        for stage, weights in enumerate([*RK45.A[1:], RK45.B], 1):
            ahead = states + along_nodes(weights[None, :stage], slopes[:stage])[0]
            np.multiply(h, self._field(ahead), out=slopes[stage])
        # NumPy is slow to reduce along a short last axis.
        errors = np.abs(along_nodes(RK45.E[None], slopes)[0] / self._scales).T.copy().max(axis=0)
        growth = np.maximum(np.abs(states).T.copy().max(axis=0) / self._far, 1)
        return along_nodes(_AT_NODES, slopes), errors / (tolerance * growth)

"""How small differences between trajectories grow along arcs."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import expm

from gridcert.arrays import Array
from gridcert.dynamics.trajectory import Arc, Simulator

_GAUSS = 0.5 + np.array([-1, 1]) * np.sqrt(3) / 6


def transitions(early: Array, late: Array, steps: Array) -> Array:
    """Transition matrices by the fourth-order Magnus rule, from A at each step's Gauss points."""
    h = steps[:, None, None]
    return expm(h / 2 * (early + late) + h**2 * np.sqrt(3) / 12 * (late @ early - early @ late))


def gauss_times(times: Array) -> tuple[Array, Array]:
    return times[:-1] + _GAUSS[0] * np.diff(times), times[:-1] + _GAUSS[1] * np.diff(times)


def return_jacobian(simulator: Simulator, arcs: Sequence[Arc]) -> tuple[Array, float]:
    """The derivative of the state after the last event in the first state, as M and log(size).

    The part along the flow is removed at every step. It has no effect on the result, but its
    rounding would swamp a multiplier below 1e-10.
    """
    matrix, log_size = np.eye(arcs[0].states.shape[1]), 0.0
    for arc in arcs:
        assert arc.event is not None
        flow, times = simulator.flows[arc.mode], arc.finer_times(6)
        early, late = (flow.jacobian(arc.at(each)) for each in gauss_times(times))
        velocities = flow.field(arc.at(times[1:]))
        covectors = velocities / (np.ptp(arc.states, axis=0) ** 2 + 1e-300 + _floor(arc))
        along = velocities[..., None] * covectors[:, None]
        along /= (velocities * covectors).sum(axis=1)[:, None, None]
        steps = (np.eye(velocities.shape[1]) - along) @ transitions(early, late, np.diff(times))
        for index, step in enumerate(
            [*steps, arc.event.derivative(arc.states[-1], velocities[-1])]
        ):
            matrix = step @ matrix
            if index % 16 == 0 and (size := np.abs(matrix).max()) > 0:
                matrix, log_size = matrix / size, log_size + np.log(size)
    return matrix, log_size


def _floor(arc: Arc) -> Array:
    """A squared scale for states that hardly move along the arc."""
    return (1e-3 * np.maximum(np.abs(arc.states).max(axis=0), 1e-9 * np.abs(arc.states).max())) ** 2

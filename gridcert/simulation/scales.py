"""The scale on which each state matters along a trajectory, in that state's own unit."""

from collections.abc import Sequence

import numpy as np

from gridcert.simulation import tuning
from gridcert.simulation.events import Flow
from gridcert.simulation.trajectory import Arc, Simulator
from gridcert.support.arrays import Array


def _sizes(values: Array) -> Array:
    """Zero for what is not finite."""
    return np.where(np.isfinite(values), np.abs(values), 0.0)


def _typical_size(values: Array, axis: int) -> Array:
    """The median. NumPy's own is slow on so few."""
    ranked = np.sort(_sizes(values), axis).swapaxes(0, axis)
    return np.asarray(ranked[len(ranked) // 2] / 2 + ranked[(len(ranked) - 1) // 2] / 2)


def spectral_bound(matrices: Array) -> Array:
    """(..., n, n) -> (...): at least the spectral radius. Unlike a norm, it ignores the units."""
    return np.abs(np.linalg.eigvals(_sizes(matrices))).max(axis=-1)


def motion(states: Array) -> Array:
    """(N, n) -> (n,): how far each state moves."""
    return np.maximum(np.ptp(states, axis=0), tuning.LEAST_MOTION * np.abs(states).max(axis=0))


def driven(flow: Flow, states: Array, duration: float, scale: Array) -> Array:
    """The scale, raised for each state to what a change of the others by theirs would do to it.

    A state that is zero only because terms cancel holds nothing but the errors of those terms.
    """
    slopes = _typical_size(flow.jacobian(states), 0)
    lasting = duration / max(float(spectral_bound(slopes)) * duration, 1)
    velocities = flow.field(states)
    for _ in scale:
        # Differences, as slopes would miss the square of a term that cancels.
        nudged = states + tuning.NUDGE * np.diag(scale)[:, None]
        changes = flow.field(np.concatenate(nudged)).reshape(nudged.shape) - velocities
        effects = _typical_size(changes, 1).max(axis=0)
        scale, before = np.maximum(scale, effects * lasting / tuning.NUDGE), scale
        if (scale <= tuning.SCALE_SETTLED * before).all():
            break
    return scale


def arc_scales(simulator: Simulator, arcs: Sequence[Arc]) -> list[Array]:
    """For each of a cycle's arcs. It is zero for a state that is zero, and that nothing drives."""
    scales = [motion(arc.states) for arc in arcs]
    for index, arc in enumerate(arcs):
        before = arcs[index - 1]
        assert before.event is not None
        reset = _sizes(before.event.slopes.at(before.states[-1])[1:])
        scale = np.maximum(scales[index], tuning.LEAST_MOTION * reset @ scales[index - 1])
        states = arc.at(np.linspace(0, arc.duration, tuning.STATES_FOR_SCALES))
        scales[index] = driven(simulator.flows[arc.mode], states, arc.duration, scale)
    return scales

"""The scale on which each state matters along a cycle, in that state's own unit."""

from collections.abc import Sequence

import numpy as np

from gridcert.simulation.events import Flow
from gridcert.simulation.trajectory import Arc
from gridcert.support.arrays import Array

_LEAST_MOTION = 1e-3  # of a state's size. On any finer scale, rounding shows
_NUDGE = 1e-3  # of a state's scale, to see what it does to the others
_LOOKS = 15  # states at which that is judged. Only their median is taken


def _sizes(values: Array) -> Array:
    """Zero for what is not finite."""
    return np.where(np.isfinite(values), np.abs(values), 0.0)


def _typical_size(values: Array, axis: int) -> Array:
    """The median. NumPy's own is slow on so few."""
    return np.sort(_sizes(values), axis).take(values.shape[axis] // 2, axis)


def spectral_bound(matrices: Array) -> Array:
    """(..., n, n) -> (...): at least the spectral radius. Unlike a norm, it ignores the units."""
    return np.abs(np.linalg.eigvals(_sizes(matrices))).max(axis=-1)


def motion(states: Array) -> Array:
    """(N, n) -> (n,): how far each state moves."""
    return np.maximum(np.ptp(states, axis=0), _LEAST_MOTION * np.abs(states).max(axis=0))


def driven(flow: Flow, states: Array, duration: float, scale: Array) -> Array:
    """The scale, raised for each state to what a change of the others by theirs would do to it.

    A state that is zero only because terms cancel holds nothing but the errors of those terms.
    """
    slopes = _typical_size(flow.jacobian(states), 0)
    lasting = duration / max(float(spectral_bound(slopes)) * duration, 1)
    velocities = flow.field(states)
    for _ in scale:
        # Differences, as slopes would miss the square of a term that cancels.
        nudged = states + _NUDGE * np.diag(scale)[:, None]
        changes = flow.field(np.concatenate(nudged)).reshape(nudged.shape) - velocities
        effects = _typical_size(changes, 1).max(axis=0)
        scale, before = np.maximum(scale, effects * lasting / _NUDGE), scale
        if (scale <= 2 * before).all():
            break
    return scale


def scales_of(flows: Sequence[Flow], arcs: Sequence[Arc]) -> dict[int, Array]:
    """For each mode that the arcs visit. It is zero for a state that is zero, and is not driven."""
    by_mode = {arc.mode: [each for each in arcs if each.mode == arc.mode] for arc in arcs}
    states = {mode: np.vstack([arc.states for arc in own]) for mode, own in by_mode.items()}
    scales = {mode: motion(each) for mode, each in states.items()}
    for event, arc in {arc.event: arc for arc in arcs}.items():
        if event and event.jump is not None and event.target in scales:
            reset = _sizes(event.slopes.at(arc.states[-1])[1:]) @ scales[arc.mode]
            scales[event.target] = np.maximum(scales[event.target], _LEAST_MOTION * reset)
    for mode, own in by_mode.items():
        some, duration = states[mode][:: 1 + len(states[mode]) // _LOOKS], period_of(own)
        scales[mode] = driven(flows[mode], some, duration, scales[mode])
    return scales


def period_of(arcs: Sequence[Arc]) -> float:
    return sum(arc.duration for arc in arcs)

"""One arc of the cycle, with what a tube needs of it: its scales, and its path beyond its ends."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from gridcert.simulation.cycle import Cycle
from gridcert.simulation.polynomials import moved
from gridcert.simulation.scales import scales_of
from gridcert.simulation.simulator import Simulator
from gridcert.simulation.trajectory import PRECISE, Arc
from gridcert.support.arrays import Array

# A state of one sign that dips below `_DIP` times its range is measured against its own size, down
# to `_DEEPEST` times its range.
_DIP, _DEEPEST = 0.03, 1e-7


class NotSmooth(np.linalg.LinAlgError):
    """The flow or a guard is singular on the cycle itself, so no tube can be shaped around it."""

    def __init__(self, mode: int, state: Array) -> None:
        super().__init__("the system is not smooth on its cycle")
        self.mode, self.state = mode, state


class Stretch:
    def __init__(self, simulator: Simulator, arc: Arc, scale: Array) -> None:
        assert arc.event is not None
        self.simulator, self.arc, self.event, self.scale = simulator, arc, arc.event, scale
        self.flow, self.is_forced = simulator.flows[arc.mode], bool(simulator.system.period)

    @cached_property
    def _dips(self) -> Array:
        """Each state's least size, or infinity if its range serves all along the arc."""
        states = self.arc.states
        least, ends = np.abs(states).min(axis=0), np.abs(states[[0, -1]]).min(axis=0)
        has_one_sign = np.ptp(np.sign(states), axis=0) == 0
        is_within = (least < ends) | (self.arc.jump is None)
        dips = has_one_sign & is_within & (least > 0) & (least < _DIP * self.scale)
        return np.where(dips, np.maximum(least, _DEEPEST * self.scale), np.inf)

    def scales_at(self, states: Array) -> Array:
        """(N, n): smooth in the states, so that a concentration that spans decades is resolved."""
        return np.asarray(1 / np.hypot(1 / self.scale, 0.2 / np.hypot(states, self._dips)))

    def states_at(self, times: Array) -> Array:
        """The times may lie up to a fraction of a radian beyond each end."""
        arc = self.arc
        if arc.jump is None:
            return arc.at(times % arc.duration)
        states, method = arc.at(times.clip(0, arc.duration)), self.simulator.method(arc.mode)
        for end, beyond in ((0, np.minimum(times, 0)), (-1, np.maximum(times - arc.duration, 0))):
            if len(rows := np.flatnonzero(beyond)):
                length = beyond[[np.abs(beyond).argmax()]]
                moves, _ = method(arc.states[[end]], length, PRECISE)
                path = method.basis.coefficients(moves).repeat(len(rows), axis=1)
                states[rows] = arc.states[end] + moved(path, beyond[rows] / length)
        if not np.isfinite(states).all():
            raise NotSmooth(arc.mode, arc.states[-1 if np.isfinite(states[0]).all() else 0])
        return states


def stretches_of(cycle: Cycle, like: Sequence[Stretch] = ()) -> list[Stretch]:
    """With the scales of other stretches, if those are given."""
    simulator = Simulator(cycle.system)
    if like:
        found = [Stretch(simulator, a, b.scale) for a, b in zip(cycle.arcs, like, strict=True)]
        for each, other in zip(found, like, strict=True):
            each._dips = other._dips
        return found
    scales = scales_of(simulator.flows, cycle.arcs)
    for mode, driven in scales.items():
        states = np.vstack([arc.states for arc in cycle.arcs if arc.mode == mode])
        spread, size = np.ptp(states, axis=0), np.abs(states).max(axis=0)
        # A state that does not move takes its size, or what drives it, or else the others' scale.
        scale = np.where(
            spread > _DEEPEST * np.maximum(size, driven), spread, np.maximum(size, driven)
        )
        scales[mode] = np.where(scale > 0, scale, np.median(scale[scale > 0]))
    return [Stretch(simulator, arc, scales[arc.mode]) for arc in cycle.arcs]


def as_loop(cycle: Cycle, begin: float) -> Cycle:
    """A cycle with no jumps as one arc, which begins so much later."""
    ends = np.cumsum([0, *(arc.duration for arc in cycle.arcs)])

    def at(times: Array) -> Array:
        times = (times + begin) % ends[-1]
        states = np.empty((len(times), cycle.arcs[0].states.shape[1]))
        which = np.searchsorted(ends[1:-1], times)
        for k, arc in enumerate(cycle.arcs):
            states[which == k] = arc.at(times[which == k] - ends[k])
        return states

    steps = np.concatenate([arc.times[:-1] + ends[k] for k, arc in enumerate(cycle.arcs)])
    times = np.union1d((steps - begin) % ends[-1], ends[[0, -1]])
    return replace(cycle, arcs=(replace(cycle.arcs[0], times=times, states=at(times), at=at),))

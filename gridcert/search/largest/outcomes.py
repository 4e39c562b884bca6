"""Where thousands of starts end up, by a rough simulation of all of them at once."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from gridcert.algebra.floats.function import Function
from gridcert.search.largest.singular_points import SingularPoints
from gridcert.simulation.explicit import Explicit
from gridcert.simulation.simulator import Flock, Simulator
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget

# Lengths are in the cube. The tolerance is loose, as only each start's outcome matters, but a step
# is short enough not to leap a singular point.
_TOLERANCE, _LONGEST_STRIDE = 1e-4, 0.1
_MOST_STEPS = 5000  # which ends the simulation of a stiff or chattering system
_LEAST_CLEARANCE = 1e-3  # far below any that a region asks for, so such a start is not followed
# A start that comes within the first of the cycle is followed for one more period. One that ends
# within the second has converged, and that must exceed the gaps between the cycle's points.
_ARRIVED, _ON_CYCLE = 0.01, 0.08
_STEPS_BETWEEN_LOOKS = 8  # for arrivals, since a look is as dear as a step
_PARAMETER_WEIGHT = 0.05  # in distances to the cycles, which are known at few parameter values


class _Drift:
    """How far the cycle at a point's parameters may lie from the few that were simulated."""

    def __init__(self, cycles: Array, size: int) -> None:
        self._size, self._slope = size, 0.0
        values = np.unique(cycles[:, size:], axis=0)
        if len(values) > 1:
            self._known = KDTree(values)
            each = [cycles[(cycles[:, size:] == value).all(axis=1), :size] for value in values]
            for own, gap, nearest in zip(each, *self._known.query(values, [2]), strict=True):
                moved = KDTree(each[nearest[0]]).query(own)[0].max()
                self._slope = max(self._slope, moved / gap[0])

    def __call__(self, points: Array) -> Array | float:
        return self._slope and self._slope * self._known.query(points[:, self._size :])[0]


class _Box:
    """One mode's box, seen from the simulator, whose last states stand for the ranges."""

    def __init__(self, singular: SingularPoints, cycles: Array) -> None:
        self.singular, domain = singular, singular.domain
        y = domain.coordinates
        self.states = Function([*domain.chart.states, *y[domain.size :]], y)
        self._centre, corner = self.states(np.outer([0, 1], np.ones(domain.dimension)))
        self.radii = np.where(corner != self._centre, corner - self._centre, 1)
        self._weights = np.where(np.arange(domain.dimension) < domain.size, 1, _PARAMETER_WEIGHT)
        self._cycles, self.drift = KDTree(cycles * self._weights), _Drift(cycles, domain.size)

    def points(self, flock: Flock) -> Array:
        return np.asarray((flock.states - self._centre) / self.radii)

    def distance(self, points: Array, most: float = np.inf) -> Array:
        return np.asarray(self._cycles.query(points * self._weights, distance_upper_bound=most)[0])


@np.errstate(all="ignore")
def clearances(
    singular: Sequence[SingularPoints],
    cycles: Sequence[Array],
    starts: Sequence[Array],
    horizon: float,
    lap: float,
    budget: Budget,
) -> list[Array]:
    """For each mode's starts: the least clearance on the way to the cycle, or else -1.

    A start is followed up to the `horizon`. After it has reached the cycle, one more `lap` shows
    whether it gets through the tightest place.
    """
    boxes, ends = list(map(_Box, singular, cycles)), np.cumsum([0, *map(len, starts)])
    system = singular[0].domain.system.with_ranges_as_states()
    simulator = Simulator(system, lambda k: Explicit(system.modes[k], boxes[k].radii))
    least, deadlines = np.full(ends[-1], np.inf), np.full(ends[-1], horizon)
    has_converged, waiting = np.zeros(ends[-1], bool), dict[int, list[Flock]]()

    def surviving(mode: int, flock: Flock) -> Flock:
        here = boxes[mode].singular.clearance(boxes[mode].points(flock))
        least[flock.starts] = np.minimum(least[flock.starts], here)
        return flock.only(least[flock.starts] > _LEAST_CLEARANCE)

    def send_on(mode: int, flock: Flock) -> None:
        box, flock = boxes[mode], surviving(mode, flock)
        points, is_due = box.points(flock), flock.steps % _STEPS_BETWEEN_LOOKS == 0
        is_due &= deadlines[flock.starts] > flock.time + lap
        is_due[is_due] = box.distance(points[is_due], _ARRIVED) < _ARRIVED
        deadlines[flock.starts[is_due]] = flock.time[is_due] + lap
        is_over = (flock.time > deadlines[flock.starts]) | (flock.steps > _MOST_STEPS)
        last = points[is_over]
        if len(last):
            has_converged[flock.starts[is_over]] = box.distance(last) < _ON_CYCLE + box.drift(last)
        longest = _LONGEST_STRIDE / np.linalg.norm(box.singular.field(points), axis=1)
        flock = flock._replace(step=np.minimum(flock.step, longest))
        waiting.setdefault(mode, []).append(flock.only(~is_over))

    for mode, points in enumerate(starts):
        first = Flock.of(boxes[mode].states(points), _LONGEST_STRIDE * lap)
        send_on(mode, first._replace(starts=first.starts + ends[mode]))
    for mode, event, flock in simulator.flown(waiting, _TOLERANCE, budget):
        if event:
            mode, flock = event.target, simulator.jumped(event, surviving(mode, flock))
        send_on(mode, flock)
    return np.split(np.where(has_converged, least, -1.0), ends[1:-1])

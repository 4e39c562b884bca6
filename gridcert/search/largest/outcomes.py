"""Where thousands of starts end up, by a rough simulation of all of them at once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from gridcert.algebra.floats.function import Function
from gridcert.proof.statement.domain import Domain
from gridcert.search.largest.singular_points import SingularPoints
from gridcert.search.tuning import largest as tuning
from gridcert.simulation.events import undefined_if_skipping
from gridcert.support.arrays import Array
from gridcert.support.budget import Budget


@dataclass(frozen=True)
class _Swarm:
    """Trajectories that are now in one mode."""

    owner: Array
    points: Array
    step: Array
    time: Array

    def __getitem__(self, which: Array) -> _Swarm:
        if which.all():  # most steps lose no trajectory, and a copy is dear
            return self
        return _Swarm(*(values.compress(which, axis=0) for values in vars(self).values()))

    def __add__(self, other: _Swarm) -> _Swarm:
        return _Swarm(
            *map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True))
        )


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


def _landings(box: Domain) -> Iterator[Function]:
    for jump, exit in zip(box.jumps.values(), box.exits, strict=True):
        yield Function(exit.landing + box.express([undefined_if_skipping(jump)]), box.coordinates)


class Outcomes:
    def __init__(
        self,
        singular_points: Sequence[SingularPoints],
        cycles: Sequence[Array],
        horizon: float,
        budget: Budget,
        lap: float = np.inf,
    ) -> None:
        """A start is followed up to the `horizon`, or for one `lap` after it reaches the cycle."""
        self._lap = lap
        self._singular_points, self._horizon, self._budget = singular_points, horizon, budget
        domains = [each.domain for each in singular_points]
        self._weights = [
            np.where(np.arange(d.dimension) < d.size, 1, tuning.PARAMETER_WEIGHT) for d in domains
        ]
        self._cycles = [
            KDTree(c * weights) for c, weights in zip(cycles, self._weights, strict=True)
        ]
        self._drifts = [_Drift(c, d.size) for c, d in zip(cycles, domains, strict=True)]
        self._landings = [list(_landings(each)) for each in domains]
        self._least = self._deadlines = np.empty(0)
        self._converged = np.empty(0, bool)

    def clearances(self, starts: Sequence[Array]) -> list[Array]:
        """For each mode's starts: the least clearance on the way to the cycle, or else -1."""
        ends = np.cumsum([len(each) for each in starts])
        self._least = np.concatenate(
            [s.clearance(p) for s, p in zip(self._singular_points, starts, strict=True)]
        )
        self._converged = np.zeros(ends[-1], bool)
        self._deadlines = np.full(ends[-1], self._horizon)
        swarms = [
            _Swarm(
                np.arange(end - len(p), end),
                p,
                np.full(len(p), self._horizon * tuning.FIRST_STEP),
                np.zeros(len(p)),
            )
            for p, end in zip(starts, ends, strict=True)
        ]
        with np.errstate(all="ignore"):
            for count in range(tuning.MOST_SIMULATION_STEPS):
                self._budget.check()
                if not any(len(swarm.owner) for swarm in swarms):
                    break
                for mode in range(len(swarms)):
                    if len(swarms[mode].owner):
                        if count % tuning.STEPS_BETWEEN_LOOKS == 0:
                            self._note_arrivals(mode, swarms[mode])
                        swarms[mode], jumped = self._advance(mode, swarms[mode])
                        for target, arrivals in jumped:
                            swarms[target] += arrivals
            for mode, swarm in enumerate(swarms):
                self._finish(mode, swarm)
        return np.split(np.where(self._converged, self._least, -1.0), ends[:-1])

    def _note_arrivals(self, mode: int, swarm: _Swarm) -> None:
        """One more lap shows whether a start beside the cycle gets through its tightest place."""
        swarm = swarm[self._deadlines[swarm.owner] > swarm.time + self._lap]
        points = swarm.points * self._weights[mode]
        distance = self._cycles[mode].query(points, distance_upper_bound=tuning.ARRIVED)[0]
        arrived = swarm[distance < tuning.ARRIVED]
        self._deadlines[arrived.owner] = arrived.time + self._lap

    def _finish(self, mode: int, swarm: _Swarm) -> None:
        distance = self._cycles[mode].query(swarm.points * self._weights[mode])[0]
        self._converged[swarm.owner] = distance < tuning.ON_CYCLE + self._drifts[mode](swarm.points)

    def _velocity(self, mode: int, points: Array) -> Array:
        field = self._singular_points[mode].field(points)
        return np.hstack([field, np.zeros((len(points), points.shape[1] - field.shape[1]))])

    def _advance(self, mode: int, swarm: _Swarm) -> tuple[_Swarm, list[tuple[int, _Swarm]]]:
        """One Bogacki-Shampine step each. Returns those that flow on, and those that jumped."""
        start, first = swarm.points, self._velocity(mode, swarm.points)
        step = np.minimum(swarm.step, tuning.LONGEST_STRIDE / np.linalg.norm(first, axis=1))
        h = step[:, None]
        second = self._velocity(mode, start + h / 2 * first)
        third = self._velocity(mode, start + 3 * h / 4 * second)
        end = start + h * (2 * first + 3 * second + 4 * third) / 9
        last = self._velocity(mode, end)
        error = np.linalg.norm(h * (-5 * first + 6 * second + 8 * third - 9 * last), axis=1) / 72
        error = np.nan_to_num(error / tuning.STEP_TOLERANCE, nan=np.inf)
        taken = error < 1
        end = np.where(taken[:, None], end, start)
        moved = _Swarm(
            swarm.owner,
            end,
            step * np.clip(tuning.STEP_SAFETY / np.cbrt(error), *tuning.STEP_FACTORS),
            swarm.time + step * taken,
        )

        singular = self._singular_points[mode]
        flowing, jumped = np.ones(len(start), bool), []
        for guard, exit, landing in zip(
            singular.guards, singular.domain.exits, self._landings[mode], strict=True
        ):
            before, after = guard(start)[:, 0], guard(end)[:, 0]
            crosses = (after > 0) & (before < tuning.ALREADY_ON_GUARD * after)
            rows = np.flatnonzero(flowing & crosses)
            if len(rows):
                hits = _crossing(guard, start[rows], (h * first)[rows], end[rows], (h * last)[rows])
                fires = (guard(hits)[:, 1:] > 0).all(axis=1)
                rows, hits = rows[fires], hits[fires]
                flowing[rows] = False
                arrivals = _Swarm(swarm.owner[rows], hits, step[rows], moved.time[rows])
                arrivals = self._surviving(mode, arrivals)
                arrivals = _Swarm(**vars(arrivals) | {"points": landing(arrivals.points)})
                jumped.append((exit.target.index, self._surviving(exit.target.index, arrivals)))
        advancing = moved.step > tuning.SHORTEST_STEP * self._horizon
        moved = self._surviving(mode, moved[flowing & advancing])
        over = moved.time > self._deadlines[moved.owner]
        if over.any():
            self._finish(mode, moved[over])
        return moved[~over], jumped

    def _surviving(self, mode: int, swarm: _Swarm) -> _Swarm:
        here = self._singular_points[mode].clearance(swarm.points)
        least = np.minimum(self._least[swarm.owner], here)
        self._least[swarm.owner] = least
        return swarm[least > tuning.LEAST_CLEARANCE]


def _crossing(guard: Function, start: Array, leaving: Array, end: Array, arriving: Array) -> Array:
    """Where the cubic through both ends meets the guard, by the secant method."""
    before, after = np.zeros(len(start)), np.ones(len(start))
    low, high, points = guard(start)[:, 0], guard(end)[:, 0], end
    for _ in range(tuning.SECANT_STEPS):
        share = np.clip(
            np.where(high != low, after - high * (after - before) / (high - low), after), 0, 1
        )
        t = share[:, None]
        bulge = (1 - t) * (leaving - end + start) - t * (arriving - end + start)
        points = start + t * (end - start) + t * (1 - t) * bulge
        before, low, after, high = after, high, share, guard(points)[:, 0]
    return points

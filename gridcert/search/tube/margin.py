"""How near a trial tube is to failing, judged on its nodes. Above 1 it is too wide."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridcert.search.solving.program import least_eigenvalue
from gridcert.search.tube.transverse_chart import Sleeve, with_next
from gridcert.simulation.trajectory import Event
from gridcert.support.arrays import Array

_USABLE = 0.6  # of each margin of the linearised flow; the rest is for what lies between samples
_UNEVEN = 0.6  # the most by which log(ds/dt) may differ from the cycle's


@dataclass(frozen=True)
class Strain:
    parts: dict[str, float]  # by what sets the limit, in words for the user

    @property
    def worst(self) -> float:
        return max(self.parts.values())

    @property
    def limit(self) -> str:
        return max(self.parts, key=lambda name: self.parts[name])


def _jacobians(sleeve: Sleeve, values: Array) -> Array:
    """(..., points, m') -> (..., rim, m', m)."""
    return np.moveaxis(sleeve.ball.slopes @ values[..., None, :, :], -3, -1)


def _greatest(symmetric: Array) -> Array:
    flat = np.nan_to_num(symmetric.reshape(-1, *symmetric.shape[-2:]), nan=1e9)
    return -least_eigenvalue(-flat).reshape(symmetric.shape[:-2])


def _fires_early(sleeve: Sleeve, events: Sequence[Event]) -> bool:
    """Whether any guard fires before the arc's own, or the arc's own fails to."""
    spine, size = sleeve.spine, sleeve.chart.outputs
    flat, shape = sleeve.states.reshape(-1, size), sleeve.states.shape[:2]
    ahead = spine.s[:, None] <= sleeve.on_guard[:, 0] + spine.step
    for event in events:
        if event.source != spine.arc.mode:
            continue
        levels = event.guard(flat).reshape(shape)
        allowed = np.asarray((event.when(flat) > 0).all(axis=1)).reshape(shape)
        fires = (levels[:-1] <= 0) & (levels[1:] > 0) & (allowed[:-1] | allowed[1:])
        if event.jump == spine.arc.jump:
            late = slice(sleeve.gate, None)
            certain = allowed[late][1:] & (np.diff(levels[late], axis=0) > 0)
            if (levels[sleeve.gate] >= 0).any() or ((levels[late][1:] >= 0) & ~certain).any():
                return True
            fires[late] = False
        if (fires & ahead[1:]).any():
            return True
    return False


def strain(sleeves: Sequence[Sleeve], events: Sequence[Event], wanted: float) -> Strain:
    """`wanted` is the decay, in e-folds a period, that the unit ball must show as a metric."""
    parts: dict[str, float] = {}
    linear_decay = decay = 0.0

    def note(name: str, values: Array | float) -> None:
        parts[name] = max(parts.get(name, 0.0), float(np.max(np.nan_to_num(values, nan=1e9))))

    for sleeve, after in with_next(sleeves):
        spine, ball = sleeve.spine, sleeve.ball
        rim, used = ball.points[ball.rim], slice(spine.exit + 1)
        speed, drift = (each[used] for each in sleeve.motion)
        slope = (ball.fit[1 : 1 + rim.shape[1]] @ drift).mT
        inward, expected = (
            -(rim * each).sum(axis=2) for each in (drift[:, ball.rim], rim @ slope.mT)
        )
        note(
            "the flow through its wall",
            np.where(expected > 0, 1 - inward / expected, 1e9) / _USABLE,
        )
        note("uneven speed across it", np.abs(np.log(speed)) / _UNEVEN)

        landed, spine_after = sleeve.landing(after), after.spine
        jump = (ball.fit[1 : 1 + rim.shape[1]] @ landed[:, 1:]).T
        room, expected = (
            1 - (each**2).sum(axis=1) for each in (landed[ball.rim, 1:], rim @ jump.T)
        )
        note("where its jumps land", np.where(expected > 0, 1 - room / expected, 1e9) / _USABLE)
        entry, end = spine_after.s[spine_after.entry], spine.s[spine.exit]
        early, late = (
            (entry - landed[:, 0]) / (1 + entry),
            (landed[:, 0] - entry) / (spine_after.s[after.gate] - entry),
        )
        note(
            "the spread of its jumps in time",
            np.hstack([early, late, (sleeve.on_guard[:, 0] - end) / (1 - end)]) / 0.8,
        )
        note("a guard that would fire too soon", 2.0 * _fires_early(sleeve, events))

        arc, bent = slice(spine.entry, spine.exit, 2), _jacobians(sleeve, landed[:, 1:])
        slopes = _jacobians(sleeve, drift[arc])
        linear_decay -= _greatest(slope[arc] + slope[arc].mT).sum() * spine.step
        linear_decay -= np.log(_greatest(jump.T @ jump) + 1e-30) / 2
        decay -= _greatest(slopes + slopes.mT).max(axis=1).sum() * spine.step
        decay -= np.log(_greatest(bent.mT @ bent).max() + 1e-30) / 2
    note(
        "the rate",
        (linear_decay - decay) / (linear_decay - wanted) if linear_decay > wanted else 1e9,
    )
    return Strain(parts)

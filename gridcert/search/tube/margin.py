"""How much of its margins a trial tube uses, judged on its nodes. Above 1 it is too wide."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridcert.measuring.small_matrices import least_eigenvalue
from gridcert.search.tube.beyond_ends import limits_at_end
from gridcert.search.tube.transverse_chart import TransverseChart, with_next
from gridcert.search.tuning import tube as tuning
from gridcert.simulation.events import Event
from gridcert.support.arrays import Array


@dataclass(frozen=True)
class MarginUsed:
    """The share of each margin that a tube uses up."""

    parts: dict[str, float]  # by what sets the limit, in words for the user

    @property
    def worst(self) -> float:
        return max(self.parts.values())

    @property
    def limit(self) -> str:
        return max(self.parts, key=lambda name: self.parts[name])


def _jacobians(chart: TransverseChart, values: Array) -> Array:
    """(..., points, m') -> (..., rim, m', m)."""
    return np.moveaxis(chart.ball.slopes @ values[..., None, :, :], -3, -1)


def _greatest(symmetric: Array) -> Array:
    flat = np.nan_to_num(symmetric.reshape(-1, *symmetric.shape[-2:]), nan=tuning.FAILED)
    return -least_eigenvalue(-flat).reshape(symmetric.shape[:-2])


def _fires_early(chart: TransverseChart, events: Sequence[Event]) -> bool:
    """Whether any guard fires before the arc's own, or the arc's own fails to."""
    curve, size = chart.centre_curve, chart.spline.outputs
    flat, shape = chart.states.reshape(-1, size), chart.states.shape[:2]
    ahead = curve.s[:, None] <= chart.on_guard[:, 0] + curve.step
    for event in events:
        if event.source != curve.arc.mode:
            continue
        levels = event.guard(flat).reshape(shape)
        allowed = np.asarray((event.when(flat) > 0).all(axis=1)).reshape(shape)
        fires = (levels[:-1] <= 0) & (levels[1:] > 0) & (allowed[:-1] | allowed[1:])
        if event.jump == curve.arc.jump:
            late = slice(chart.gate, None)
            certain = allowed[late][1:] & (np.diff(levels[late], axis=0) > 0)
            if (levels[chart.gate] >= 0).any() or ((levels[late][1:] >= 0) & ~certain).any():
                return True
            fires[late] = False
        if (fires & ahead[1:]).any():
            return True
    return False


def margin_used(
    charts: Sequence[TransverseChart], events: Sequence[Event], wanted: float
) -> MarginUsed:
    """`wanted` is the decay, in e-folds a period, that the unit ball must show as a metric."""
    parts: dict[str, float] = {}
    linear_decay = decay = 0.0

    def note(name: str, values: Array | float) -> None:
        worst = float(np.max(np.nan_to_num(values, nan=tuning.FAILED)))
        parts[name] = max(parts.get(name, 0.0), worst)

    for chart, after in with_next(charts):
        curve, ball = chart.centre_curve, chart.ball
        rim, used = ball.points[ball.rim], slice(curve.exit + 1)
        speed, drift = (each[used] for each in chart.motion)
        slope = (ball.fit[1 : 1 + rim.shape[1]] @ drift).mT
        inward, expected = (
            -(rim * each).sum(axis=2) for each in (drift[:, ball.rim], rim @ slope.mT)
        )
        note(
            "the flow through its boundary",
            np.where(expected > 0, 1 - inward / expected, tuning.FAILED) / tuning.USABLE,
        )
        note("uneven speed across it", np.abs(np.log(speed)) / tuning.UNEVEN)

        too_far_out, too_far_apart = limits_at_end(curve.arc)
        landed, curve_after = chart.landing(after), after.centre_curve
        jump = (ball.fit[1 : 1 + rim.shape[1]] @ landed[:, 1:]).T
        room, expected = (
            1 - (each**2).sum(axis=1) for each in (landed[ball.rim, 1:], rim @ jump.T)
        )
        note(
            too_far_out,
            np.where(expected > 0, 1 - room / expected, tuning.FAILED) / tuning.USABLE,
        )
        entry, end = curve_after.s[curve_after.entry], curve.s[curve.exit]
        early, late = (
            (entry - landed[:, 0]) / (1 + entry),
            (landed[:, 0] - entry) / (curve_after.s[after.gate] - entry),
        )
        note(
            too_far_apart,
            np.hstack([early, late, (chart.on_guard[:, 0] - end) / (1 - end)])
            / tuning.USABLE_OVERHANG,
        )
        note("a guard that would fire too soon", tuning.EARLY_GUARD * _fires_early(chart, events))

        arc = slice(curve.entry, curve.exit, tuning.NODE_STRIDE)
        slopes, jump_slopes = _jacobians(chart, drift[arc]), _jacobians(chart, landed[:, 1:])
        linear_decay -= _greatest(slope[arc] + slope[arc].mT).sum() * curve.step
        linear_decay -= np.log(_greatest(jump.T @ jump) + tuning.LEAST_JUMP_GAIN) / 2
        decay -= _greatest(slopes + slopes.mT).max(axis=1).sum() * curve.step
        decay -= np.log(_greatest(jump_slopes.mT @ jump_slopes).max() + tuning.LEAST_JUMP_GAIN) / 2
    spare = linear_decay - wanted
    note("the rate", (linear_decay - decay) / spare if spare > 0 else tuning.FAILED)
    return MarginUsed(parts)

"""The rate that a tube's margins allow, and the weight along it that evens them out.

With `W = exp(2 h)` in the chart, the rate λ needs `h′ + contraction ≥ λ dt/ds`, and a jump needs h
to fall by no more than it shrinks a displacement.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from gridcert.algebra.monomials import up_to
from gridcert.algebra.spline import Spline
from gridcert.proof.statement.metric import Metric
from gridcert.search.tube.margins import Gauge, Margins
from gridcert.search.tube.splines import fitted, values_at
from gridcert.support.arrays import Array

_MOST_E_FOLDS = 20  # that h may gain. A weight that spans more is of no use in floating point
_STEEPEST = 1.0  # e-folds by which h falls in a radian, or at a jump
_SLACK_AT_JUMP = 0.05  # of its e-folds
_SLACK, _MOST_SLACK = 0.02, 0.01  # in the flow: of the limit's e-folds, and e-folds in a radian


class Ledger:
    """Where a tube falls short of a rate, and where it has contraction to spare."""

    def __init__(self, gauges: Sequence[Gauge], margins: Sequence[Margins], limit: float) -> None:
        period = sum(each.sections.stretch.arc.duration for each in gauges)
        radians = sum(each.sections.clock.radians for each in gauges)
        self._limit, self._slack = limit, min(_SLACK * limit * period / radians, _MOST_SLACK)
        self._gauges, self._margins = gauges, margins

    def _needs(self, rate: float) -> list[Array]:
        """The least h′, made smooth enough for a spline to follow."""
        found = []
        for gauge, each in zip(self._gauges, self._margins, strict=True):
            needs = (
                rate * each.slowness
                - each.contraction
                + self._slack * gauge.sections.clock.radians_in_s
            )
            needs = np.maximum(needs, -_STEEPEST * gauge.sections.clock.radians_in_s)
            found.append(uniform_filter1d(maximum_filter1d(needs.clip(None, 1e9), 3), 3))
        return found

    def _falls(self, needs: Sequence[Array]) -> Array:
        """The most that h may fall at each jump. Its rim meets h at other values of s."""
        falls = []
        for k, each in enumerate(self._margins):
            fall = -np.log(max(each.gain, np.exp(-_STEEPEST)))
            for index, side, spread in zip(
                (k, (k + 1) % len(needs)), (1, -1), each.spreads, strict=True
            ):
                gauge = self._gauges[index]
                near = side * gauge.places > -2 * gauge.sections.clock.entry - 1
                fall -= spread * np.abs(needs[index][near]).max()
            falls.append(fall - _SLACK_AT_JUMP * abs(fall))
        return np.array(falls)

    def _balance(self, rate: float) -> tuple[float, float]:
        """The e-folds that are owed along the cycle, and those that are spare."""
        parts = [-self._falls(every := self._needs(rate))]
        for gauge, needs in zip(self._gauges, every, strict=True):
            sections, step = gauge.sections, gauge.places[1] - gauge.places[0]
            shares = (0.5 + (-sections.clock.entry - np.abs(gauge.places)) / step).clip(0, 1)
            parts.append(np.where(shares > 0, needs, 0) * shares * step)
        e_folds = np.concatenate(parts)
        return float(e_folds.clip(0).sum()), float(-e_folds.clip(None, 0).sum())

    def best_rate(self) -> float:
        """The rate at which the balance is even, up to the limit. It is nearly 0 if none is."""
        low, high = np.log(self._limit) - 16, np.log(self._limit)
        for _ in range(14):
            owed, spare = self._balance(np.exp(middle := (low + high) / 2))
            low, high = (middle, high) if owed <= min(spare, _MOST_E_FOLDS) else (low, middle)
        return float(np.exp(low))

    def metrics(self, rate: float) -> list[Metric]:
        """The margins must allow the rate. Each place gives an equal share of what it spares."""
        owed, spare = self._balance(rate)
        metrics = [Metric.identity(each.domain) for each in self._gauges]
        if not owed > 0:
            return metrics
        height, share, falls = 0.0, owed / spare, self._falls(self._needs(rate))
        for k, (gauge, needs) in enumerate(zip(self._gauges, self._needs(rate), strict=True)):
            sections, slopes = gauge.sections, np.where(needs > 0, needs, share * needs)
            slopes = np.interp(sections.s, gauge.places, slopes)
            rise = np.append(0, np.cumsum((slopes[1:] + slopes[:-1]) / 2 * np.diff(sections.s)))
            controls = fitted(rise - rise[sections.entry] + height, sections.pieces)
            fall = falls[k] * (share if falls[k] > 0 else 1)
            height = values_at(sections.s[[sections.exit]], controls)[0] - fall
            weight = Spline(up_to(0, [0] * gauge.domain.dimension), 2 * controls[:, None, None])
            metrics[k] = replace(metrics[k], weight=weight)
        return metrics

"""Conditions that are linear once a sign is known, and a descent on their squared shortfalls."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridcert.search.tuning import largest as tuning
from gridcert.support.arrays import Array


@dataclass(frozen=True)
class Demand:
    """At each sample, `base @ x + factor * (signed @ x)`, with a factor for each sign of that."""

    signed: Array
    base: Array | None = None
    if_positive: float = 1.0
    if_negative: float = 1.0

    def _factors(self, signed: Array) -> Array:
        return np.where(signed >= 0, self.if_positive, self.if_negative)

    def values(self, x: Array) -> Array:
        signed = self.signed @ x
        return signed * self._factors(signed) + (0 if self.base is None else self.base @ x)

    def rows(self, x: Array, samples: Array | slice = slice(None)) -> Array:
        """The linear form that has these values near x."""
        signed = self.signed[samples]
        rows = signed * self._factors(signed @ x)[:, None]
        return rows if self.base is None else rows + self.base[samples]


def least_shortfall(terms: Sequence[tuple[Demand, float, float]], x: Array, ridge: float) -> Array:
    """Gauss-Newton steps from x. Each term is a demand, the value it should reach, and a weight."""

    def cost(x: Array) -> float:
        shortfalls = (w * (np.maximum(goal - d.values(x), 0) ** 2).sum() for d, goal, w in terms)
        return float(ridge * x @ x + sum(shortfalls))

    before = cost(x)
    for _ in range(tuning.MOST_DESCENT_STEPS):
        gram, pull = ridge * np.eye(len(x)), np.zeros(len(x))
        for demand, goal, weight in terms:
            rows = demand.rows(x, np.flatnonzero(demand.values(x) < goal))
            gram += weight * rows.T @ rows
            pull += weight * goal * rows.sum(axis=0)
        step = np.linalg.solve(gram, pull) - x
        trials = (x + step * tuning.BACKTRACKING**k for k in range(tuning.MOST_BACKTRACKS))
        x, after = next(((t, c) for t in trials if (c := cost(t)) < before), (x, before))
        if after > tuning.STALLED_DESCENT * before:
            break
        before = after
    return x

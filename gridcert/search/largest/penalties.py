"""Conditions that are linear once a sign is known, and a descent on their squared shortfalls."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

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


# The descent only chooses signs for the program, so it may stop early.
_MOST_DESCENT_STEPS, _STALLED_DESCENT = 12, 0.998
# A full step overshoots where it changes signs, so these shares of it are tried in turn.
_LENGTHS = np.geomspace(1, 4e-5, 12)


def least_shortfall(terms: Sequence[tuple[Demand, float, float]], x: Array, ridge: float) -> Array:
    """Gauss-Newton steps from x. Each term is a demand, the value it should reach, and a weight."""

    def cost(x: Array) -> float:
        shortfalls = (w * (np.maximum(goal - d.values(x), 0) ** 2).sum() for d, goal, w in terms)
        return float(ridge * x @ x + sum(shortfalls))

    before = cost(x)
    for _ in range(_MOST_DESCENT_STEPS):
        gram, pull = ridge * np.eye(len(x)), np.zeros(len(x))
        for demand, goal, weight in terms:
            rows = demand.rows(x, np.flatnonzero(demand.values(x) < goal))
            gram += weight * rows.T @ rows
            pull += weight * goal * rows.sum(axis=0)
        step = np.linalg.solve(gram, pull) - x
        trials = (x + step * length for length in _LENGTHS)
        x, after = next(((t, c) for t in trials if (c := cost(t)) < before), (x, before))
        if after > _STALLED_DESCENT * before:
            break
        before = after
    return x

"""Which requirement a simulated state breaks."""

from collections.abc import Sequence

import numpy as np

from gridcert.algebra.expression import ONE, Expr
from gridcert.algebra.floats.function import Function
from gridcert.algebra.switches import choice
from gridcert.algebra.system import HybridSystem, Requirement
from gridcert.support.arrays import Array

NO_BREACH = -1


def verdict_of(requirement: Requirement) -> Expr:
    """It is positive where every clause holds. The margin will not do, as that may be zero."""
    verdict = ONE
    for clause in requirement.clauses:
        own = choice(clause.value, verdict, -ONE)
        for excuse in clause.unless:
            own = choice(excuse, verdict, own)
        verdict = own
    return verdict


class Breaches:
    """For some of a system's requirements."""

    def __init__(
        self, system: HybridSystem, requirements: Sequence[Requirement], states: Sequence[Expr]
    ) -> None:
        self._numbers = np.array([system.required.index(each.text) for each in requirements], int)
        self._verdicts = Function(list(map(verdict_of, requirements)), states)

    def __call__(self, points: Array, counts: Array | bool = True) -> Array:
        """From (nodes, N, n) states along each start's way, of which some count.
        Gives the place in `system.required` of the first that each start breaks, or NO_BREACH."""
        verdicts = self._verdicts(points.reshape(-1, points.shape[2]))
        broken = ~(verdicts.reshape(*points.shape[:2], -1) > 0) & np.asarray(counts)[..., None]
        broken = broken.transpose(1, 0, 2).reshape(points.shape[1], -1)
        first = self._numbers[broken.argmax(axis=1) % len(self._numbers)]
        return np.where(broken.any(axis=1), first, NO_BREACH)

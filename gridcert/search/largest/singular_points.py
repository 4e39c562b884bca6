"""How near a state is to those that no provable region can hold: equilibria and doubtful jumps."""

from itertools import combinations

import numpy as np

from gridcert.algebra.floats.function import Function
from gridcert.measuring.numerics import TINY
from gridcert.proof.statement.domain import Domain
from gridcert.simulation.breaches import verdict_of
from gridcert.support.arrays import Array

# A state that has this share of the median speed is clear of equilibria.
_SLOW = 0.25
# A state that is this far off in the cube is clear of a doubtful jump.
_NEAR = 0.1
# A simulation may stray this far beyond a face by its own error.
_BEYOND_FACE = 1e-6
# The medians only set scales, so few samples serve.
_SAMPLES_FOR_MEDIANS = 512


class SingularPoints:
    """For one box. Clearance is 0 at a singular point, and at least 1 all along the cycle."""

    def __init__(self, domain: Domain, cycle: Array) -> None:
        self.domain, y = domain, domain.coordinates
        self.field = Function(domain.field, y)
        verdicts = domain.express(list(map(verdict_of, domain.mode.require)))
        self._edges = Function([*(edge.value for edge in domain.edges), *verdicts], y)
        self.guards = [Function(exit.guard.passed, y) for exit in domain.exits]
        points = domain.spread(_SAMPLES_FOR_MEDIANS)
        self._typical = [_typical(guard(points)) for guard in self.guards]
        self._limits = np.array([_SLOW * _typical(self._speed(points)), _NEAR])
        if len(cycle):
            self._limits = np.minimum(self._limits, self._distances(cycle).min(axis=0)) + TINY

    def _speed(self, points: Array) -> Array:
        return np.linalg.norm(self.field(points), axis=1)

    def _distances(self, points: Array) -> Array:
        """(N, 2): from an equilibrium, and from a state where it is unclear which jump fires."""
        parts = [
            guard(points) / size for guard, size in zip(self.guards, self._typical, strict=True)
        ]
        signs = [(-each[:, 0], each[:, 1:].min(axis=1)) for each in parts]
        doubts = [np.maximum(short, np.abs(firing)) for short, firing in signs]
        doubts += [np.max([a[0], b[0], -a[1], -b[1]], axis=0) for a, b in combinations(signs, 2)]
        doubt = np.min([np.full(len(points), np.inf), *doubts], axis=0)
        return np.column_stack([self._speed(points), doubt])

    def clearance(self, points: Array) -> Array:
        """(N,). It is -1 outside the user's region or requirements, and where any is undefined."""
        in_cube = (np.abs(points) <= 1 + _BEYOND_FACE).all(axis=1)
        inside = in_cube & (self._edges(points) >= 0).all(axis=1)
        clearance = (self._distances(points) / self._limits).min(axis=1)
        return np.where(inside & ~np.isnan(clearance), clearance, -1.0)


def _typical(values: Array) -> Array:
    return np.median(np.nan_to_num(np.abs(values)), axis=0) + TINY

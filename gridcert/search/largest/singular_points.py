"""How near a state is to those that no provable region can hold: equilibria and doubtful jumps."""

from itertools import combinations

import numpy as np

from gridcert.algebra.floats.function import Function
from gridcert.measuring.numerics import TINY
from gridcert.proof.statement.domain import Domain
from gridcert.search.tuning import largest as tuning
from gridcert.support.arrays import Array


class SingularPoints:
    """For one box. Clearance is 0 at a singular point, and at least 1 all along the cycle."""

    def __init__(self, domain: Domain, cycle: Array) -> None:
        self.domain, y = domain, domain.coordinates
        self.field = Function(domain.field, y)
        self._edges = Function([edge.value for edge in domain.edges], y)
        self.guards = [Function(exit.guard.passed, y) for exit in domain.exits]
        points = domain.spread(tuning.SAMPLES_FOR_MEDIANS)
        self._typical = [_typical(guard(points)) for guard in self.guards]
        self._limits = np.array([tuning.SLOW * _typical(self._speed(points)), tuning.NEAR])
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
        """(N,). It is -1 outside the user's region, and where anything is undefined."""
        in_cube = (np.abs(points) <= 1 + tuning.BEYOND_FACE).all(axis=1)
        inside = in_cube & (self._edges(points) >= 0).all(axis=1)
        clearance = (self._distances(points) / self._limits).min(axis=1)
        return np.where(inside & ~np.isnan(clearance), clearance, -1.0)


def _typical(values: Array) -> Array:
    return np.median(np.nan_to_num(np.abs(values)), axis=0) + TINY

"""The path of a step, as a polynomial through its nodes. A node is a share of the step."""

from dataclasses import dataclass
from math import comb

import numpy as np
from numpy.polynomial import chebyshev, legendre

from gridcert.support.arrays import Array


def radau_rule(stages: int) -> tuple[Array, Array]:
    """The nodes, and the weights that integrate from 0 to each. The last node is 1."""
    roots = np.append(legendre.legroots([0] * (stages - 1) + [-1, 1]).real[:-1], 1)
    integrals = legendre.legval(roots, legendre.legint(np.eye(stages), lbnd=-1)).T / 2
    return (roots + 1) / 2, integrals @ np.linalg.inv(legendre.legvander(roots, stages - 1))


def _to_chebyshev(nodes: Array) -> Array:
    return np.linalg.inv(chebyshev.chebvander(2 * nodes - 1, len(nodes) - 1))


def along_nodes(matrix: Array, values: Array) -> Array:
    """(M, K) and (K, ...) -> (M, ...)."""
    return (matrix @ values.reshape(len(values), -1)).reshape(len(matrix), *values.shape[1:])


class StepBasis:
    """`tail` and `bernstein` take the values at 0 and at the nodes to coefficients.

    Those of `tail` are the last two of Chebyshev's series, which show how well it has converged.
    """

    def __init__(self, nodes: Array) -> None:
        self.nodes, self.shares, degree = nodes, np.append(0, nodes), len(nodes)
        self.tail, t, k = (
            _to_chebyshev(self.shares)[-2:],
            self.shares[:, None],
            np.arange(degree + 1),
        )
        self.bernstein = np.linalg.inv([comb(degree, j) for j in k] * t**k * (1 - t) ** k[::-1])
        self._to_series = _to_chebyshev(nodes) / nodes
        powers = (chebyshev.cheb2poly(each) for each in np.eye(degree))
        self._to_powers = np.array([np.pad(each, (0, degree - len(each))) for each in powers]).T

    def coefficients(self, moves: Array) -> Array:
        """For `moved`. One matrix in place of the two would lose digits."""
        return along_nodes(self._to_powers, along_nodes(self._to_series, moves))


def moved(coefficients: Array, shares: Array) -> Array:
    """(K, N, n) and (N,) -> (N, n): how far each has come. That is exactly 0 at the share 0."""
    powers = np.vander(2 * shares - 1, len(coefficients), increasing=True) * shares[:, None]
    return np.asarray(np.einsum("nk,kni->ni", powers, coefficients))


@dataclass(frozen=True)
class Path:
    """Steps in a row."""

    begins: Array
    lengths: Array
    firsts: Array  # (steps, n)
    coefficients: Array  # (K, steps, n)

    def __call__(self, times: Array) -> Array:
        """(N,) -> (N, n). The first and last steps extend beyond the ends."""
        step = np.searchsorted(self.begins[1:], times, "right")
        shares = (times - self.begins[step]) / self.lengths[step]
        return np.asarray(self.firsts[step] + moved(self.coefficients[:, step], shares))

"""Splines along s, from values at nodes or from a least-squares problem at them."""

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from gridcert.algebra.bsplines import ORDER
from gridcert.algebra.floats.splines import blend, control_weights
from gridcert.support.arrays import Array


def nodes_of(pieces: int, in_piece: int = 4) -> Array:
    return np.linspace(-1, 1, in_piece * pieces + 1)


def values_at(s: Array, controls: Array, derivative: int = 0) -> Array:
    return blend(control_weights(s, len(controls) - ORDER, derivative), controls)


def with_pieces(controls: Array, pieces: int) -> Array:
    """The same spline in more pieces, by Lane and Riesenfeld's subdivision."""
    while len(controls) - ORDER < pieces:
        controls = controls.repeat(2, axis=0)
        for _ in range(ORDER):
            controls = (controls[1:] + controls[:-1]) / 2
    return controls


class LeastSquares:
    """For the spline x with the least sum over nodes of `xᵀ P x + 2 xᵀ Q x′ + x′ᵀ R x′ - 2 bᵀx`.

    There are equally many nodes in each piece, and a last one at s = 1. Each control meets only its
    neighbours, so the normal equations are banded.
    """

    def __init__(self, pieces: int, P: Array, Q: Array | None = None, R: Array | None = None):
        s, size = np.linspace(-1, 1, len(P)), P.shape[1]
        self.values, self.slopes = (control_weights(s, pieces, k) for k in (0, 1))
        values, slopes = (each.data.reshape(len(s), -1) for each in (self.values, self.slopes))
        terms = [(values, values, P)]
        if Q is not None and R is not None:
            terms += [(values, slopes, Q), (slopes, values, Q.mT), (slopes, slopes, R)]
        weights = np.stack([row[:, :, None] * column[:, None] for row, column, _ in terms], axis=1)
        blocks = np.stack([each for *_, each in terms], axis=1)
        strips = np.zeros((pieces + ORDER, ORDER + 2, size, size))  # each control's, downwards
        for first, count, own in ((0, pieces, slice(-1)), (pieces - 1, 1, slice(-1, None))):
            pairs = weights[own].reshape(count, -1, (ORDER + 1) ** 2).mT
            sums = (pairs @ blocks[own].reshape(count, -1, size**2)).reshape(count, ORDER + 1, -1)
            sums = sums.reshape(count, ORDER + 1, ORDER + 1, size, size)
            for k in range(ORDER + 1):
                strips[first + k : first + k + count, : ORDER + 1 - k] += sums[:, k:, k]
        columns, depth = np.arange(size), np.arange((ORDER + 1) * size)[:, None]
        band = strips.reshape(len(strips), -1, size)[:, depth + columns, columns]
        band = band.swapaxes(0, 1).reshape(len(depth), -1)
        self._factor = cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)

    def solve(self, right: Array) -> Array:
        """(controls * size, ...) from the same, which is `values.T @ b` in rows."""
        return np.asarray(cho_solve_banded((self._factor, True), right, check_finite=False))


def fitted(values: Array, pieces: int, weights: Array | None = None) -> Array:
    """The controls of the spline that is nearest to (nodes, ...) values.

    With (nodes, n, n) weights, the values are (nodes, n, ...), and each error e counts as `eᵀ W e`.
    """
    weights = np.ones((len(values), 1, 1)) if weights is None else weights
    problem, flat = LeastSquares(pieces, weights), values.reshape(*weights.shape[:2], -1)
    controls = np.zeros((pieces + ORDER, *flat.shape[1:]))
    for _ in range(2 if flat.size else 0):  # the controls at the ends are ill conditioned
        right = blend(problem.values.T, weights @ (flat - blend(problem.values, controls)))
        controls += problem.solve(right.reshape(-1, flat.shape[2])).reshape(controls.shape)
    return controls.reshape(len(controls), *values.shape[1:])

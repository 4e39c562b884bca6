"""The states between an integrator's steps."""

from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from gridcert.support.arrays import Array

EXPLICIT_DEGREE, IMPLICIT_DEGREE = 7, 12  # the highest of DOP853's interpolants, and of LSODA's


@cache
def _nodes_and_fit(degree: int) -> tuple[Array, Array]:
    nodes = chebyshev.chebpts2(degree + 1)
    return nodes, np.linalg.inv(chebyshev.chebvander(nodes[1:], degree - 1))


class Interpolant:
    """SciPy's interpolants as one table, since its `OdeSolution` calls each of them in turn."""

    def __init__(self, pieces: Sequence[Any], degree: int) -> None:
        self._pieces, self._degree = pieces, degree

    @cached_property
    def _table(self) -> tuple[Array, Array, Array, Array]:
        """Each piece's start, length and first state; and its mean slope since, as a series."""
        starts, ends = np.array([(each.t_old, each.t) for each in self._pieces]).T
        nodes, fit = _nodes_and_fit(self._degree)
        times = starts[:, None] + (ends - starts)[:, None] * (nodes + 1) / 2
        values = np.array([piece(own) for piece, own in zip(self._pieces, times, strict=True)]).T
        slopes = (values[1:] - values[0]) / (nodes[1:, None, None] + 1)
        return starts, ends - starts, values[0], np.tensordot(fit, slopes, 1)

    def __call__(self, times: Array) -> Array:
        """(N,) -> (N, n). The first and last pieces extend beyond the ends."""
        starts, lengths, firsts, coefficients = self._table
        piece = np.searchsorted(starts[1:], times)
        since = 2 * (times - starts[piece]) / lengths[piece]
        x, series = since - 1, coefficients.take(piece, axis=2)
        twice, later, last = 2 * x, series[-1], np.zeros(1)
        for each in series[-2:0:-1]:  # Clenshaw's recurrence
            later, last = each + twice * later - last, later
        slopes = series[0] + x * later - last
        return np.asarray(firsts.take(piece, axis=1) + since * slopes).T

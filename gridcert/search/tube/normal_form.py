"""A change of a tube's coordinates that makes the flow and the jumps nearly linear in them.

A thin ellipsoid curves as it flows, and a tube that follows it can be far wider than
one that must contain it. Replacing u by `u + δ(s, u)` changes the nonlinear part of du/ds by
`Λδ - ∂δ/∂s - (∂δ/∂u) Λu`, and that of a jump by `Γδ - δ₊(Γu)`. Each degree of δ is one linear
least-squares problem.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import bmat, bsr_array, csr_array, eye_array, kron
from scipy.sparse.linalg import splu

from gridcert.algebra.bsplines import ORDER
from gridcert.algebra.floats.splines import blend, control_weights
from gridcert.search.tube.transverse_chart import Ball, TransverseChart, with_next
from gridcert.search.tuning import tube as tuning
from gridcert.support.arrays import Array


def linear_part(ball: Ball, values: Array) -> Array:
    """(..., points, m') -> (..., m', m)."""
    return (ball.fit[1 : 1 + ball.points.shape[1]] @ values).mT


class _Degree:
    """The equations for one degree of δ, whose unknowns are (controls, monomials, components)."""

    def __init__(self, charts: Sequence[TransverseChart], degree: int) -> None:
        self._rows = [np.flatnonzero(each.ball.terms.degrees == degree) for each in charts]
        count = len(charts)
        blocks: list[list[Any]] = [[None] * count for _ in range(2 * count)]
        for index, (chart, after) in enumerate(with_next(charts)):
            blocks[2 * index][index] = self._flow(chart, self._rows[index])
            following = (index + 1) % count
            leaving, arriving = self._jump(chart, after, self._rows[index], self._rows[following])
            blocks[2 * index + 1][index] = leaving
            blocks[2 * index + 1][following] = leaving + arriving if count == 1 else arriving
        self._matrix = bmat(blocks, format="csr")
        self._sizes = [blocks[2 * index][index].shape[1] for index in range(count)]
        prices = np.repeat(
            [tuning.STIFFNESS**2 / (each.centre_curve.pieces + ORDER) for each in charts],
            self._sizes,
        )
        self._factors = splu(
            (self._matrix.T @ self._matrix + eye_array(len(prices)) * prices).tocsc()
        )

    @staticmethod
    def _weight(chart: TransverseChart) -> float:
        return tuning.FLOW_WEIGHT * (len(chart.centre_curve.s) / tuning.NODE_STRIDE) ** -0.5

    def _flow(self, chart: TransverseChart, rows: Array) -> bsr_array:
        ball, curve = chart.ball, chart.centre_curve
        s, slope = (
            curve.s[:: tuning.NODE_STRIDE],
            linear_part(ball, chart.motion[1][:: tuning.NODE_STRIDE]),
        )
        size, count = slope.shape[1], len(rows)
        # transport[i, j, a, b] is the part along monomial a of u_j * d(monomial b)/du_i.
        exponents = ball.terms.exponents[rows]
        moved = (
            exponents - np.eye(size, dtype=int)[:, None, None] + np.eye(size, dtype=int)[:, None]
        )
        transport = (moved[:, :, None] == exponents[:, None]).all(axis=-1) * exponents.T[
            :, None, None
        ]
        carried = np.einsum("kij,ijab->kab", slope, transport)
        local = np.einsum("ab,kij->kaibj", np.eye(count), slope) - np.einsum(
            "kab,ij->kaibj", carried, np.eye(size)
        )
        local = local.reshape(len(s), 1, count * size, count * size)
        weights, rates = (control_weights(s, curve.pieces, k) for k in (0, 1))
        shape = len(s), ORDER + 1, 1, 1
        data = weights.data.reshape(shape) * local - rates.data.reshape(shape) * np.eye(
            count * size
        )
        layout = (
            self._weight(chart) * data.reshape(-1, *data.shape[2:]),
            weights.indices,
            weights.indptr,
        )
        return bsr_array(
            layout, shape=(len(s) * count * size, (curve.pieces + ORDER) * count * size)
        )

    def _jump(
        self, chart: TransverseChart, after: TransverseChart, rows: Array, rows_after: Array
    ) -> tuple[csr_array, csr_array]:
        ball, slope = chart.ball, linear_part(chart.ball, chart.landing(after)[:, 1:])
        composed = ball.fit[rows] @ after.ball.terms.values(slope @ ball.points.T).T[:, rows_after]
        leaving = control_weights(
            chart.centre_curve.s[[chart.centre_curve.exit]], chart.centre_curve.pieces
        )
        arriving = control_weights(
            after.centre_curve.s[[after.centre_curve.entry]], after.centre_curve.pieces
        )
        return (
            kron(leaving, tuning.JUMP_WEIGHT * np.kron(np.eye(len(rows)), slope), format="csr"),
            kron(
                arriving, -tuning.JUMP_WEIGHT * np.kron(composed, np.eye(len(slope))), format="csr"
            ),
        )

    def shifts(self, charts: Sequence[TransverseChart], landings: Sequence[Array]) -> list[Array]:
        """δ at each chart's nodes and points."""
        residual = []
        for chart, rows, landed in zip(charts, self._rows, landings, strict=True):
            fit = chart.ball.fit[rows]
            residual.append(
                (fit @ chart.motion[1][:: tuning.NODE_STRIDE]).ravel() * self._weight(chart)
            )
            residual.append((fit @ landed[:, 1:]).ravel() * tuning.JUMP_WEIGHT)
        solution = self._factors.solve(-(self._matrix.T @ np.concatenate(residual)))
        result = []
        for chart, rows, part in zip(
            charts, self._rows, np.split(solution, np.cumsum(self._sizes)[:-1]), strict=True
        ):
            ball, curve = chart.ball, chart.centre_curve
            controls = part.reshape(curve.pieces + ORDER, len(rows), -1)
            at_nodes = blend(control_weights(curve.s, curve.pieces), controls)
            result.append(ball.terms.values(ball.points.T).T[:, rows] @ at_nodes)
        return result


class NormalForm:
    """The linear parts do not change with a tube's width, so one factorisation serves all."""

    def __init__(self, charts: Sequence[TransverseChart]) -> None:
        highest = min(each.spline.terms.degrees.max() for each in charts)
        self._degrees = [_Degree(charts, degree) for degree in range(2, highest + 1)]

    def improve(self, charts: Sequence[TransverseChart]) -> list[TransverseChart]:
        """One Gauss-Newton step."""
        landings = [chart.landing(after) for chart, after in with_next(charts)]
        shifts = [degree.shifts(charts, landings) for degree in self._degrees]
        result = []
        for index, chart in enumerate(charts):
            shift = sum((each[index] for each in shifts), np.zeros(1))[..., None]
            moved = (chart.jacobians[..., 1:] * np.swapaxes(np.atleast_2d(shift), -1, -2)).sum(
                axis=-1
            )
            ball, terms = chart.ball, chart.spline.terms
            change = ball.fit[: len(terms)] @ moved
            weights = control_weights(chart.centre_curve.s, chart.centre_curve.pieces)
            change[:, terms.degrees < 2] = 0
            coefficients = blend(weights, chart.spline.coefficients) + change
            result.append(TransverseChart.through(chart.centre_curve, terms, coefficients, ball))
        return result

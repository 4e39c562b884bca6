"""A change of a tube's coordinates that makes the flow and the jumps nearly linear in them.

A thin ellipsoid curves as it flows, and a tube that follows it can be far wider than
one that must contain it. Replacing u by `u + δ(s, u)` changes the nonlinear part of du/ds by
`Λδ - ∂δ/∂s - (∂δ/∂u) Λu`, and that of a jump by `Γδ - δ₊(Γu)`. Each degree of δ is one linear
least-squares problem.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.sparse import csr_array, kron

from gridcert.algebra.bsplines import ORDER
from gridcert.algebra.floats.splines import blend, control_weights
from gridcert.search.basis import lay_out
from gridcert.search.tube.transverse_chart import Ball, TransverseChart, with_next
from gridcert.search.tuning import tube as tuning
from gridcert.support.arrays import Array


def linear_part(ball: Ball, values: Array) -> Array:
    """(..., points, m') -> (..., m', m)."""
    return (ball.fit[1 : 1 + ball.points.shape[1]] @ values).mT


class _Flow:
    """One chart's equations along the flow, `L δ - ∂δ/∂s` at its nodes, and the price of δ.

    Each control meets only its neighbours, so their normal equations are banded.
    """

    def __init__(self, chart: TransverseChart, rows: Array) -> None:
        curve, stride = chart.centre_curve, tuning.NODE_STRIDE
        self.weight = tuning.FLOW_WEIGHT * (len(curve.s) / stride) ** -0.5
        self._local = _local(chart.ball, rows, linear_part(chart.ball, chart.motion[1][::stride]))
        self._values, self._rates = (
            self.weight * control_weights(curve.s[::stride], curve.pieces, k) for k in (0, 1)
        )
        self.size = (curve.pieces + ORDER) * self._local.shape[1]
        band = self._band()
        band[0] += tuning.STIFFNESS**2 / (curve.pieces + ORDER)
        self._factor = cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)

    def _band(self) -> Array:
        """The diagonal of the normal matrix and those below it, as LAPACK stores them."""
        local, values, rates = self._local, self._values.tocsc(), self._rates.tocsc()
        controls, size = values.shape[1], local.shape[1]
        products = [
            (values, values, local.mT @ local),
            (values, rates, -local.mT),
            (rates, values, -local),
            (rates, rates, np.broadcast_to(np.eye(size), local.shape)),
        ]
        strips = np.zeros((controls, ORDER + 2, size, size))  # each control's blocks, downwards
        for below in range(ORDER + 1):
            for row, column, blocks in products:
                shared = row[:, below:] * column[:, : controls - below]
                strips[: controls - below, below] += blend(shared.T, blocks)
        columns, depth = np.arange(size), np.arange((ORDER + 1) * size)[:, None]
        band = strips.reshape(controls, -1, size)[:, depth + columns, columns]
        return np.asarray(band.swapaxes(0, 1).reshape(len(depth), -1))

    def pulled_back(self, residual: Array) -> Array:
        """The transpose of the equations, times a (nodes, size) residual."""
        turned = np.einsum("kij,ki->kj", self._local, residual)
        return np.asarray(self._values.T @ turned - self._rates.T @ residual).ravel()

    def solve(self, right: Array) -> Array:
        return np.asarray(cho_solve_banded((self._factor, True), right, check_finite=False))


def _local(ball: Ball, rows: Array, slope: Array) -> Array:
    """L at each node: `Λδ - (∂δ/∂u) Λu`, on the coefficients of these monomials."""
    size, count, exponents = slope.shape[1], len(rows), ball.terms.exponents[rows]
    # transport[i, j, a, b] is the part along monomial a of u_j * d(monomial b)/du_i.
    moved = exponents - np.eye(size, dtype=int)[:, None, None] + np.eye(size, dtype=int)[:, None]
    transport = (moved[:, :, None] == exponents[:, None]).all(axis=-1) * exponents.T[:, None, None]
    carried = np.einsum("kij,ijab->kab", slope, transport)
    local = np.einsum("ab,kij->kaibj", np.eye(count), slope)
    local -= np.einsum("kab,ij->kaibj", carried, np.eye(size))
    return np.asarray(local.reshape(len(slope), count * size, count * size))


class _Degree:
    """The equations for one degree of δ, whose unknowns are (controls, monomials, components).

    The jumps add few rows to the banded ones of the flow, so Woodbury's identity takes them in.
    """

    def __init__(self, charts: Sequence[TransverseChart], degree: int) -> None:
        self._rows = [np.flatnonzero(each.ball.terms.degrees == degree) for each in charts]
        self._flows = [_Flow(chart, rows) for chart, rows in zip(charts, self._rows, strict=True)]
        self._columns, jumps = lay_out([each.size for each in self._flows]), []
        for index, (chart, after) in enumerate(with_next(charts)):
            following = (index + 1) % len(charts)
            leaving, arriving = self._jump(chart, after, self._rows[index], self._rows[following])
            jumps.append(np.zeros((leaving.shape[0], self._columns[-1].stop)))
            jumps[-1][:, self._columns[index]] += leaving.toarray()
            jumps[-1][:, self._columns[following]] += arriving.toarray()
        self._jumps = np.vstack(jumps)
        self._responses = self._without_jumps(self._jumps.T)
        self._coupling = np.eye(len(self._jumps)) + self._jumps @ self._responses

    def _without_jumps(self, right: Array) -> Array:
        parts = zip(self._flows, self._columns, strict=True)
        return np.concatenate([flow.solve(right[columns]) for flow, columns in parts])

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
        along, at_jumps = [], []
        for chart, flow, rows, landed in zip(
            charts, self._flows, self._rows, landings, strict=True
        ):
            fit = chart.ball.fit[rows]
            residual = fit @ chart.motion[1][:: tuning.NODE_STRIDE] * flow.weight
            along.append(flow.pulled_back(residual.reshape(len(residual), -1)))
            at_jumps.append((fit @ landed[:, 1:]).ravel() * tuning.JUMP_WEIGHT)
        free = self._without_jumps(-np.concatenate(along) - np.concatenate(at_jumps) @ self._jumps)
        solution = free - self._responses @ np.linalg.solve(self._coupling, self._jumps @ free)
        result = []
        for chart, rows, columns in zip(charts, self._rows, self._columns, strict=True):
            ball, curve = chart.ball, chart.centre_curve
            controls = solution[columns].reshape(curve.pieces + ORDER, len(rows), -1)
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

"""Bending a tube so that the flow and the jumps become nearly linear in its coordinates.

A thin ellipsoid turns into a banana as it flows, and a tube that follows it can be far wider than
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
from gridcert.search.tube.transverse_chart import Ball, Sleeve, with_next
from gridcert.support.arrays import Array

_STIFFNESS = 0.6  # the price of bending, which keeps near-resonant terms from folding the chart
_JUMP_WEIGHT = 1.5
_NODE_STRIDE = 2


def linear_part(ball: Ball, values: Array) -> Array:
    """(..., points, m') -> (..., m', m)."""
    return (ball.fit[1 : 1 + ball.points.shape[1]] @ values).mT


class _Degree:
    """The equations for one degree of δ, whose unknowns are (controls, monomials, components)."""

    def __init__(self, sleeves: Sequence[Sleeve], degree: int) -> None:
        self._rows = [np.flatnonzero(each.ball.terms.degrees == degree) for each in sleeves]
        count = len(sleeves)
        blocks: list[list[Any]] = [[None] * count for _ in range(2 * count)]
        for index, (sleeve, after) in enumerate(with_next(sleeves)):
            blocks[2 * index][index] = self._flow(sleeve, self._rows[index])
            following = (index + 1) % count
            leaving, arriving = self._jump(sleeve, after, self._rows[index], self._rows[following])
            blocks[2 * index + 1][index] = leaving
            blocks[2 * index + 1][following] = leaving + arriving if count == 1 else arriving
        self._matrix = bmat(blocks, format="csr")
        self._sizes = [blocks[2 * index][index].shape[1] for index in range(count)]
        prices = np.repeat(
            [_STIFFNESS**2 / (each.spine.pieces + ORDER) for each in sleeves], self._sizes
        )
        self._factors = splu(
            (self._matrix.T @ self._matrix + eye_array(len(prices)) * prices).tocsc()
        )

    @staticmethod
    def _weight(sleeve: Sleeve) -> float:
        return 2 * (len(sleeve.spine.s) / _NODE_STRIDE) ** -0.5

    def _flow(self, sleeve: Sleeve, rows: Array) -> bsr_array:
        ball, spine = sleeve.ball, sleeve.spine
        s, slope = spine.s[::_NODE_STRIDE], linear_part(ball, sleeve.motion[1][::_NODE_STRIDE])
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
        weights, rates = (control_weights(s, spine.pieces, k) for k in (0, 1))
        shape = len(s), ORDER + 1, 1, 1
        data = weights.data.reshape(shape) * local - rates.data.reshape(shape) * np.eye(
            count * size
        )
        layout = (
            self._weight(sleeve) * data.reshape(-1, *data.shape[2:]),
            weights.indices,
            weights.indptr,
        )
        return bsr_array(
            layout, shape=(len(s) * count * size, (spine.pieces + ORDER) * count * size)
        )

    def _jump(
        self, sleeve: Sleeve, after: Sleeve, rows: Array, rows_after: Array
    ) -> tuple[csr_array, csr_array]:
        ball, slope = sleeve.ball, linear_part(sleeve.ball, sleeve.landing(after)[:, 1:])
        composed = ball.fit[rows] @ after.ball.terms.values(slope @ ball.points.T).T[:, rows_after]
        leaving = control_weights(sleeve.spine.s[[sleeve.spine.exit]], sleeve.spine.pieces)
        arriving = control_weights(after.spine.s[[after.spine.entry]], after.spine.pieces)
        return (
            kron(leaving, _JUMP_WEIGHT * np.kron(np.eye(len(rows)), slope), format="csr"),
            kron(arriving, -_JUMP_WEIGHT * np.kron(composed, np.eye(len(slope))), format="csr"),
        )

    def shifts(self, sleeves: Sequence[Sleeve], landings: Sequence[Array]) -> list[Array]:
        """δ at each sleeve's nodes and points."""
        residual = []
        for sleeve, rows, landed in zip(sleeves, self._rows, landings, strict=True):
            fit = sleeve.ball.fit[rows]
            residual.append((fit @ sleeve.motion[1][::_NODE_STRIDE]).ravel() * self._weight(sleeve))
            residual.append((fit @ landed[:, 1:]).ravel() * _JUMP_WEIGHT)
        solution = self._factors.solve(-(self._matrix.T @ np.concatenate(residual)))
        result = []
        for sleeve, rows, part in zip(
            sleeves, self._rows, np.split(solution, np.cumsum(self._sizes)[:-1]), strict=True
        ):
            ball, spine = sleeve.ball, sleeve.spine
            controls = part.reshape(spine.pieces + ORDER, len(rows), -1)
            at_nodes = blend(control_weights(spine.s, spine.pieces), controls)
            result.append(ball.terms.values(ball.points.T).T[:, rows] @ at_nodes)
        return result


class Bending:
    """The linear parts do not change with a tube's width, so one factorisation serves all."""

    def __init__(self, sleeves: Sequence[Sleeve]) -> None:
        highest = min(each.chart.terms.degrees.max() for each in sleeves)
        self._degrees = [_Degree(sleeves, degree) for degree in range(2, highest + 1)]

    def improve(self, sleeves: Sequence[Sleeve]) -> list[Sleeve]:
        """One Gauss-Newton step."""
        landings = [sleeve.landing(after) for sleeve, after in with_next(sleeves)]
        shifts = [degree.shifts(sleeves, landings) for degree in self._degrees]
        result = []
        for index, sleeve in enumerate(sleeves):
            shift = sum((each[index] for each in shifts), np.zeros(1))[..., None]
            moved = (sleeve.jacobians[..., 1:] * np.swapaxes(np.atleast_2d(shift), -1, -2)).sum(
                axis=-1
            )
            ball, terms = sleeve.ball, sleeve.chart.terms
            change = ball.fit[: len(terms)] @ moved
            weights = control_weights(sleeve.spine.s, sleeve.spine.pieces)
            change[:, terms.degrees < 2] = 0
            coefficients = blend(weights, sleeve.chart.coefficients) + change
            result.append(Sleeve.through(sleeve.spine, terms, coefficients, ball))
        return result

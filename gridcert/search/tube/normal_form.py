"""A change of a tube's coordinates that makes the flow and the jumps nearly linear in them.

A thin ellipsoid curves as it flows, and a tube that follows it can be far wider than
one that must contain it. Replacing u by `u + δ(s, u)` changes the nonlinear part of du/ds by
`Λδ - ∂δ/∂s - (∂δ/∂u) Λu`, and that of a jump by `Γδ - δ₊(Γu)`. Each degree of δ is one linear
least-squares problem.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from gridcert.algebra.bsplines import ORDER
from gridcert.algebra.floats.splines import control_weights
from gridcert.algebra.monomials import up_to
from gridcert.algebra.spline import Spline
from gridcert.search.basis import lay_out
from gridcert.search.tube.margins import Gauge, rim
from gridcert.search.tube.splines import LeastSquares, fitted, values_at, with_pieces
from gridcert.support.arrays import Array

# What stays nonlinear in the flow has the weight 1. These weigh what stays nonlinear in a jump, and
# δ itself. The price on δ keeps nearly resonant terms from folding the chart.
_IN_JUMP, _STIFFNESS = 0.75, 0.3


class Ball:
    """Points of the unit ball, enough to fit polynomials of one degree more than a chart's."""

    def __init__(self, size: int, degree: int) -> None:
        self.terms = up_to(degree + 1, [degree + 1] * size)
        count = len(self.terms) if size > 1 else degree + 2
        directions = rim(size, count) if size > 1 else rim(1, 1).repeat(count, axis=0)
        self.points = directions * np.tile(np.linspace(1, 0.2, count) ** (1 / size), 2)[:, None]
        self.monomials = self.terms.values(self.points.T).T
        self.fit = np.linalg.pinv(self.monomials)  # from values to coefficients

    def linear_part(self, values: Array) -> Array:
        """(..., points, m₊) -> (..., m₊, m)."""
        return (self.fit[1 : 1 + self.points.shape[1]] @ values).mT


ball_for = cache(Ball)


def _local(exponents: Array, slope: Array) -> Array:
    """At each node: `Λδ - (∂δ/∂u) Λu`, on the coefficients of these monomials."""
    count, size = exponents.shape
    # transport[i, j, a, b] is the part along monomial a of u_j * d(monomial b)/du_i.
    moved = exponents - np.eye(size, dtype=int)[:, None, None] + np.eye(size, dtype=int)[:, None]
    transport = (moved[:, :, None] == exponents[:, None]).all(axis=-1) * exponents.T[:, None, None]
    carried = np.tensordot(slope, transport, 2)
    local = np.eye(count)[:, None, :, None] * slope[:, None, :, None]
    local -= carried[:, :, None, :, None] * np.eye(size)[:, None]
    return np.asarray(local.reshape(len(slope), count * size, count * size))


class _Residuals:
    """G at a segment's nodes, and u after its jump, over the ball at some width."""

    def __init__(self, gauge: Gauge, width: float, degree: int) -> None:
        self.sections, self.ball = gauge.sections, ball_for(gauge.domain.size - 1, degree)
        self.points = gauge.points(self.sections.s, width * self.ball.points)[0].swapaxes(0, 1)
        self.flow = gauge.drift(self.points) / width
        self.jump = gauge.jumps(width * self.ball.points)[1][0, :, 1:] / width


class _Degree:
    """The equations for one degree of δ, whose unknowns are (controls, monomials, components).

    The jumps add few rows to the banded ones of the flow, so Woodbury's identity takes them in.
    """

    def __init__(self, chain: Sequence[_Residuals], degree: int) -> None:
        self._rows = [np.flatnonzero(each.ball.terms.degrees == degree) for each in chain]
        self._locals, self._flows = [], []
        for each, rows in zip(chain, self._rows, strict=True):
            L = _local(each.ball.terms.exponents[rows], each.ball.linear_part(each.flow))
            identity = np.broadcast_to(np.eye(L.shape[1]), L.shape)
            P, pieces = L.mT @ L + _STIFFNESS**2 * identity, each.sections.pieces
            self._locals.append(L)
            self._flows.append(LeastSquares(pieces, P / len(L), -L.mT / len(L), identity / len(L)))
        pairs = zip(chain, self._locals, strict=True)
        self._columns = lay_out([(c.sections.pieces + ORDER) * L.shape[1] for c, L in pairs])
        self._jumps = _IN_JUMP * np.vstack([self._jump(chain, k) for k in range(len(chain))])
        self._responses = self._without_jumps(self._jumps.T)
        self._coupling = np.eye(len(self._jumps)) + self._jumps @ self._responses

    def _without_jumps(self, right: Array) -> Array:
        parts = zip(self._flows, self._columns, strict=True)
        return np.concatenate([flow.solve(right[columns]) for flow, columns in parts])

    def _jump(self, chain: Sequence[_Residuals], index: int) -> Array:
        following = (index + 1) % len(chain)
        own, after, rows = chain[index], chain[following], self._rows[index]
        slope = own.ball.linear_part(own.jump)
        landed = after.ball.terms.values(slope @ own.ball.points.T).T[:, self._rows[following]]
        equations = np.zeros((len(rows) * len(slope), self._columns[-1].stop))
        for k, side, block in (
            (index, -1, np.kron(np.eye(len(rows)), slope)),
            (following, 1, -np.kron(own.ball.fit[rows] @ landed, np.eye(len(slope)))),
        ):
            sections = chain[k].sections
            end = control_weights(np.array([side * sections.clock.entry]), sections.pieces)
            equations[:, self._columns[k]] += np.kron(end.toarray(), block)
        return equations

    def shifts(self, chain: Sequence[_Residuals], places: Sequence[Array]) -> list[Array]:
        """δ at these values of s in each segment, and at the ball's points."""
        along, at_jumps = [], []
        for each, L, flow, rows in zip(chain, self._locals, self._flows, self._rows, strict=True):
            left = (each.ball.fit[rows] @ each.flow).reshape(len(L), -1) / len(L)
            turned = np.einsum("kij,ki->kj", L, left)
            along.append((flow.values.T @ turned - flow.slopes.T @ left).ravel())
            at_jumps.append((each.ball.fit[rows] @ each.jump).ravel() * _IN_JUMP)
        free = self._without_jumps(-np.concatenate(along) - np.concatenate(at_jumps) @ self._jumps)
        solution = free - self._responses @ np.linalg.solve(self._coupling, self._jumps @ free)
        found = []
        for each, rows, columns, s in zip(chain, self._rows, self._columns, places, strict=True):
            controls = solution[columns].reshape(-1, len(rows), each.flow.shape[2])
            found.append(each.ball.monomials[:, rows] @ values_at(s, controls))
        return found


class NormalForm:
    """The linear parts do not change with a tube's width, so one factorisation serves all steps."""

    def __init__(self, degree: int) -> None:
        self._degree, self._equations = degree, list[_Degree]()

    def improved(
        self, gauges: Sequence[Gauge], charts: Sequence[Spline], width: float
    ) -> list[Spline]:
        """One step of Gauss and Newton's method. The new charts have this width."""
        chain = [_Residuals(gauge, width, self._degree) for gauge in gauges]
        self._equations = self._equations or [_Degree(chain, k) for k in range(2, self._degree + 1)]
        places = [each.sections.s for each in chain]
        shifts, found = [each.shifts(chain, places) for each in self._equations], []
        for k, (each, chart) in enumerate(zip(chain, charts, strict=True)):
            terms = up_to(self._degree, [0] + [self._degree] * (chart.outputs - 1))
            table, ball = values_at(places[k], scaled(chart, width).coefficients), each.ball
            shifted = np.insert(ball.points + sum(own[k] for own in shifts), 0, 0, axis=2)
            monomials = chart.terms.values(shifted.reshape(-1, chart.outputs).T).T
            monomials = (
                monomials.reshape(*shifted.shape[:2], -1) - ball.monomials[:, : len(chart.terms)]
            )
            change = ball.fit[: len(terms)] @ monomials @ table
            change[:, terms.degrees < 2] = 0
            controls = with_pieces(fitted(change, each.sections.pieces), chart.pieces)
            controls[:, : len(chart.terms)] += scaled(chart, width).coefficients
            found.append(Spline(terms, controls))
        return found


def scaled(chart: Spline, width: float) -> Spline:
    degrees = chart.terms.exponents[:, 1 : chart.outputs].sum(axis=1)
    return Spline(chart.terms, chart.coefficients * width ** degrees[:, None])

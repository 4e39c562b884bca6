"""A trial chart around each centre curve, and how trajectories move in its coordinates (s, u)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.special import ndtri

from gridcert.algebra.floats.splines import blend, control_weights
from gridcert.algebra.monomials import Monomials, up_to
from gridcert.algebra.spline import Preimage, Spline
from gridcert.measuring.small_matrices import solve
from gridcert.proof.statement.tube import Segment
from gridcert.search.basis import Family
from gridcert.search.tube.beyond_ends import gate_node
from gridcert.search.tube.centre_curve import CentreCurve, fitted
from gridcert.search.tuning import tube as tuning
from gridcert.support.arrays import Array
from gridcert.support.guesses.sampling import lattice


class Ball:
    """Points of the unit ball in u, enough to fit polynomials a little richer than a chart's."""

    def __init__(self, dimension: int, degree: int) -> None:
        self.terms = up_to(
            degree + 1 + (dimension <= tuning.RICHER_FIT_UP_TO), [degree + 2] * dimension
        )
        count = (
            max(1, int(tuning.DIRECTIONS_FOR_EACH_TERM * len(self.terms))) if dimension > 1 else 1
        )
        directions = ndtri((lattice(count, dimension, 1) + 1) / 2)
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        radii = (
            np.linspace(1, tuning.INNERMOST, degree + tuning.SPARE_SHELLS)
            if dimension == 1
            else np.array(tuning.SHELLS)
        )
        shells = [
            r * directions[:: 1 + min(k, 1)] @ _turn(dimension, k) for k, r in enumerate(radii)
        ]
        half = np.vstack(shells)
        self.points = np.vstack([half, -half, np.zeros(dimension)])
        self.rim = np.flatnonzero(np.linalg.norm(self.points, axis=1) > tuning.ON_RIM)
        self.fit = np.linalg.pinv(self.terms.values(self.points.T).T)  # values -> coefficients
        self.slopes = np.stack(
            [
                Family(self.terms).design(self.points[self.rim], k) @ self.fit
                for k in range(dimension)
            ]
        )


def _turn(dimension: int, seed: int) -> Array:
    return np.linalg.qr(np.random.default_rng(seed).normal(size=(dimension, dimension)))[0]


ball_for = cache(Ball)


@dataclass(frozen=True, eq=False)
class TransverseChart:
    """`spline` maps (s, u) to the user's states. Tables are over nodes and the ball's points."""

    centre_curve: CentreCurve
    spline: Spline
    ball: Ball

    @staticmethod
    def through(
        curve: CentreCurve, terms: Monomials, coefficients: Array, ball: Ball
    ) -> TransverseChart:
        """From each monomial's coefficient at each node: (nodes, terms, n)."""
        controls = fitted(control_weights(curve.s, curve.pieces), coefficients)
        return TransverseChart(curve, Spline(terms, controls), ball)

    def scaled(self, factor: float) -> TransverseChart:
        """The same tube, this many times as wide."""
        growth = factor ** self.spline.terms.degrees[:, None]
        return TransverseChart(
            self.centre_curve,
            Spline(self.spline.terms, self.spline.coefficients * growth),
            self.ball,
        )

    @cached_property
    def _at_origin_of_s(self) -> Array:
        return np.column_stack([np.zeros(len(self.ball.points)), self.ball.points])

    def _table(self, monomials: Array, derivative: int = 0) -> Array:
        weights = control_weights(self.centre_curve.s, self.centre_curve.pieces, derivative)
        return monomials @ blend(weights, self.spline.coefficients)

    @cached_property
    def monomials(self) -> Array:
        return self.spline.terms.values(self._at_origin_of_s.T).T

    @cached_property
    def states(self) -> Array:
        """(nodes, points, n)."""
        return self._table(self.monomials)

    @cached_property
    def jacobians(self) -> Array:
        """(nodes, points, n, n)."""
        family, axes = Family(self.spline.terms), range(1, self.spline.outputs)
        across = [self._table(family.design(self._at_origin_of_s, k)) for k in axes]
        return np.stack([self._table(self.monomials, 1), *across], axis=3)

    @cached_property
    def motion(self) -> tuple[Array, Array]:
        """ds/dt relative to the cycle's, and du/ds."""
        size = self.spline.outputs
        flow = self.centre_curve.flow.field(self.states.reshape(-1, size))
        field = solve(self.jacobians.reshape(-1, size, size), flow).reshape(self.states.shape)
        return field[..., 0] * self.centre_curve.slowness[:, None], field[..., 1:] / field[..., :1]

    @cached_property
    def on_guard(self) -> Array:
        """(points, n): (s, u) where each of the ball's points meets the guard that ends the arc."""
        points, event = self._at_origin_of_s.copy(), self.centre_curve.arc.event
        points[:, 0] = self.centre_curve.s[self.centre_curve.exit]
        assert event is not None
        for _ in range(0 if event.jump is None else tuning.NEWTON_STEPS):
            values = self.spline.at(points)
            slope = (event.slopes(values.along())[:, 0] * values.along(0)).sum(axis=1)
            points[:, 0] -= event.guard(values.along()) / slope
        return points

    def landing(self, following: TransverseChart) -> Array:
        """(points, n): where those jump to, in the next chart's coordinates."""
        event, curve = self.centre_curve.arc.event, following.centre_curve
        assert event is not None
        states = event.reset(self.spline.at(self.on_guard).along())
        return Preimage(following.spline, curve.s[curve.entry]).solve(states)

    @cached_property
    def gate(self) -> int:
        curve = self.centre_curve
        return gate_node(curve.arc, curve.states[: curve.exit])

    def segment(self) -> Segment:
        curve = self.centre_curve
        assert curve.arc.event is not None
        entry, gate = curve.s[[curve.entry, self.gate]].tolist()
        return Segment(curve.arc.mode, self.spline, curve.arc.event.jump, entry, gate)


def with_next(charts: Sequence[TransverseChart]) -> list[tuple[TransverseChart, TransverseChart]]:
    return list(zip(charts, [*charts[1:], charts[0]], strict=True))


def elliptic(curve: CentreCurve, axes: Array, degree: int) -> TransverseChart:
    """The tube whose sections are the ellipsoids `frames @ axes @ u`, with room for `degree`."""
    across = axes.shape[1]
    terms = up_to(degree, [0] + [degree] * across)
    coefficients = np.zeros((len(curve.s), len(terms), across + 1))
    coefficients[:, 0] = curve.states
    coefficients[:, 1 : across + 1] = (curve.frames @ axes).mT * curve.scale
    return TransverseChart.through(curve, terms, coefficients, ball_for(across, degree))

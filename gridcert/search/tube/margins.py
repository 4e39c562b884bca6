"""The margins that one segment has at some width, on samples.

G is du/ds. The flow draws the unit ball inward at the least eigenvalue of `-sym(∂G/∂u)`.
"""

from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d
from scipy.special import ndtri

from gridcert.algebra.floats.function import Function
from gridcert.algebra.system import Requirement
from gridcert.measuring.small_matrices import least_eigenvalue
from gridcert.proof.statement.contraction import pulled_across
from gridcert.proof.statement.domain import Domain
from gridcert.search.tube.sections import Sections
from gridcert.search.tube.splines import nodes_of
from gridcert.support.arrays import Array
from gridcert.support.guesses.sampling import lattice


class Caution(NamedTuple):
    """How the nonlinear terms count, so that the prover's cells have room."""

    factor: float
    # With many states they are measured along each axis, and added in this norm. A cell that spans
    # the ball needs 1, and the truth is 2. With None they are measured all round the ball.
    norm: int | None


class Margins(NamedTuple):
    """The arrays have one entry for each place along the segment, and are for a unit of s."""

    contraction: Array
    inflow: Array  # by the flow's values on the rim, which is about half as strict
    slowness: Array  # the greatest dt/ds
    unevenness: float  # of the speed across it, in logarithms
    gain: float  # the most that the jump stretches a displacement
    landing: float  # the greatest |u| after it
    spreads: tuple[float, float]  # in s: of where the jump fires, and of where it lands
    doubts: Array  # (guards, places): where a guard may fire that must not
    limits: dict[str, float]  # for each requirement, the greatest share of its margin that is used


class Errors(NamedTuple):
    """The chart's own errors at unit width, with one entry for each sample of the ranges."""

    contraction: Array  # (ranges, places): on the centre line, which the ellipsoids have planned
    drift: Array  # |G| there
    inflow: Array  # the same, against the margin in each direction
    landing: Array  # |u| after the jump


@cache
def rim(size: int, count: int) -> Array:
    """(2 count, size): well-spread unit vectors, and their opposites."""
    half = ndtri((lattice(count, size, 1) + 1) / 2) if size > 1 else np.eye(size)
    half /= np.linalg.norm(half, axis=1, keepdims=True)
    return np.vstack([half, -half])


def _least(matrices: Array) -> Array:
    """NaN counts as failing."""
    if not matrices.shape[-1]:
        return np.full(matrices.shape[:-2], np.inf)
    flat = matrices.reshape(-1, *matrices.shape[-2:])
    return np.fmax(least_eigenvalue(flat), -np.inf).reshape(matrices.shape[:-2])


class _Limits:
    """The clauses of some requirements, in a domain's coordinates."""

    def __init__(self, domain: Domain, requirements: Sequence[Requirement]) -> None:
        self._clauses = [(each.text, clause) for each in requirements for clause in each.clauses]
        parts = [part for _, each in self._clauses for part in (each.value, *each.unless)]
        self._parts = Function(domain.express(parts), domain.coordinates)

    def margins(self, points: Array) -> Iterator[tuple[str, Array]]:
        """For each clause, the greatest of the values of which one must be positive."""
        table = _on(self._parts, points) if self._clauses else points
        for text, clause in self._clauses:
            own, table = np.split(table, [1 + len(clause.unless)], axis=-1)
            yield text, np.fmax.reduce(own, axis=-1)


class Gauge:
    """One domain serves every width, since a narrower tube is the same chart at a smaller u."""

    def __init__(self, domain: Domain, sections: Sections, caution: Caution) -> None:
        self.domain, self.sections, self._caution = domain, sections, caution
        self.places, size, y = nodes_of(sections.pieces, 2), domain.size, domain.coordinates
        (exit,), ranges = domain.exits, domain.dimension - size
        self._field = Function(domain.field, y)
        self._flow = Function(np.vstack([domain.field, domain.field_jacobian[:, 1:].T]), y)
        self._guard = Function([exit.guard.level.value, *exit.guard.level.gradient], y)
        self._landing = Function(
            [
                *exit.landing[: exit.target.size],
                *exit.after(exit.target.field),
                *exit.chart_jacobian.flat,
            ],
            y,
        )
        self._barred = [(Function(guard.passed, y), bool(gate)) for guard, gate in domain.barred]
        at_jump = (
            domain.jumps[sections.stretch.arc.jump].require
            if sections.stretch.arc.jump is not None
            else ()
        )
        self._along, self._at_jump = (
            _Limits(domain, each)
            for each in (domain.mode.require, (*domain.mode.require, *at_jump))
        )
        # The middle of the ranges comes first, and the other samples reach out to their ends.
        others = np.sin(np.pi / 2 * lattice(3 * ranges, ranges, 1)) if ranges else np.empty((0, 0))
        self._fractions = np.vstack(
            [np.zeros(ranges), np.sign(others[:1]), -np.sign(others[:1]), others]
        )
        self._directions = np.eye(size - 1) if caution.norm else rim(size - 1, 2 * (size - 1) ** 2)

    def points(self, s: Array, u: Array) -> Array:
        """(ranges, len(u), len(s), d)."""
        parts = s[:, None], u[:, None], self._fractions[:, None, None]
        shape = len(self._fractions), len(u), len(s)
        return np.concatenate([np.broadcast_to(p, (*shape, p.shape[-1])) for p in parts], axis=-1)

    def drift(self, points: Array) -> Array:
        """G at each point."""
        field = _on(self._field, points)
        return np.asarray(field[..., 1:] / field[..., :1])

    def _slopes(self, points: Array) -> tuple[Array, Array, Array]:
        """ds/dt, G, and minus the symmetric part of its slope."""
        table = _on(self._flow, points)
        speed, A = table[..., 0, :1], table[..., 1:, :].mT
        drift = table[..., 0, 1:] / speed
        slopes = (A[..., 1:, :] - drift[..., None] * A[..., :1, :]) / speed[..., None]
        return speed[..., 0], drift, -(slopes + slopes.mT) / 2

    def jumps(self, u: Array) -> tuple[Array, Array, Array]:
        """(ranges, len(u), ...): where each meets the guard, its landing, and the jump's slope."""
        points = self.points(self.sections.s[[self.sections.exit]], u)[:, :, 0]
        for _ in range(4):  # Newton's method, from the cycle's own crossing
            level = _on(self._guard, points)
            points[..., 0] -= level[..., 0] / level[..., 1]
        size, f = self.domain.exits[0].target.size, _on(self._field, points)[..., None]
        landed, after, G = np.split(_on(self._landing, points), [size, 2 * size], axis=-1)
        G = G.reshape(*points.shape[:2], size, -1)
        E = np.eye(size)[:, 1:] - np.eye(size)[:, :1] * (
            after[..., None, 1:] / after[..., None, :1]
        )
        pulled = pulled_across(E, G, f, level[..., 1:, None])
        return points[..., 0], landed, pulled[..., 1:, :].mT

    @cached_property
    def errors(self) -> Errors:
        """The errors vary within a piece, so each piece is sampled at several places."""
        centre = np.zeros((1, self.domain.size - 1))
        s = np.linspace(-1, 1, max(2 * self.domain.pieces, 5 * self.sections.pieces) + 2)
        _, drift, inward = (each[:, 0] for each in self._slopes(self.points(s, centre)))
        least = _least(inward)
        regular = np.where(least[..., None, None] > 0, inward, np.eye(inward.shape[-1]))
        weighed = (drift * np.linalg.solve(regular, drift[..., None])[..., 0]).sum(axis=-1)
        landed = np.linalg.norm(self.jumps(centre)[1][:, 0, 1:], axis=1)
        inflow = np.sqrt(weighed / np.abs(least)).max(axis=1)
        return Errors(least, np.linalg.norm(drift, axis=-1).max(axis=1), inflow, landed)

    def _surely(self, matrices: Array) -> Array:
        """(ranges, 1 + directions, places, k, k) -> (places,): a least eigenvalue over the ball."""
        centre, (factor, norm) = matrices[:, :1], self._caution
        change = factor * (matrices[:, 1:] - centre)
        if not norm:
            return np.asarray(_least(centre + change).min(axis=(0, 1), initial=np.inf))
        values, vectors = np.linalg.eigh(np.nan_to_num(centre))
        bound = np.linalg.norm(vectors.mT @ change @ vectors, norm, axis=1)
        return np.asarray(
            _least(values[:, 0, ..., None] * np.eye(bound.shape[-1]) - bound).min(axis=0)
        )

    def at(self, width: float) -> Margins:
        (factor, norm), size = self._caution, self.domain.size - 1
        u = np.vstack([np.zeros(size), width * self._directions])
        points = self.points(self.places, u)
        speed, drift, inward = self._slopes(points)
        met, landed, slopes = self.jumps(u)
        # The chart's error ripples within each piece, and its troughs may lie between the places.
        fine = self.errors.contraction.min(axis=0)
        troughs = minimum_filter1d(fine, 1 + 2 * len(fine) // len(self.places))
        troughs = np.interp(self.places, np.linspace(-1, 1, len(fine)), troughs)
        ripple = np.fmax(_least(inward[:, 0]).min(axis=0) - troughs, 0)
        contraction = inflow = self._surely(inward) - ripple
        # The least eigenvalue of [[0, Γ], [Γᵀ, 0]] is minus the gain, and it is linear in Γ.
        count = sum(slopes.shape[2:])
        dilated = np.zeros((*slopes.shape[:2], 1, count, count))
        dilated[:, :, 0, size:, :size], dilated[:, :, 0, :size, size:] = slopes, slopes.mT
        gain = landing = max(-float(self._surely(dilated)[0]), 0.0)
        if not norm:
            along = self._directions
            linear = np.einsum("di,rpij,dj->rdp", along, inward[:, 0], along)
            actual = -np.einsum("di,rdpi->rdp", along, drift[:, 1:] - drift[:, :1]) / (
                width or np.inf
            )
            inflow = (linear + factor * (actual - linear) * bool(width)).min(
                axis=(0, 1), initial=np.inf
            ) - ripple
            images = slopes[:, :1] @ along[..., None]
            moved = (landed[:, 1:, 1:] - landed[:, :1, 1:])[..., None] / (width or np.inf)
            images = images + factor * (moved - images) * bool(width)
            landing = float(np.linalg.norm(images, axis=(2, 3)).max(initial=0))

        def reach(values: Array) -> Array:
            """How far they stray from the centre's."""
            change = np.abs(values[:, 1:] - values[:, :1])
            return np.linalg.norm(change, norm, axis=1) if norm else change.max(axis=1, initial=0)

        uneven = reach(np.log(speed))
        doubts = np.zeros((len(self._barred), len(self.places)), bool)
        for row, (passed, is_own) in zip(doubts, self._barred, strict=True):
            values = _on(passed, points)
            low, high = (values[:, 0] + side * factor * reach(values) for side in (-1, 1))
            low[:, 1:, 0] = np.minimum(low[:, 1:, 0], values[:, 0, :-1, 0])  # it may pass between
            row[:] = ((low[..., 0] <= 0) & (high > 0).all(axis=-1)).any(axis=0)
            if is_own:  # beyond the gate it must fire for certain
                unsure = ((high[..., 0] >= 0) & (low[..., 1:] <= 0).any(axis=-1)).any(axis=0)
                row[:] = np.where(self.places > self.domain.region.gate, unsure, row)  # type: ignore[attr-defined]
        at_guard = points[:, :, :1].copy()
        at_guard[..., 0, 0], in_arc = met, self.places < self.sections.s[self.sections.exit]
        limits: dict[str, float] = {}
        for own, where in ((self._along, points[:, :, in_arc]), (self._at_jump, at_guard)):
            for text, values in own.margins(where):
                used = np.where(values[:, 0] > 0, factor * reach(values) / values[:, 0], 0).max()
                limits[text] = max(limits.get(text, 0), float(np.nan_to_num(used, nan=np.inf)))
        return Margins(
            np.fmax(contraction, -np.inf),
            np.fmax(inflow, -np.inf),
            (np.exp(uneven) / speed[:, 0]).max(axis=0),
            float(uneven.max()),
            gain,
            landing,
            (float(reach(met).max()), float(reach(landed[..., 0]).max())),
            doubts,
            limits,
        )


def _on(function: Function, points: Array) -> Array:
    return function(points.reshape(-1, points.shape[-1])).reshape(
        *points.shape[:-1], *function.shape
    )

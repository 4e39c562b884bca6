"""The sample points of each domain, and the linearised dynamics at them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from gridcert.algebra.floats.function import Function
from gridcert.proof.statement.claim import Claim, on_firing_guard, on_region
from gridcert.proof.statement.contraction import pulled_across
from gridcert.proof.statement.domain import Domain, Exit
from gridcert.proof.statement.unproved import Unproved
from gridcert.search.probe import Probe
from gridcert.support.arrays import Array
from gridcert.support.guesses.sampling import lattice

_MOST_DRAWS = 2_000_000  # from the cube, in search of a thin region
_AROUND_CYCLE = (0.3, 0.1, 0.03)
_CLUSTER_RADII = (0.003, 0.015, 0.05)  # of the points added around one that the prover hands back


def annihilator(field: Array) -> Array:
    """(N, n) -> (N, n, n - 1): an orthonormal E, from a Householder reflection."""
    mirror = field / np.linalg.norm(field, axis=1, keepdims=True)
    mirror[:, 0] += np.where(mirror[:, 0] < 0, -1, 1)
    outer = mirror[:, :, None] * mirror[:, None] / np.abs(mirror[:, :1, None])
    return (np.eye(field.shape[1]) - outer)[:, :, 1:]


@dataclass(frozen=True)
class Site:
    """Points of one domain, with the flow there."""

    domain: Domain
    points: Array
    field: Array

    @cached_property
    def E(self) -> Array:
        return annihilator(self.field)


@dataclass(frozen=True)
class FlowSamples:
    site: Site
    A: Array
    remoteness: Array


@dataclass(frozen=True)
class JumpSamples:
    exit: Exit
    before: Site
    after: Site
    G: Array
    z: Array
    remoteness: Array

    @cached_property
    def pulled(self) -> Array:
        """Ξᵀ E₊."""
        return pulled_across(self.after.E, self.G, self.before.field[..., None], self.z[..., None])


def cluster(points: Array, domain: Domain) -> Array:
    """The points, and a few around each at several distances."""
    size = domain.dimension
    around = np.vstack([r * lattice(size, size, k * 31) for k, r in enumerate(_CLUSTER_RADII)])
    if domain.is_segment:
        around[:, 0] /= 8
    return np.vstack([points, (points[:, None] + around).reshape(-1, size).clip(-1, 1)])


def default_count(domain: Domain) -> int:
    if domain.is_segment and domain.dimension > 2:
        return 6000  # its coordinates make the dynamics nearly linear
    return {1: 200, 2: 2000, 3: 12_000}.get(domain.dimension, 16_000)


class Grid:
    """`points` cover K with its edges and guards. `added` are those that refinement brought."""

    def __init__(self, domain: Domain, count: int | None, known: Array) -> None:
        """`known` are points that must be among the samples if they lie in K: the cycle's."""
        self.domain, self.count = domain, count or default_count(domain)
        self._region = Probe(on_region("flow", "the region", domain))
        self._guards = [Probe(on_firing_guard("jump", domain, exit, [])) for exit in domain.exits]
        known = self._region.within(known)
        self._cycle = KDTree(known) if len(known) else None
        self._drawn = self._accepted = 0
        self.points = self.seeds = self.added = known[:0]
        self.on_guards = [known[:0] for _ in self._guards]
        self._extend(self.count, known)
        self._surround(known)

    def _surround(self, cycle: Array) -> None:
        """The cycle, its jumps, and points near both: there every condition is tight."""
        size, y = self.domain.dimension, self.domain.coordinates
        offsets = lattice(max(len(cycle), 16 * size), size, 101)
        offsets[:, self.domain.size :] *= 4
        offsets[:, 0] /= 8 if self.domain.is_segment else 1
        near = [(cycle + r * offsets[: len(cycle)]).clip(-1, 1) for r in _AROUND_CYCLE[size <= 2 :]]
        on_guards = []
        for exit, guard in zip(self.domain.exits, self._guards, strict=True):
            passed = Function(exit.guard.passed, y)(cycle)
            distance = np.where((passed[:, 1:] > 0).all(axis=1), np.abs(passed[:, 0]), np.inf)
            ends = np.resize(cycle[np.argsort(distance)[:8]], (16 * size * bool(len(cycle)), size))
            seeds = [ends[:8], *(ends + r * offsets[: len(ends)] for r in _AROUND_CYCLE)]
            on_guards.append(guard.nearest(np.vstack(seeds).clip(-1, 1)))
        self._include([cycle, self._region.within(np.vstack(near))], on_guards)

    def _extend(self, count: int, fallback: Array) -> None:
        """More points inside, and in proportion on the edges and guards."""
        skip = self._drawn
        inner = self._draw(count)
        inner = inner if len(inner) else fallback
        on_edge = max(8, round(3 * count ** (1 - 1 / max(self.domain.dimension, 2))))
        boundary = self._region.nearest(self._just_outside(inner, on_edge, skip))
        seeds = np.vstack([inner[:on_edge], boundary, self._spread(2 * on_edge, skip)])
        if self.domain.is_segment:  # from far away, a projection would slide off to the wall
            seeds = np.vstack([seeds, np.column_stack([np.full(len(seeds), 0.95), seeds[:, 1:]])])
        on_guards = [
            guard.nearest(seeds[self.domain.is_segment * len(seeds) // 2 :])
            for guard in self._guards
        ]
        self.seeds = np.vstack([self.seeds, seeds])
        self._include([inner, boundary], on_guards)

    def _include(self, points: list[Array], on_guards: list[Array]) -> None:
        self.points = np.vstack([self.points, *points, *on_guards])
        self.on_guards = [np.vstack(pair) for pair in zip(self.on_guards, on_guards, strict=True)]
        self.__dict__.pop("flow", None)
        self.__dict__.pop("jumps", None)

    def grow(self, count: int) -> None:
        """Makes the grid denser everywhere, up to `count` points inside."""
        if count > 1.2 * self.count:
            self._extend(count - self.count, self.points[:0])
            self.count = count

    def _spread(self, count: int, skip: int) -> Array:
        """Denser towards the faces, like Chebyshev nodes: that is where polynomials stray."""
        points = self.domain.spread(count, skip)
        return points if self.domain.is_segment else np.sin(np.pi / 2 * points)

    def _draw(self, count: int) -> Array:
        found, limit = self.points[:0], self._drawn + _MOST_DRAWS
        while len(found) < count and self._drawn < limit:
            wanted = 1.1 * (count - len(found)) * max(self._drawn, 1) / max(self._accepted, 1)
            batch = int(np.clip(wanted, 64, min(16 * self._drawn + count, 250_000)))
            inside = self._region.within(self._spread(batch, self._drawn))
            self._drawn, self._accepted = self._drawn + batch, self._accepted + len(inside)
            found = np.vstack([found, inside])
        return found[:count]

    def _just_outside(self, inner: Array, count: int, skip: int) -> Array:
        """Points a little beyond K's boundary, all round it, as seeds for projection."""
        if not len(inner):
            return inner
        centres = np.resize(inner, (8 * count, self.domain.dimension))
        points = centres + 0.2 * lattice(len(centres), self.domain.dimension, 7919 + skip)
        parameters = points[:, self.domain.size :]
        np.clip(1.2 * parameters, -1, 1, out=parameters)
        outside = (np.abs(points) > 1).any(axis=1) | (self._region.edge_values(points) < 0).any(
            axis=1
        )
        return points[outside][: 2 * count]

    def add(self, points: Array) -> None:
        """Tightens the grid at and around the points."""
        seeds = cluster(points, self.domain)
        inner, on_guards = self._region.nearest(seeds), []
        for guard in self._guards:
            landed = guard.nearest(seeds)
            on_guards.append(landed[KDTree(points).query(landed)[0] < 2 * _CLUSTER_RADII[-1]])
        self.added = np.vstack([self.added, inner, *on_guards])
        self._include([inner], on_guards)

    def _remoteness(self, points: Array) -> Array:
        """0 on the cycle, rising smoothly to 1 at the farthest point."""
        if self._cycle is None or not len(points):
            return np.zeros(len(points))
        distance = self._cycle.query(points, eps=0.3)[0]
        return (distance / (distance.max() + 1e-300)) ** 2

    def _evaluate(self, tables: list[Array], points: Array) -> list[Array]:
        """The points, and each array of expressions at them, where all are defined."""
        tables = [np.array(self.domain.coordinates), *tables]
        flat = np.concatenate([each.ravel() for each in tables])
        values = Function(flat, self.domain.coordinates)(points)
        values = values[np.isfinite(values).all(axis=1)]  # `defined` reports the others
        parts = np.split(values, np.cumsum([each.size for each in tables])[:-1], axis=1)
        return [p.reshape(len(p), *each.shape) for p, each in zip(parts, tables, strict=True)]

    @cached_property
    def flow(self) -> FlowSamples:
        domain = self.domain
        points, field, A = self._evaluate([domain.field, domain.field_jacobian], self.points)
        return FlowSamples(Site(domain, points, field), A, self._remoteness(points))

    @cached_property
    def jumps(self) -> list[JumpSamples]:
        domain, result = self.domain, []
        for exit, samples in zip(domain.exits, self.on_guards, strict=True):
            tables = [domain.field, exit.landing]
            tables += [
                exit.after(exit.target.field),
                exit.chart_jacobian,
                exit.guard.level.gradient,
            ]
            points, field, landing, field_after, G, z = self._evaluate(tables, samples)
            before, after = Site(domain, points, field), Site(exit.target, landing, field_after)
            if len(points) and exit.target.size > 1:
                result.append(JumpSamples(exit, before, after, G, z, self._remoteness(points)))
        return result

    def check(self, claims: Iterable[Claim]) -> Unproved | None:
        """The first of the claims that fails at a sample. They may have no matrix goals."""
        for claim in claims:
            on_surface = claim.surfaces or claim.face
            unproved = Probe(claim).check(
                np.vstack([self.seeds, self.added]) if on_surface else self.points
            )
            if unproved:
                return unproved
        return None

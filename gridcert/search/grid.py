"""The sample points of each domain, and the linearised dynamics at them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from gridcert.arrays import Array
from gridcert.conditions import Claim, on_firing_guard, on_region
from gridcert.contraction import pulled_across
from gridcert.domain import Domain, Exit
from gridcert.model.numeric import Function
from gridcert.obstacle import Obstacle
from gridcert.sampling import lattice
from gridcert.search.probe import Probe

_MOST_DRAWS = 2_000_000  # from the cube, in search of a thin region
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


@dataclass(frozen=True)
class JumpSamples:
    exit: Exit
    before: Site
    after: Site
    G: Array
    z: Array

    @cached_property
    def pulled(self) -> Array:
        """Ξᵀ E₊."""
        return pulled_across(self.after.E, self.G, self.before.field[..., None], self.z[..., None])


def default_count(domain: Domain) -> int:
    return {1: 200, 2: 1000, 3: 6000}.get(domain.dimension, 12000)


class Grid:
    """`points` cover K with its edges and guards. `added` are those that refinement brought."""

    def __init__(self, domain: Domain, count: int | None, known: Array) -> None:
        """`known` are points that must be among the samples if they lie in K: the cycle's."""
        self.domain, self.count = domain, count or default_count(domain)
        self._region = Probe(on_region("flow", "the region", domain))
        self._guards = [Probe(on_firing_guard("jump", domain, exit, [])) for exit in domain.exits]
        self.inner = self._draw(self._region.within(known))
        on_edge = max(8, round(self.count ** (1 - 1 / max(domain.dimension, 2)) * 4))
        self.seeds = np.vstack([self.inner[:on_edge], self._just_outside(on_edge)])
        self.on_guards = [guard.nearest(self.seeds) for guard in self._guards]
        boundary = self._region.nearest(self.seeds[min(on_edge, len(self.inner)) :])
        self.points = np.vstack([self.inner, boundary, *self.on_guards, self._region.within(known)])
        self.added = self.points[:0]

    def _draw(self, fallback: Array) -> Array:
        found, drawn, batch = self.domain.spread(0), 0, self.count
        while len(found) < self.count and drawn < _MOST_DRAWS:
            found = np.vstack([found, self._region.within(self.domain.spread(batch, drawn))])
            drawn += batch
            wanted = 1.1 * (self.count - len(found)) * drawn / max(len(found), 1)
            batch = int(np.clip(wanted, 64, min(16 * drawn, 250_000)))
        return found[: self.count] if len(found) else fallback

    def _just_outside(self, count: int) -> Array:
        """Points a little beyond K's boundary, all round it, as seeds for projection."""
        if not len(self.inner):
            return self.inner
        centres = np.resize(self.inner, (8 * count, self.domain.dimension))
        points = centres + 0.2 * lattice(len(centres), self.domain.dimension, 7919)
        points[:, self.domain.size :] = points[:, self.domain.size :].clip(-1, 1)
        outside = (np.abs(points) > 1).any(axis=1) | (self._region.edge_values(points) < 0).any(
            axis=1
        )
        return points[outside][: 2 * count]

    def add(self, points: Array) -> None:
        """Tightens the grid at and around the points."""
        dimension = self.domain.dimension
        around = np.vstack(
            [r * lattice(dimension, dimension, k * 31) for k, r in enumerate(_CLUSTER_RADII)]
        )
        if self.domain.is_leg:
            around[:, 0] /= 8
        seeds = np.vstack([points, (points[:, None] + around).reshape(-1, dimension).clip(-1, 1)])
        new = [self._region.nearest(seeds)]
        for index, guard in enumerate(self._guards):
            landed = guard.nearest(seeds)
            if len(landed):
                landed = landed[KDTree(points).query(landed)[0] < 2 * _CLUSTER_RADII[-1]]
            self.on_guards[index] = np.vstack([self.on_guards[index], landed])
            new.append(landed)
        self.added = np.vstack([self.added, *new])
        self.points = np.vstack([self.points, *new])
        self.__dict__.pop("flow", None)
        self.__dict__.pop("jumps", None)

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
        return FlowSamples(Site(domain, points, field), A)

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
                result.append(JumpSamples(exit, before, after, G, z))
        return result

    def check(self, claims: Iterable[Claim]) -> Obstacle | None:
        """The first of the claims that fails at a sample. They may have no matrix goals."""
        for claim in claims:
            on_surface = claim.surfaces or claim.face
            obstacle = Probe(claim).check(
                np.vstack([self.seeds, self.added]) if on_surface else self.points
            )
            if obstacle:
                return obstacle
        return None

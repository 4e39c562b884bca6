"""The sample points of each domain, and the linearised dynamics at them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from gridcert.algebra.floats.function import Function
from gridcert.measuring.kinds import sampling_of
from gridcert.measuring.numerics import TINY
from gridcert.measuring.probe import QUICK_SEEDS, Probe
from gridcert.proof.statement.claim import Claim, on_firing_guard, on_region
from gridcert.proof.statement.contraction import pulled_across
from gridcert.proof.statement.domain import Domain, Exit
from gridcert.proof.statement.unproved import Unproved
from gridcert.support.arrays import Array
from gridcert.support.guesses.sampling import lattice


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


# The distance to the cycle only weights a reward, so it may be off by this share.
_DISTANCE_ERROR = 0.3


def _remoteness(points: Array, cycle: Array) -> Array:
    """0 on the cycle, rising smoothly to 1 at the farthest point."""
    if not (len(cycle) and len(points)):
        return np.zeros(len(points))
    distance = KDTree(cycle).query(points, eps=_DISTANCE_ERROR)[0]
    return (distance / (distance.max() + TINY)) ** 2


@dataclass(frozen=True, eq=False)
class FlowSamples:
    site: Site
    A: Array
    cycle: Array  # its points in the same domain

    @cached_property
    def remoteness(self) -> Array:
        return _remoteness(self.site.points, self.cycle)

    @cached_property
    def log_speed_rate(self) -> Array:
        """The time derivative of log |F|²."""
        field = self.site.field
        return (
            2
            * np.einsum("ni,nij,nj->n", field, self.A, field)
            / np.einsum("ni,ni->n", field, field)
        )


@dataclass(frozen=True, eq=False)
class JumpSamples:
    exit: Exit
    before: Site
    after: Site
    G: Array
    z: Array
    cycle: Array  # its points before the jump

    @cached_property
    def remoteness(self) -> Array:
        return _remoteness(self.before.points, self.cycle)

    @cached_property
    def pulled(self) -> Array:
        """Ξᵀ E₊."""
        return pulled_across(self.after.E, self.G, self.before.field[..., None], self.z[..., None])


# A dip's width is unknown, so points are added at these distances from one that failed.
_CLUSTER_RADII = (0.003, 0.015, 0.05)


def cluster(points: Array, domain: Domain) -> Array:
    """The points, and a few around each at several distances."""
    size = domain.dimension
    radii = np.repeat(_CLUSTER_RADII, size)
    around = radii[:, None] * lattice(len(radii), size, 1)  # the very first point is the origin
    around[:, 0] /= sampling_of(domain).elongation
    return np.vstack([points, (points[:, None] + around).reshape(-1, size).clip(-1, 1)])


# Samples are added so many pieces along a tube from a dip that was found.
_STREAK = (0, -0.5, 0.5, -1, 1, -2, 2, -3, 3, -4.5, 4.5, -6, 6)


def streaks(points: Array, domain: Domain) -> Array:
    """The points, each with a row of others along a tube.

    The worst direction across a tube turns slowly. So a dip that is mended at one piece of the
    weight would otherwise only move on to the next.
    """
    along = np.outer(_STREAK, np.eye(1, domain.dimension)) * 2 / domain.pieces
    return (points[:, None] + along).reshape(-1, domain.dimension).clip(-1, 1)


def along_flow(domain: Domain) -> Claim:
    """The part of `flow` that needs no metric. A thin tube must meet it beyond its exit too."""
    claim = on_region("flow", "the flow", domain, goals=domain.flow_goals())
    return replace(claim, excuses=()) if domain.is_thin else claim


# Fits stray most on the boundary, so it is sampled more densely than the inside. A hunted grid has
# more still, as each dip there costs a further fit.
_BOUNDARY_DENSITY, _QUICK_BOUNDARY_DENSITY = 3, 12
# A hunt costs less than the samples that it makes needless, so a hunted grid keeps this share.
QUICK_SHARE = 0.3
# With many states, a guard would otherwise get more samples than the whole region. In the plane it
# is only a curve.
_MOST_GUARD_SEEDS, _MOST_PLANAR_GUARD_SEEDS = 10_000, 250
# Some projections fail, so each point on the boundary or a guard has so many seeds.
_SPARE_SEEDS = 2
# Any smaller growth is not worth evaluating every sample again.
_LEAST_GROWTH = 1.2
# A region may fill very little of the cube. These end the search for an empty one, and bound the
# memory.
_MOST_DRAWS, _LARGEST_BATCH = 2_000_000, 250_000
# A batch is this much larger than the yield so far suggests, so that it usually suffices.
_SPARE_DRAWS = 1.1
# Inner points are scattered so many times over, and this far, so that enough fall outside.
_TRIES_FOR_BOUNDARY, _SCATTER = 8, 0.2
# This pushes a share of the scattered points to the ends of each parameter's range.
_PARAMETER_STRETCH = 1.2
# The conditions are tight near the cycle, so it gets more samples at these distances.
_AROUND_CYCLE = (0.3, 0.1, 0.03)
# So many of the cycle's points stand for its jump. Each dimension adds more samples around them.
_NEAREST_TO_GUARD, _AROUND_JUMP = 8, 16
# The cycle is known at few values of the parameters, so its neighbours spread farther in those.
_PARAMETER_SCATTER = 4


class Grid:
    """`points` cover K with its edges and guards. `added` are those that refinement brought."""

    def __init__(
        self,
        domain: Domain,
        count: int | None,
        known: Array,
        sparse: bool = False,
        hunted: bool = False,
    ) -> None:
        """`known` are points that must be among the samples if they lie in K: the cycle's.

        A `sparse` grid leaves gaps for a proof to find or, if it is `hunted`, for a quick run.
        """
        self.domain, self._kind = domain, sampling_of(domain)
        self.count = count or self._kind.sample_count(domain)
        self._boundary_density, self._guard_seeds = _BOUNDARY_DENSITY, _MOST_GUARD_SEEDS
        self._around = streaks if hunted and domain.pieces > 1 else cluster
        if sparse and hunted:
            self.count = round(QUICK_SHARE * self.count)
            self._boundary_density = _QUICK_BOUNDARY_DENSITY
            self._guard_seeds = QUICK_SEEDS
        if sparse and domain.dimension <= 2:
            self._guard_seeds = _MOST_PLANAR_GUARD_SEEDS
        self.region = Probe(on_region("flow", "the region", domain))
        self.guards = [Probe(on_firing_guard("jump", domain, exit, [])) for exit in domain.exits]
        # Rounding may put the cycle's end beyond its guard, but the jump there is not remote.
        whole, known = known, self.region.within(known)
        self._cycle = whole[np.isfinite(whole).all(axis=1)] if len(known) else known
        self._drawn = self._accepted = 0
        self.points = self.seeds = self.added = known[:0]
        self.on_guards = [known[:0] for _ in self.guards]
        self._extend(self.count, known)
        self._surround(known)

    def _surround(self, cycle: Array) -> None:
        """The cycle, its jumps, and points near both: there every condition is tight."""
        size, y = self.domain.dimension, self.domain.coordinates
        offsets = lattice(max(len(cycle), _AROUND_JUMP * size), size, 1)
        offsets[:, self.domain.size :] *= _PARAMETER_SCATTER
        offsets[:, 0] /= self._kind.elongation
        # In the plane the grid itself is finer than the largest radius.
        radii = _AROUND_CYCLE[1:] if size <= 2 else _AROUND_CYCLE
        near = [(cycle + r * offsets[: len(cycle)]).clip(-1, 1) for r in radii]
        on_guards = []
        for exit, guard in zip(self.domain.exits, self.guards, strict=True):
            passed = Function(exit.guard.passed, y)(cycle)
            distance = np.where((passed[:, 1:] > 0).all(axis=1), np.abs(passed[:, 0]), np.inf)
            nearest = cycle[np.argsort(distance)[:_NEAREST_TO_GUARD]]
            ends = np.resize(nearest, (_AROUND_JUMP * size * bool(len(cycle)), size))
            seeds = [
                ends[:_NEAREST_TO_GUARD],
                *(ends + r * offsets[: len(ends)] for r in _AROUND_CYCLE),
            ]
            on_guards.append(guard.nearest(np.vstack(seeds).clip(-1, 1)))
        self._include([cycle, self.region.within(np.vstack(near))], on_guards)

    def _extend(self, count: int, fallback: Array) -> None:
        """More points inside, and in proportion on the edges and guards."""
        skip = self._drawn
        inner = self._draw(count)
        inner = inner if len(inner) else fallback
        along_boundary = count ** (1 - 1 / max(self.domain.dimension, 2))
        on_boundary = round(self._boundary_density * along_boundary)
        boundary = self.region.nearest(self._just_outside(inner, on_boundary))
        anywhere = self._kind.spread(self.domain, _SPARE_SEEDS * on_boundary, skip)
        seeds = np.vstack([inner[:on_boundary], boundary, anywhere])
        seeds, for_guards = self._kind.with_guard_seeds(seeds)
        for_guards = for_guards[:: 1 + len(for_guards) // self._guard_seeds]
        on_guards = [guard.nearest(for_guards) for guard in self.guards]
        self.seeds = np.vstack([self.seeds, seeds])
        self._include([inner, boundary], on_guards)

    def _include(self, points: list[Array], on_guards: list[Array]) -> None:
        self.points = np.vstack([self.points, *points, *on_guards])
        self.on_guards = [np.vstack(pair) for pair in zip(self.on_guards, on_guards, strict=True)]
        self.__dict__.pop("flow", None)
        self.__dict__.pop("jumps", None)

    def grow(self, count: int) -> None:
        """Makes the grid denser everywhere, up to `count` points inside."""
        if count > _LEAST_GROWTH * self.count:
            self._extend(count - self.count, self.points[:0])
            self.count = count

    def _draw(self, count: int) -> Array:
        found, limit = self.points[:0], self._drawn + _MOST_DRAWS
        while len(found) < count and self._drawn < limit:
            draws_for_each = _SPARE_DRAWS * (self._drawn + 1) / (self._accepted + 1)
            batch = min(math.ceil(draws_for_each * (count - len(found))), _LARGEST_BATCH)
            inside = self.region.within(self._kind.spread(self.domain, batch, self._drawn))
            self._drawn, self._accepted = self._drawn + batch, self._accepted + len(inside)
            found = np.vstack([found, inside])
        return found[:count]

    def _just_outside(self, inner: Array, count: int) -> Array:
        """Points a little beyond K's boundary, all round it, as seeds for projection."""
        if not len(inner):
            return inner
        centres = np.resize(inner, (_TRIES_FOR_BOUNDARY * count, self.domain.dimension))
        # The offsets come from further on in the lattice, or they would line up with the centres.
        offsets = lattice(len(centres), self.domain.dimension, self._drawn)
        points = centres + _SCATTER * offsets
        parameters = points[:, self.domain.size :]
        np.clip(_PARAMETER_STRETCH * parameters, -1, 1, out=parameters)
        outside = (np.abs(points) > 1).any(axis=1)
        outside |= (self.region.edge_values(points) < 0).any(axis=1)
        return points[outside][: _SPARE_SEEDS * count]

    def add(self, points: Array) -> None:
        """Tightens the grid at and around the points."""
        seeds = self._around(points, self.domain)
        inner, on_guards = self.region.nearest(seeds), []
        for guard in self.guards:
            landed = guard.nearest(seeds)
            # A seed that moves much farther to reach a guard says nothing about these points.
            is_near = KDTree(points).query(landed)[0] < 2 * max(_CLUSTER_RADII)
            on_guards.append(landed[is_near])
        self.added = np.vstack([self.added, inner, *on_guards])
        self._include([inner], on_guards)

    @cached_property
    def contracting(self) -> Probe:
        """For the points at which the flow must contract."""
        return Probe(along_flow(self.domain))

    @cached_property
    def _flow_tables(self) -> _Tables:
        return _Tables(self.domain, self.domain.field, self.domain.field_jacobian)

    @cached_property
    def _jump_tables(self) -> list[_Tables]:
        return [
            _Tables(
                self.domain,
                self.domain.field,
                exit.landing,
                exit.after(exit.target.field),
                exit.chart_jacobian,
                exit.guard.level.gradient,
            )
            for exit in self.domain.exits
        ]

    def flow_at(self, points: Array) -> tuple[FlowSamples, Array]:
        """At those of the points where it is defined, and a mask of them."""
        return self._flow_from(self._flow_tables.evaluate(points))

    def jump_at(self, index: int, points: Array) -> tuple[JumpSamples, Array]:
        """The same for one of the exits, at points of its guard."""
        return self._jump_from(index, self._jump_tables[index].evaluate(points))

    def _flow_from(self, values: Array) -> tuple[FlowSamples, Array]:
        defined, (points, field, A) = self._flow_tables.split(values)
        return FlowSamples(Site(self.domain, points, field), A, self._cycle), defined

    def _jump_from(self, index: int, values: Array) -> tuple[JumpSamples, Array]:
        exit, tables = self.domain.exits[index], self._jump_tables[index]
        defined, (points, field, landing, field_after, G, z) = tables.split(values)
        before, after = Site(self.domain, points, field), Site(exit.target, landing, field_after)
        return JumpSamples(exit, before, after, G, z, self._cycle), defined

    @cached_property
    def flow(self) -> FlowSamples:
        return self._flow_from(self._flow_tables.extended_to(self.points))[0]

    @cached_property
    def jumps(self) -> list[JumpSamples]:
        result = []
        for index, points in enumerate(self.on_guards):
            jump = self._jump_from(index, self._jump_tables[index].extended_to(points))[0]
            if len(jump.G) and jump.exit.target.size > 1:
                result.append(jump)
        return result

    def check(self, claims: Iterable[Claim], hunts: bool = False) -> Unproved | None:
        """The first of the claims that fails at a sample or, if it `hunts`, between them."""
        for claim in claims:
            on_surface = claim.surfaces or claim.face
            seeds = np.vstack([self.seeds, self.added]) if on_surface else self.points
            if hunts and claim.condition == "flow":  # nothing was fitted to its goals, so few serve
                seeds = seeds[:: 1 + len(seeds) // (_SPARE_SEEDS * QUICK_SEEDS)]
            if unproved := Probe(claim).check(seeds, hunts):
                return unproved
        return None


class _Tables:
    """Arrays of a domain's expressions, which are evaluated together."""

    def __init__(self, domain: Domain, *tables: Array) -> None:
        self._tables = [np.array(domain.coordinates), *tables]
        flat = np.concatenate([each.ravel() for each in self._tables])
        self.evaluate = Function(flat, domain.coordinates)
        self._known = np.empty((0, len(flat)))

    def extended_to(self, samples: Array) -> Array:
        """The values at a grid's samples. Those only ever grow in number, so each is met once."""
        if len(samples) > len(self._known):
            self._known = np.vstack([self._known, self.evaluate(samples[len(self._known) :])])
        return self._known

    def split(self, values: Array) -> tuple[Array, list[Array]]:
        """A mask of the points where all are defined; and those points, and each array at them."""
        tables = self._tables
        defined = np.asarray(np.isfinite(values).all(axis=1))  # `defined` reports the others
        parts = np.split(values[defined], np.cumsum([each.size for each in tables])[:-1], axis=1)
        return defined, [p.reshape(len(p), *t.shape) for p, t in zip(parts, tables, strict=True)]

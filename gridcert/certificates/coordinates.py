"""Moving between the user's states and the domains' coordinates, in floating point."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from gridcert.algebra.floats.function import Function
from gridcert.proof.statement.domain import Domain
from gridcert.proof.statement.metric import Metric
from gridcert.support.arrays import Array
from gridcert.support.guesses.sampling import project

_ON_GUARD = 1e-10  # of the cube's size: a simulator's event lands this near a guard, on either side
_ON_SWITCH = 1e-8  # of the states' sizes: so near, a state counts as on either side, or as sliding
_VOLUME_POINTS = 20_000  # for an error of about 1%
_OF_EXTENT = 4000


class CoordinateMap(ABC):
    """One domain. `fractions` are the uncertain parameters' coordinates, each in [-1, 1].

    Each kind of region fills in the abstract methods, and `kinds.coordinate_map` chooses one.
    """

    def __init__(self, domain: Domain) -> None:
        self.domain, y = domain, domain.coordinates
        self.states = Function(domain.chart.states, y)
        self.parameters = Function(list(domain.parameters.values()), y)
        self.jacobian = Function(domain.chart.jacobian, y)
        self._edges = Function([edge.value for edge in domain.edges], y)

    @abstractmethod
    def coordinates(self, states: Array, fractions: Array) -> Array:
        """(N, n) -> (N, d). NaN for a state that has none."""

    @abstractmethod
    def _scattered(self, count: int, rng: np.random.Generator) -> Array:
        """(count, n): random coordinates, spread over a simple shape that holds K."""

    @abstractmethod
    def _uniform(self, count: int, rng: np.random.Generator) -> tuple[Array, float]:
        """The same with an even density, and that shape's volume."""

    @cached_property
    def _guards(self) -> list[tuple[Function, Function]]:
        y, guards = self.domain.coordinates, [exit.guard for exit in self.domain.exits]
        return [(Function(each.passed, y), Function(each.level.gradient, y)) for each in guards]

    @cached_property
    def _sides(self) -> tuple[Function, Array]:
        """The mode's `holds`, and by how much rounding may make each negative."""
        domain, y, points = self.domain, self.domain.coordinates, self.domain.spread(200)
        slopes = np.abs(np.nan_to_num(Function(domain.derivative(domain.mode.holds), y)(points)))
        room = _ON_SWITCH * np.median(slopes, axis=0) @ np.abs(self.states(points)).max(axis=0)
        return Function(domain.express(domain.mode.holds), y), room

    def holds(self, points: Array) -> Array:
        """(N, d) -> (N,): whether they lie in K, on the mode's own side of each switch."""
        inside = self.in_k(points)
        if self.domain.mode.holds:
            sides, room = self._sides
            inside[inside] = (sides(points[inside]) >= -room).all(axis=1)
        return inside

    def in_k(self, points: Array) -> Array:
        inside = np.asarray((np.abs(points) <= 1).all(axis=1))
        inside[inside] = (self._edges(points[inside]) >= 0).all(axis=1)
        for passed, gradient in self._guards:
            values = passed(points[inside])
            values[:, 0] -= _ON_GUARD * np.linalg.norm(gradient(points[inside]), axis=1)
            inside[inside] = ~(values > 0).all(axis=1)
        return inside

    def by_name(self, points: Array) -> dict[str, Array]:
        """Each state and each uncertain parameter, with its (N,) values at the points."""
        names = [*self.domain.mode.states, *(each.name for each in self.domain.system.ranges)]
        values = np.hstack([self.states(points), self.parameters(points)])
        return dict(zip(names, values.T, strict=True))

    def with_parameters(self, points: Array, fractions: Array) -> Array:
        return np.concatenate([points, np.tile(fractions, (*points.shape[:-1], 1))], axis=-1)

    def draw(self, count: int, fractions: Array, rng: np.random.Generator) -> Array:
        """Coordinates of those among `count` random points that lie in K."""
        return self.kept(self.with_parameters(self._scattered(count, rng), fractions))

    def kept(self, points: Array) -> Array:
        """Those that lie in K. In a mode that slides, they are first moved onto its surface."""
        if (level := self.domain.mode.sliding) is not None:
            surface = Function(self.domain.express([level]), self.domain.coordinates)
            points = project(surface, points, self.domain.size)
        return points[self.holds(points)]

    def survey(self, fractions: Array) -> tuple[float, Array]:
        """K's volume in the user's states, and states that are spread over it.

        The volume is good to about 1%, unless K fills very little of its bounds.
        """
        points, whole = self._uniform(_VOLUME_POINTS, np.random.default_rng(0))
        points = self.with_parameters(points, fractions)
        with np.errstate(all="ignore"):  # states of extreme size overflow a plain determinant
            inside = points[self.holds(points)]
            stretch = np.exp(np.linalg.slogdet(self.jacobian(inside))[1])
            volume = float(np.nan_to_num(whole * stretch.sum() / len(points)))
            # A mode that slides has no volume, but it has states.
            return volume, self.states((inside if len(inside) else self.kept(points))[:_OF_EXTENT])

    def dual_metric(self, metric: Metric, points: Array) -> Array:
        """(N, n, n): W in the user's states, made positive definite along the flow if need be."""
        domain, y = self.domain, self.domain.coordinates
        result = np.full((len(points), domain.size, domain.size), np.nan)
        P, field = Function(metric.matrix(domain), y)(points), Function(domain.field, y)(points)
        usable = np.isfinite(P).all(axis=(1, 2)) & (np.linalg.norm(field, axis=1) > 0)
        P, points = _definite(P[usable], field[usable]), points[usable]
        scale, J = np.exp(Function(metric.log_scale(domain), y)(points)), self.jacobian(points)
        W = scale[:, None, None] * J @ P @ J.mT
        result[usable] = (W + W.mT) / 2
        return result


def _definite(P: Array, field: Array) -> Array:
    """P + κ f fᵀ, with κ = 0 where P is safely positive definite. No condition depends on κ."""
    unit = field / np.linalg.norm(field, axis=1, keepdims=True)
    along = unit[:, :, None] * unit[:, None]
    across = np.eye(P.shape[1]) - along
    size = np.einsum("nij,nji->n", across, P) / max(P.shape[1] - 1, 1)
    size = np.where(size > 0, size, 1.0)
    mixed = across @ P @ unit[..., None]
    transverse = across @ P @ across + along
    schur = (
        np.einsum("ni,nij,nj->n", unit, P, unit)
        - (mixed.mT @ np.linalg.pinv(transverse) @ mixed)[:, 0, 0]
    )
    return P + np.where(schur > 1e-6 * size, 0.0, size - schur)[:, None, None] * along


def locate(
    maps: Sequence[CoordinateMap], states: Array, fractions: Array
) -> tuple[Array, Array, Array]:
    """For each state: which of a mode's maps serves it best, its coordinates, and if it is in K."""
    found = np.array([each.coordinates(states, fractions) for each in maps])
    inside = np.array([each.holds(points) for each, points in zip(maps, found, strict=True)])
    off_centre = np.nan_to_num(np.linalg.norm(found[..., 1 : states.shape[1]], axis=2), nan=np.inf)
    best, rows = (off_centre + 10 * ~inside).argmin(axis=0), np.arange(len(states))
    return best, found[best, rows], inside[best, rows]

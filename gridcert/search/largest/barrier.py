"""A polynomial B for each mode, such that B >= 0 is invariant and holds most starts that converge.

Invariance asks for `Ḃ > 0` where B = 0, and `B₊ > 0` where B >= 0 on a guard. With each sample's
sign taken from the previous B, the conditions `Ḃ + κ|B| > 0` and `B₊ > μB` are linear. The first
signs come from simulation, and each fit adds samples on the edge that it found.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridcert.arrays import Array
from gridcert.domain import Domain
from gridcert.model.numeric import Function
from gridcert.model.spline import Spline
from gridcert.obstacle import Obstacle
from gridcert.region import Box
from gridcert.sampling import lattice, project
from gridcert.search.basis import Basis, Family, lay_out
from gridcert.search.grid import cluster
from gridcert.search.ladder import terms_for
from gridcert.search.largest.fates import Fates
from gridcert.search.largest.hazards import Hazards
from gridcert.search.largest.pool import Pool
from gridcert.search.program import Block, Program, Term
from gridcert.search.reference import Reference
from gridcert.search.solvers import Solver

_DEGREES = (4, 6, 8, 10, 12, 14)
_MOST_TERMS = 170
_ENOUGH = 0.96  # of the starts that converge
_MARGIN = 0.03  # of every condition; B is pulled towards 1 on the starts that converge
_PENALTY = 1e-5  # on B's size, without which the margin would mean nothing
_WEIGHT_OF_FAILURES = 0.2
_KEPT_BY_JUMP = 0.1  # μ where B > 0; its inverse elsewhere


class BarrierSearch:
    def __init__(
        self, boxes: Sequence[Domain], reference: Reference, count: int | None, solver: Solver
    ) -> None:
        cycle = reference.slowest
        assert cycle is not None
        self._boxes, self._solver = boxes, solver
        self._unit = max(min(cycle.floquet_rate, 10 / cycle.period), 1 / cycle.period)
        cycles = [reference.points(box, 200) for box in boxes]
        hazards = [Hazards(box, points) for box, points in zip(boxes, cycles, strict=True)]
        self._pools = [Pool(h, points, count) for h, points in zip(hazards, cycles, strict=True)]
        horizon = min(3 * cycle.period + 6 / cycle.floquet_rate, 60 * cycle.period)
        fates = Fates(hazards, cycles, horizon, solver.budget).clearances(
            [p.starts for p in self._pools]
        )
        for pool, clearance in zip(self._pools, fates, strict=True):
            pool.mark(clearance, self._pools)
        self._barriers: list[Spline] | None = None
        self._x: Array | None = None
        self._needed, self._margin, self._draws = 0.0, _MARGIN, 0

    def _use(self, degree: int) -> None:
        self._degree, self._x = degree, None
        self._bases = [Basis(Family(terms_for(p.domain, degree)), p.starts) for p in self._pools]
        self._columns = lay_out([basis.size for basis in self._bases])

    def _degrees(self) -> list[int]:
        size = [max(len(terms_for(box, degree)) for box in self._boxes) for degree in _DEGREES]
        return [d for d, terms in zip(_DEGREES, size, strict=True) if terms <= _MOST_TERMS] or [2]

    @property
    def regions(self) -> list[Box]:
        assert self._barriers is not None
        pairs = zip(self._boxes, self._barriers, strict=True)
        return [
            replace(box.region, barrier=barrier)
            for box, barrier in pairs
            if isinstance(box.region, Box)
        ]

    def _values(self, index: int, points: Array) -> Array:
        assert self._barriers is not None
        return self._barriers[index].at(points).along()[:, 0]

    def coverage(self) -> float:
        """The region's share of the evenly spread starts that converge within the bounds."""
        good = [pool.even.points[pool.even.clearance > 0] for pool in self._pools]
        inside = sum((self._values(index, points) > 0).sum() for index, points in enumerate(good))
        return float(inside / max(sum(map(len, good)), 1))

    def find(self, clearance: float) -> bool:
        """Raises the degree while that enlarges the region. Returns whether any fit succeeded."""
        self._needed, self._margin, best = clearance, _MARGIN, None
        for degree in self._degrees():
            self._use(degree)
            self._barriers = None
            if not self._settle(4, grow=True):
                continue
            covered = self.coverage()
            if best and covered < best[0] + 0.01 and best[0] > 0.5:
                break
            if not best or covered > best[0]:
                best = covered, degree, self._barriers
            if covered >= _ENOUGH:
                break
        if best:
            self._use(best[1])
            self._barriers = best[2]
        return best is not None

    def mend(self, obstacle: Obstacle) -> bool:
        """Fits again, with more samples where a condition failed, and a wider margin."""
        self._pools[obstacle.domain.index].add(cluster(obstacle.points, obstacle.domain))
        self._margin *= 2 if obstacle.how != "violated" else 1.25
        while not self._settle(2, grow=False):
            higher = [degree for degree in self._degrees() if degree > self._degree]
            if not higher:
                return False
            self._use(higher[0])
        return True

    def _settle(self, fits: int, grow: bool) -> bool:
        """Whether the last of a few fits meets every condition on the samples."""
        feasible = False
        for _ in range(fits):
            if self._barriers:
                for index, pool in enumerate(self._pools):
                    pool.add(self._on_edge(index))
            blocks = [block for index in range(len(self._pools)) for block in self._blocks(index)]
            program = Program(blocks, *self._objective(grow), {"soft": self._margin / 3})
            x = program.solve(self._solver, self._x)
            if x is None:
                return False
            self._x = x
            self._barriers = [
                b.spline(x[part]) for b, part in zip(self._bases, self._columns, strict=True)
            ]
            feasible = min(block.least(x).min() for block in blocks) > -self._margin / 2
        return feasible

    def _on_edge(self, index: int) -> Array:
        """Fresh points on B = 0, and a little to either side."""
        assert self._barriers is not None
        domain, self._draws = self._boxes[index], self._draws + 1
        count = 500 if domain.dimension <= 2 else 1500
        seeds = (1.1 * lattice(count, domain.dimension, 977 * self._draws)).clip(-1, 1)
        faces = [domain.face(axis, side).value for axis in domain.faces for side in (-1, 1)]
        barrier = self._barriers[index].expressions(domain.coordinates)[0]
        points = project(Function([barrier, *faces], domain.coordinates), seeds, domain.size, 1)
        return np.vstack(
            [points, (points + 0.01 * lattice(len(points), domain.dimension)).clip(-1, 1)]
        )

    def _term(self, index: int, points: Array, factor: Array | float, rates: bool = False) -> Term:
        basis = self._bases[index]
        rows = basis.values(points) * np.reshape(factor, (-1, 1))
        if rates:
            rows += basis.rates(points, self._pools[index].hazards.field(points)) / self._unit
        return Term.scalar(rows, self._columns[index].start)

    def _blocks(self, index: int) -> list[Block]:
        pool, first = self._pools[index], self._barriers is None
        allowed = pool.inner.clearance >= self._needed
        free = pool.inner.points[allowed]
        kappa = 1.0 if first else np.where(self._values(index, free) > 0, 4.0, -4.0)
        groups = [
            [self._term(index, pool.inner.points[~allowed], -1.0)],
            [self._term(index, pool.cycle, 0.5)],
            [self._term(index, free, kappa, rates=True)],
        ]
        for exit, marked, landing in zip(
            pool.domain.exits, pool.guards, pool.landings, strict=True
        ):
            points = marked.points[marked.clearance >= self._needed]
            inside = first or self._values(index, points) > 0
            kept = np.where(inside, _KEPT_BY_JUMP, 1 / _KEPT_BY_JUMP)
            groups.append(
                [
                    self._term(exit.target.index, landing(points), 1.0),
                    self._term(index, points, -kept),
                ]
            )
        return [
            Block("soft", np.full((len(terms[0].basis), 1, 1), -self._margin), terms)
            for terms in groups
            if len(terms[0].basis)
        ]

    def _objective(self, grow: bool) -> tuple[Array, Array]:
        """Hinges that pull B up to 1 on the starts that converge, and down to -1 on the rest.

        The second keeps B's edge clean. Both are made quadratic around the previous B.
        Without `grow`, B only stays near the previous one, so that mending it comes to an end.
        """
        unknowns = self._columns[-1].stop
        gram, pull = _PENALTY * np.eye(unknowns), np.zeros(unknowns)
        for index, (pool, part) in enumerate(zip(self._pools, self._columns, strict=True)):
            points = np.vstack([pool.even.points, pool.cycle])
            good = np.append(pool.even.clearance >= self._needed, np.ones(len(pool.cycle), bool))
            sides = np.where(good, 1.0, -1.0)
            before = (
                sides * self._values(index, points) if self._barriers else np.full(len(good), 2.0)
            )
            weights = np.where(before < 1, 1 / np.maximum(1 - before, 1), 1e-3)
            weights *= np.where(good, 1, _WEIGHT_OF_FAILURES) / max(good.sum(), 1)
            target = np.maximum(before, 1)
            if not grow:
                weights, target = 1 / (1 + before**2) / len(good), before
            rows = self._bases[index].values(points) * sides[:, None]
            gram[part, part] += rows.T @ (weights[:, None] * rows)
            pull[part] += rows.T @ (weights * target)
        return gram, pull

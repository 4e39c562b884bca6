"""A polynomial B for each mode, such that B >= 0 is invariant and holds most starts that converge.

Invariance asks for `Ḃ > 0` where B = 0, and `B₊ > 0` where B >= 0 on a guard. Given B's sign at
each sample, the conditions `Ḃ + κ|B| > 0` and `B₊ > μB` are linear. The signs come from a descent
on penalties, and a quadratic program then enforces the conditions. Each fit adds samples on the
edge that it found.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridcert.algebra.floats.function import Function
from gridcert.algebra.spline import Spline
from gridcert.proof.statement.box import Box
from gridcert.proof.statement.domain import Domain
from gridcert.proof.statement.unproved import Unproved
from gridcert.search.basis import Basis, Family, lay_out
from gridcert.search.grid import cluster
from gridcert.search.largest.outcomes import Fates
from gridcert.search.largest.penalties import Demand, least_shortfall
from gridcert.search.largest.samples import Pool
from gridcert.search.largest.singular_points import Hazards
from gridcert.search.metric.families import term_count, terms_for
from gridcert.search.reference import Reference
from gridcert.search.solving.program import Block, Program, Term
from gridcert.search.solving.solvers import Solver
from gridcert.support.arrays import Array
from gridcert.support.guesses.sampling import lattice, project

_DEGREES = (4, 6, 8, 10, 13, 16)
_MOST_TERMS = 220
_ENOUGH = 0.96  # of the starts that converge
_MARGIN = 0.03  # of every condition; B is pulled towards 1 on the starts that converge
_PENALTY = 1e-6  # on B's size, without which the margin would mean nothing
_WEIGHT_OF_FAILURES = 0.2
_PRICES = ((1e1, 1e2, 1e3), (1e3, 1e4), (1e4, 1e5))  # of broken conditions, between new samples
_PRICE_OF_MOVING = 0.01  # low, so that meeting the conditions comes first
_KAPPA = 1.0  # a larger one ties B to its present signs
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
        size = max(box.dimension for box in self._boxes)
        return [d for d in _DEGREES if term_count(d, [d] * size) <= _MOST_TERMS] or [2]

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
            if not self._grow():
                continue
            covered = self.coverage()
            if best and covered < best[0] + 0.01 and best[0] > 0.5:
                break
            if not best or covered > best[0]:
                best = covered, degree, self._x, self._bases
            if covered >= _ENOUGH:
                break
        if best and best[2] is not None:
            self._use(best[1])
            self._bases = best[3]
            self._adopt(best[2])
        return best is not None

    def mend(self, unproved: Unproved) -> bool:
        """Fits again, with more samples where a condition failed, and a wider margin."""
        self._pools[unproved.domain.index].add(cluster(unproved.points, unproved.domain))
        self._margin *= 2 if unproved.how != "violated" else 1.25
        while not self._settle():
            higher = [degree for degree in self._degrees() if degree > self._degree]
            if not higher:
                return False
            self._use(higher[0])
            self._grow()
        return True

    def _adopt(self, x: Array) -> None:
        self._x = x
        self._barriers = [
            b.spline(x[part]) for b, part in zip(self._bases, self._columns, strict=True)
        ]

    def _sample_edges(self) -> None:
        for index, pool in enumerate(self._pools):
            pool.add(self._on_edge(index))

    def _grow(self) -> bool:
        """Trades the region's size against penalties on the conditions, and then enforces those."""
        x = np.zeros(self._columns[-1].stop)
        for prices in _PRICES:
            demands = [each for index in range(len(self._pools)) for each in self._demands(index)]
            wishes = [each for index in range(len(self._pools)) for each in self._wishes(index)]
            for price in prices:
                self._solver.budget.check()
                each_sample = price / max(sum(len(demand.signed) for demand in demands), 1)
                penalties = [(demand, 2 * self._margin, each_sample) for demand in demands]
                x = least_shortfall([*wishes, *penalties], x, _PENALTY)
            self._adopt(x)
            self._sample_edges()
        return self._settle()

    def _settle(self) -> bool:
        """Moves B as little as it can to meet every condition. Returns whether it does."""
        feasible = False
        for _ in range(2):
            x = self._x
            assert x is not None
            demands = [each for index in range(len(self._pools)) for each in self._demands(index)]
            if not demands:  # no sample lies within the user's region
                return False
            blocks = [
                Block(
                    "soft",
                    np.full((len(d.signed), 1, 1), -self._margin),
                    [Term.scalar(d.rows(x), 0)],
                )
                for d in demands
            ]
            rows = np.vstack(
                [self._table(k, pool.even.points) for k, pool in enumerate(self._pools)]
            )
            gram = rows.T @ (rows / (1 + (rows @ x)[:, None] ** 2)) / max(len(rows), 1)
            gram = _PRICE_OF_MOVING * (gram + _PENALTY * np.eye(len(x)))
            found = Program(blocks, gram, gram @ x, {"soft": self._margin / 3}).solve(
                self._solver, x
            )
            if found is None:
                return False
            self._adopt(found)
            feasible = all(block.least(found).min() > -self._margin / 2 for block in blocks)
            self._sample_edges()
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

    def _table(self, index: int, points: Array, rates: bool = False) -> Array:
        """(N, unknowns): B at the points of one mode, or its rate of change."""
        table, basis = np.zeros((len(points), self._columns[-1].stop)), self._bases[index]
        if rates:
            field = self._pools[index].hazards.field(points)
            # Against the local pace, or a fast flow would have to keep B nearly constant.
            pace = self._unit + np.linalg.norm(field, axis=1, keepdims=True) / 2
            with np.errstate(all="ignore"):  # the flow may be undefined at barred samples
                table[:, self._columns[index]] = np.nan_to_num(basis.rates(points, field / pace))
        else:
            table[:, self._columns[index]] = basis.values(points)
        return table

    def _demands(self, index: int) -> list[Demand]:
        """What must be positive for the region to be invariant, and to hold the cycle."""
        pool = self._pools[index]
        allowed = pool.inner.clearance >= self._needed
        free, barred = pool.inner.points[allowed], pool.inner.points[~allowed]
        demands = [
            Demand(-self._table(index, barred)),
            Demand(self._table(index, pool.cycle) / 2),
            Demand(self._table(index, free), self._table(index, free, rates=True), _KAPPA, -_KAPPA),
        ]
        for exit, marked, landing in zip(
            pool.domain.exits, pool.guards, pool.landings, strict=True
        ):
            points = marked.points[marked.clearance >= self._needed]
            after = self._table(exit.target.index, landing(points))
            demands.append(
                Demand(self._table(index, points), after, -_KEPT_BY_JUMP, -1 / _KEPT_BY_JUMP)
            )
        return [demand for demand in demands if len(demand.signed)]

    def _wishes(self, index: int) -> list[tuple[Demand, float, float]]:
        """B >= 1 on the starts that converge, and B <= -1 on the rest for a clean edge."""
        pool = self._pools[index]
        good = pool.even.clearance >= self._needed
        wanted = self._table(index, np.vstack([pool.even.points[good], pool.cycle]))
        unwanted, weight = -self._table(index, pool.even.points[~good]), 1 / max(len(wanted), 1)
        return [
            (Demand(wanted), 1.0, weight),
            (Demand(unwanted), 1.0, _WEIGHT_OF_FAILURES * weight),
        ]

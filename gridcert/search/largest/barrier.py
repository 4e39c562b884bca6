"""A polynomial B for each mode, such that B >= 0 is invariant and holds most starts that converge.

Invariance asks for `Ḃ > 0` where B = 0, and `B₊ > 0` where B >= 0 on a guard. Given B's sign at
each sample, the conditions `Ḃ + |B| > 0` and `B₊ > μB` are linear. The signs come from a descent
on penalties, and a quadratic program then enforces the conditions. Each fit adds samples on the
boundary that it found.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from gridcert.algebra.floats.function import Function
from gridcert.algebra.spline import Spline
from gridcert.measuring.grid import cluster
from gridcert.proof.statement.box import Box
from gridcert.proof.statement.domain import Domain
from gridcert.proof.statement.unproved import Unproved
from gridcert.search.basis import Basis, Family, lay_out
from gridcert.search.largest.outcomes import clearances
from gridcert.search.largest.penalties import Demand, least_shortfall
from gridcert.search.largest.samples import BarrierSamples
from gridcert.search.largest.singular_points import SingularPoints
from gridcert.search.reference import Reference
from gridcert.search.solving.program import Block, SampledProgram, Term
from gridcert.search.solving.solvers import Solver
from gridcert.search.terms import term_count, terms_for
from gridcert.support.arrays import Array
from gridcert.support.guesses.sampling import lattice, project


class _Fitted(NamedTuple):
    coverage: float
    degree: int
    x: Array
    bases: list[Basis]
    samples: list[BarrierSamples]


# Convergence is judged by the distance to so many points on each arc.
_CYCLE_POINTS = 200
# A start gets some periods to reach the cycle and some e-folds to close in, within a limit.
_HORIZON_PERIODS, _HORIZON_E_FOLDS, _MOST_PERIODS = 3, 6, 60
# The Floquet rate may be infinite, so the unit of Ḃ is at most so many e-folds in a period.
_MOST_E_FOLDS = 10
# These degrees are tried in turn, for as long as the dense programs stay small.
_DEGREES, _MOST_TERMS = (4, 6, 8, 10, 13, 16), 220
# The margins keep the last few converging starts out at any degree.
_ENOUGH_COVERAGE = 0.96
# A degree that gains less coverage ends the search, unless the region is still poor.
_LEAST_GAIN, _FAIR_COVERAGE = 0.01, 0.5
# Each condition has this margin, so that it holds between samples. B is about 1 on good starts.
_MARGIN = 0.03
# New samples mend a violation, but only a wider margin helps a proof that is undecided.
_GROWTH_IF_VIOLATED, _GROWTH_IF_UNDECIDED = 1.25, 2
# This is μ where B > 0, and 1/μ elsewhere. It is small, as only B's sign must survive a jump.
_KEPT_BY_JUMP = 0.1
# B's size has this price, without which the margin would mean nothing.
_PENALTY = 1e-6
# The conditions keep failing starts out already, so this low weight only makes B's zeros clean.
_WEIGHT_OF_FAILURES = 0.2
# The prices of broken conditions rise, so that the region can grow first. Samples are added after
# each group.
_PRICES = ((1e1, 1e2, 1e3), (1e3, 1e4), (1e4, 1e5))
# Moving B is cheap, so that meeting the conditions comes first.
_PRICE_OF_MOVING = 0.01
# A fit moves the boundary, so another must follow with samples on the new one.
_SETTLING_ROUNDS = 2
# Each fit adds so many samples on B = 0. A surface needs more than a curve.
_ON_PLANAR_BOUNDARY, _ON_BOUNDARY_BEYOND = 500, 1500
# This puts a share of their seeds on the cube's faces, where B = 0 ends.
_SEED_STRETCH = 1.1
# Samples this far to the side hold the conditions when the boundary moves a little.
_BESIDE_BOUNDARY = 0.01


class BarrierSearch:
    def __init__(
        self,
        boxes: Sequence[Domain],
        reference: Reference,
        count: int | None,
        solver: Solver,
        guess: Sequence[Spline] = (),
    ) -> None:
        """With a `guess` at the barriers, no start is simulated: those outside it count as bad."""
        cycle = reference.slowest
        assert cycle is not None
        self._boxes, self._solver = boxes, solver
        period, rate = cycle.period, cycle.floquet_rate
        self._unit = max(min(rate, _MOST_E_FOLDS / period), 1 / period)
        cycles = [reference.points(box, _CYCLE_POINTS) for box in boxes]
        singular = [SingularPoints(box, points) for box, points in zip(boxes, cycles, strict=True)]
        self._samples = [
            BarrierSamples(s, points, count) for s, points in zip(singular, cycles, strict=True)
        ]
        needed = _HORIZON_PERIODS * period + _HORIZON_E_FOLDS / rate
        horizon = min(needed, _MOST_PERIODS * period)
        starts = [samples.starts for samples in self._samples]
        self._barriers = list(guess)
        if guess:
            values = [self._values(index, points) for index, points in enumerate(starts)]
            outcomes = [np.where(each < -_MARGIN, -1.0, np.inf) for each in values]
        else:
            outcomes = clearances(singular, cycles, starts, horizon, period, solver.budget)
        for samples, clearance in zip(self._samples, outcomes, strict=True):
            samples.mark(clearance, self._samples)
        self._simulated = self._samples
        self._x: Array | None = None
        self._needed, self._margin, self._draws = 0.0, _MARGIN, 0

    def _use(self, degree: int) -> None:
        self.degree, self._x = degree, None
        self._bases = [Basis(Family(terms_for(s.domain, degree)), s.starts) for s in self._samples]
        self._columns = lay_out([basis.size for basis in self._bases])

    def _degrees(self) -> list[int]:
        size = max(box.dimension for box in self._boxes)
        small = [d for d in _DEGREES if term_count(d, [d] * size) <= _MOST_TERMS]
        return small or [2]  # no lower degree can enclose anything

    @property
    def regions(self) -> list[Box]:
        pairs = zip(self._boxes, self._barriers, strict=True)
        return [replace(cast(Box, box.region), barrier=barrier) for box, barrier in pairs]

    def _values(self, index: int, points: Array) -> Array:
        return self._barriers[index].at(points)[:, 0]

    def coverage(self) -> float:
        """The region's share of the evenly spread starts that converge within the bounds."""
        good = [samples.even.points[samples.even.clearance > 0] for samples in self._samples]
        inside = sum((self._values(index, points) > 0).sum() for index, points in enumerate(good))
        return float(inside / max(sum(map(len, good)), 1))

    def find(self, clearance: float, served: int | None = None) -> bool:
        """Raises the degree while that enlarges the region. Returns whether any fit succeeded.

        If a degree has `served` for a region that is proved, it tries at most one higher.
        """
        self._needed, self._margin, best = clearance, _MARGIN, None
        degrees = self._degrees()
        for degree in degrees[: degrees.index(served) + 2] if served else degrees:
            # Samples on the boundaries of earlier fits would only slow this one.
            self._samples = [samples.copy() for samples in self._simulated]
            self._use(degree)
            if not self._grow():
                continue
            covered, before = self.coverage(), best.coverage if best else -1.0
            if before > _FAIR_COVERAGE and covered < before + _LEAST_GAIN:
                break
            if covered > before:
                assert self._x is not None
                best = _Fitted(covered, degree, self._x, self._bases, self._samples)
            if covered >= _ENOUGH_COVERAGE:
                break
        if best:
            self._use(best.degree)
            self._bases, self._samples = best.bases, best.samples
            self._adopt(best.x)
        return best is not None

    def mend(self, unproved: Unproved) -> bool:
        """Fits again, with more samples where a condition failed, and a wider margin."""
        self._samples[unproved.domain.index].add(cluster(unproved.points, unproved.domain))
        violated = unproved.how == "violated"
        self._margin *= _GROWTH_IF_VIOLATED if violated else _GROWTH_IF_UNDECIDED
        while not self._settle():
            higher = [degree for degree in self._degrees() if degree > self.degree]
            if not higher:
                return False
            self._use(higher[0])
            self._grow()
        return True

    def mend_guess(self, clearance: float, unproved: Unproved) -> bool:
        """Moves the guess as little as it can, with more samples where a condition failed."""
        self._needed = clearance
        self._use(max(int(each.terms.degrees.max()) for each in self._barriers))
        starts = list(enumerate(samples.starts for samples in self._samples))
        table = np.vstack([self._table(*each) for each in starts])
        values = np.concatenate([self._values(*each) for each in starts])
        self._adopt(np.linalg.lstsq(table, values)[0])
        self._sample_boundaries()
        self._samples[unproved.domain.index].add(cluster(unproved.points, unproved.domain))
        return self._settle()

    def _adopt(self, x: Array) -> None:
        self._x = x
        self._barriers = [
            b.spline(x[part]) for b, part in zip(self._bases, self._columns, strict=True)
        ]

    def _sample_boundaries(self) -> None:
        for index, samples in enumerate(self._samples):
            samples.add(self._on_boundary(index))

    def _grow(self) -> bool:
        """Trades the region's size against penalties on the conditions, and then enforces those."""
        x = np.zeros(self._columns[-1].stop)
        for prices in _PRICES:
            demands = [each for index in range(len(self._samples)) for each in self._demands(index)]
            wishes = [each for index in range(len(self._samples)) for each in self._wishes(index)]
            for price in prices:
                self._solver.budget.check()
                each_sample = price / max(sum(len(demand.signed) for demand in demands), 1)
                goal = 2 * self._margin  # penalties always leave a shortfall
                penalties = [(demand, goal, each_sample) for demand in demands]
                x = least_shortfall([*wishes, *penalties], x, _PENALTY)
            self._adopt(x)
            self._sample_boundaries()
        return self._settle()

    def _settle(self) -> bool:
        """Moves B as little as it can to meet every condition. Returns whether it does."""
        feasible = False
        for _ in range(_SETTLING_ROUNDS):
            x = self._x
            assert x is not None
            demands = [each for index in range(len(self._samples)) for each in self._demands(index)]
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
                [self._table(k, samples.even.points) for k, samples in enumerate(self._samples)]
            )
            gram = rows.T @ (rows / (1 + (rows @ x)[:, None] ** 2)) / max(len(rows), 1)
            gram = _PRICE_OF_MOVING * (gram + _PENALTY * np.eye(len(x)))
            # Half of the margin must be left, so the program may miss it only by less.
            accepted, tolerance = self._margin / 2, self._margin / 3
            found = SampledProgram(blocks, gram, gram @ x, {"soft": tolerance}).solve(
                self._solver, x
            )
            if found is None:
                return False
            self._adopt(found)
            feasible = all(block.least(found).min() > -accepted for block in blocks)
            self._sample_boundaries()
        return feasible

    def _on_boundary(self, index: int) -> Array:
        """Fresh points on B = 0, and a little to either side."""
        domain, self._draws = self._boxes[index], self._draws + 1
        count = _ON_PLANAR_BOUNDARY if domain.dimension <= 2 else _ON_BOUNDARY_BEYOND
        seeds = lattice(count, domain.dimension, count * self._draws)
        seeds = (_SEED_STRETCH * seeds).clip(-1, 1)
        faces = [each.value for each in domain.face_levels]
        barrier = self._barriers[index].expressions(domain.coordinates)[0]
        points = project(Function([barrier, *faces], domain.coordinates), seeds, domain.size, 1)
        beside = points + _BESIDE_BOUNDARY * lattice(len(points), domain.dimension)
        return np.vstack([points, beside.clip(-1, 1)])

    def _table(self, index: int, points: Array, rates: bool = False) -> Array:
        """(N, unknowns): B at the points of one mode, or its rate of change."""
        table, basis = np.zeros((len(points), self._columns[-1].stop)), self._bases[index]
        if rates:
            field = self._samples[index].singular_points.field(points)
            # Unless it is scaled by the local pace, a fast flow would keep B nearly constant.
            pace = self._unit + np.linalg.norm(field, axis=1, keepdims=True) / 2
            with np.errstate(all="ignore"):  # the flow may be undefined at excluded samples
                table[:, self._columns[index]] = np.nan_to_num(basis.rates(points, field / pace))
        else:
            table[:, self._columns[index]] = basis.values(points)
        return table

    def _demands(self, index: int) -> list[Demand]:
        """What must be positive for the region to be invariant, and to hold the cycle."""
        samples = self._samples[index]
        allowed = samples.inner.clearance >= self._needed
        free, excluded = samples.inner.points[allowed], samples.inner.points[~allowed]
        rates = self._table(index, free, rates=True)
        demands = [
            Demand(-self._table(index, excluded)),
            Demand(self._table(index, samples.cycle) / 2),  # the cycle must lie well inside
            Demand(self._table(index, free), rates, 1.0, -1.0),
        ]
        for exit, marked, landing in zip(
            samples.domain.exits, samples.guards, samples.landings, strict=True
        ):
            points = marked.points[marked.clearance >= self._needed]
            after = self._table(exit.target.index, landing(points))
            mu = _KEPT_BY_JUMP
            demands.append(Demand(self._table(index, points), after, -mu, -1 / mu))
        return [demand for demand in demands if len(demand.signed)]

    def _wishes(self, index: int) -> list[tuple[Demand, float, float]]:
        """B >= 1 on the starts that converge, and B <= -1 on the rest for a clean boundary."""
        samples = self._samples[index]
        good = samples.even.clearance >= self._needed
        wanted = self._table(index, np.vstack([samples.even.points[good], samples.cycle]))
        unwanted, weight = -self._table(index, samples.even.points[~good]), 1 / max(len(wanted), 1)
        return [
            (Demand(wanted), 1.0, weight),
            (Demand(unwanted), 1.0, _WEIGHT_OF_FAILURES * weight),
        ]
